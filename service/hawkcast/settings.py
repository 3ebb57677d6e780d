"""Every setting. Flags win over `HAWKCAST_*` variables, which win over the TOML file."""

import math
import os
import re
import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    FilePath,
    InstanceOf,
    SecretStr,
    ValidationError,
    ValidationInfo,
)
from pydantic_settings import BaseSettings, NoDecode, PydanticBaseSettingsSource, SettingsConfigDict, SettingsError
from pydantic_settings.sources import EnvSettingsSource, InitSettingsSource

from hawkcast.alert_rules import AlertRule, Secrets, read_alerts
from hawkcast.errors import InputError, quoted
from hawkcast.events.limits import Limits
from hawkcast.events.times import DAY, HOUR, MINUTE, parse_duration
from hawkcast.inputs.mapper import Mapper
from hawkcast.inputs.reading import read_inputs
from hawkcast.inputs.registry import Registry, check_registry_url, registry_address
from hawkcast.inputs.rules import Input
from hawkcast.review import Review
from hawkcast.tls import tls_context

CONFIG_VARIABLE = "HAWKCAST_CONFIG"
MAX_PORT = 65535
# Kubernetes gives every pod NAME_PORT=tcp://ADDRESS:PORT for each Service, and one may well be named hawkcast-worker.
_SERVICE_LINK = re.compile(r"\w+_port=(tcp|udp|sctp)://\S+:[0-9]+", re.IGNORECASE)


def _split(value: object) -> object:
    return [part.strip() for part in value.split(",") if part.strip()] if isinstance(value, str) else value


def _lower(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


def _servers(value: str) -> str:
    servers = [server.strip().removeprefix("kafka://") for server in value.split(",")]
    for server in servers:
        found = re.fullmatch(r"(?:[\w.-]+|\[[0-9a-fA-F:]+\]):([0-9]{1,5})", server)
        if not found or not 0 < int(found[1]) <= MAX_PORT:
            raise ValueError(f"{quoted(server)} is not HOST:PORT")
    return ",".join(servers)


def _redis_url(value: SecretStr) -> SecretStr:
    if not value.get_secret_value().startswith(("redis://", "rediss://", "unix://")):
        raise ValueError("the URL must start with redis://, rediss:// or unix://")
    # Part of such a password would be taken for the port, and shown in messages.
    if re.match(r"rediss?://[^/?#]*[/?#].*@", value.get_secret_value()):
        raise ValueError("percent-encode the / ? or # in the URL's password, or use redis_password")
    return value


def _positive_limits(limits: Limits) -> Limits:
    for name in Limits.__slots__:
        if not getattr(limits, name) > 0:
            raise ValueError(f"{name} must be above 0")
    return limits


def _past_the_delay(window_seconds: float, others: ValidationInfo) -> float:
    return Review(others.data.get("review_delay_seconds", 0), window_seconds).window_seconds


def _registry_url(value: SecretStr) -> SecretStr:
    check_registry_url(value.get_secret_value())
    return value


def _inputs(value: object, others: ValidationInfo) -> list[Input]:
    own_topics = {topic: name for name, topic in others.data.items() if name.endswith("_topic")}
    # A registry that was refused is not among the others, and has a message of its own.
    has_registry = others.data.get("schema_registry", True) is not None
    return read_inputs(value, Settings.model_fields, own_topics, has_registry)


def _alerts(value: object, others: ValidationInfo) -> list[AlertRule]:
    rules, topic = read_alerts(value, Settings.model_fields, others.data.get("publish", True)), "alerts_topic"
    for name, other in others.data.items() if rules else ():
        if name.endswith("_topic") and name != topic and other == others.data.get(topic):
            raise ValueError(f"{topic} is the same as {name}, and must be a topic of its own")
    return rules


Horizon = Annotated[float, BeforeValidator(lambda value: parse_duration(value, "the value"))]
Seconds = Annotated[Horizon, Field(le=3650 * DAY)]
PositiveSeconds = Annotated[Seconds, Field(gt=0)]
Port = Annotated[int, Field(ge=1, le=MAX_PORT)]
Name = Annotated[str, Field(pattern=r"^[A-Za-z0-9._-]{1,200}$")]
Keys = Annotated[list[SecretStr], NoDecode, BeforeValidator(_split)]
Texts = Annotated[list[str], NoDecode, BeforeValidator(_split)]
Horizons = Annotated[list[Horizon], NoDecode, BeforeValidator(_split), Field(min_length=1)]


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="HAWKCAST_", env_nested_delimiter="__", env_ignore_empty=True)

    kafka: Annotated[str, AfterValidator(_servers)] | None = None
    kafka_tls: bool = False
    kafka_ca_file: FilePath | None = None
    kafka_cert_file: FilePath | None = None
    kafka_key_file: FilePath | None = None
    kafka_sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER"] | None = None
    kafka_username: str | None = None
    kafka_password: SecretStr | None = None
    kafka_token_url: Annotated[str, Field(pattern=r"^https?://[^\s/]+\S*$")] | None = None
    kafka_token_scope: str | None = None
    kafka_token_ca_file: FilePath | None = None
    kafka_token_provider: str | None = None
    kafka_token_extensions: dict[str, str] = {}
    events_topic: Name = "hawkcast.events"
    predictions_topic: Name = "hawkcast.predictions"
    dead_letters_topic: Name = "hawkcast.dead-letters"
    alerts_topic: Name = "hawkcast.alerts"
    partitions: Annotated[int, Field(ge=1)] = 6
    replication_factor: Annotated[int, Field(ge=1)] | None = None
    consumer_group: Name = "hawkcast"
    session_timeout_seconds: Annotated[Seconds, Field(ge=6, le=5 * MINUTE)] = 10

    schema_registry: Annotated[SecretStr, AfterValidator(_registry_url)] | None = None
    schema_registry_username: str | None = None
    schema_registry_password: SecretStr | None = None
    schema_registry_token: SecretStr | None = None
    schema_registry_ca_file: FilePath | None = None
    schema_registry_cert_file: FilePath | None = None
    schema_registry_key_file: FilePath | None = None
    inputs: Annotated[list[InstanceOf[Input]], NoDecode, BeforeValidator(_inputs)] = []

    redis: Annotated[SecretStr, AfterValidator(_redis_url)] | None = None
    redis_password: SecretStr | None = None
    redis_ca_file: FilePath | None = None
    redis_cert_file: FilePath | None = None
    redis_key_file: FilePath | None = None
    redis_cluster: bool = False
    redis_sentinels: Annotated[str, AfterValidator(_servers)] | None = None
    redis_sentinel_password: SecretStr | None = None
    redis_shards: Annotated[int, Field(ge=1, le=1024)] | None = None
    redis_prefix: Name = "hc"
    item_ttl_seconds: Annotated[Seconds, Field(ge=1)] = 14 * DAY
    author_ttl_seconds: Annotated[Seconds, Field(ge=1)] = 90 * DAY
    dedupe_seconds: Seconds = 0

    model: Path | None = None
    target: Annotated[Literal["view", "reshare", "comment", "reaction"], BeforeValidator(_lower)] | None = None
    method: Annotated[Literal["chained", "geometric", "arithmetic"], BeforeValidator(_lower)] = "chained"
    model_poll_seconds: PositiveSeconds = 2
    horizons: Horizons = [15 * MINUTE, HOUR, 6 * HOUR, DAY, 4 * DAY, float("inf")]
    review_delay_seconds: Seconds = Review().delay_seconds
    review_window_seconds: Annotated[Horizon, AfterValidator(_past_the_delay)] = math.inf

    learn: bool = False
    learn_interval_seconds: PositiveSeconds = 5 * MINUTE
    learn_sample_items: Annotated[int, Field(ge=500, le=1_000_000)] = 10_000

    publish: bool = True
    publish_floor_events: Annotated[int, Field(ge=0)] = 1
    publish_change: Annotated[float, Field(gt=0, le=100)] = 0.05
    publish_interval_seconds: Seconds = 5
    publish_settle_seconds: Seconds = 15
    publish_refresh_seconds: PositiveSeconds = MINUTE
    publish_clock: Literal["wall", "event"] = "wall"
    queue_size: Annotated[int, Field(ge=1)] = 10_000
    accuracy_sample_size: Annotated[int, Field(ge=0)] = 10_000

    alerts: Annotated[list[AlertRule], NoDecode, BeforeValidator(_alerts)] = []
    webhook_secret: Annotated[Secrets, NoDecode] = []
    alerts_retry_seconds: Annotated[Seconds, Field(ge=10)] = 3 * DAY
    alerts_outbox_size: Annotated[int, Field(ge=1, le=10_000_000)] = 10_000

    host: str = "127.0.0.1"
    port: Port = 8000
    worker_port: Annotated[int, Field(ge=0, le=MAX_PORT)] = 8001
    learner_port: Port | None = None
    read_keys: Keys = []
    write_keys: Keys = []
    allow_unauthenticated: bool = False
    allowed_hosts: Texts = []
    idempotency_ttl_seconds: Annotated[Seconds, Field(ge=1)] = DAY
    wait_timeout_seconds: PositiveSeconds = 15

    data_dir: Path | None = None
    kafka_port: Port | None = None
    log_level: Annotated[Literal["debug", "info", "warning", "error"], BeforeValidator(_lower)] = "info"
    log_format: Annotated[Literal["text", "json"], BeforeValidator(_lower)] = "text"
    limits: Annotated[Limits, AfterValidator(_positive_limits)] = Limits()

    @property
    def review(self) -> Review:
        return Review(self.review_delay_seconds, self.review_window_seconds)

    def mappers(self) -> dict[str, Mapper]:
        """One for each input, by its topic. They remember the schemas that they fetch, so keep them."""
        address = None
        if self.schema_registry and any(one.has_schemas for one in self.inputs):
            files = self.schema_registry_ca_file, self.schema_registry_cert_file, self.schema_registry_key_file
            address = registry_address(
                self.schema_registry.get_secret_value(),
                self.schema_registry_username,
                self.schema_registry_password.get_secret_value() if self.schema_registry_password else None,
                self.schema_registry_token.get_secret_value() if self.schema_registry_token else None,
                tls_context("schema_registry", *files) if any(files) else None,
            )
        return {one.topic: Mapper(one, self.limits, Registry(address, one.format)) for one in self.inputs}

    def kafka_servers(self) -> str:
        if self.kafka is None:
            raise InputError("no Kafka address: pass --kafka HOST:PORT or set HAWKCAST_KAFKA")
        return self.kafka

    def redis_url(self) -> str:
        if self.redis is None:
            raise InputError("no Redis address: pass --redis redis://HOST:PORT or set HAWKCAST_REDIS")
        return self.redis.get_secret_value()


def load_settings(config: Path | None = None, **flags: Any) -> Settings:
    """Settings from the flags that were given (those not None), the environment and the TOML file."""
    path = config or os.environ.get(CONFIG_VARIABLE)
    from_file = _read_toml(Path(path)) if path else {}

    class Layered(Settings):
        @classmethod
        def settings_customise_sources(
            cls,
            settings_cls: type[BaseSettings],
            init_settings: PydanticBaseSettingsSource,
            env_settings: PydanticBaseSettingsSource,
            dotenv_settings: PydanticBaseSettingsSource,
            file_secret_settings: PydanticBaseSettingsSource,
        ) -> tuple[PydanticBaseSettingsSource, ...]:
            assert isinstance(env_settings, EnvSettingsSource)
            variables = env_settings.env_vars.items()
            env_settings.env_vars = {
                name: text for name, text in variables if not _SERVICE_LINK.fullmatch(f"{name}={text}")
            }
            return init_settings, env_settings, InitSettingsSource(settings_cls, from_file)

    try:
        layered = Layered(**{name: value for name, value in flags.items() if value is not None})
    except SettingsError as error:
        raise InputError(str(error)) from None
    except ValidationError as error:
        raise InputError("; ".join(_describe(problem) for problem in error.errors())) from None
    return Settings.model_construct(layered.model_fields_set, **dict(layered))


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        raw = path.read_bytes()
        return tomllib.loads(raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"))
    except OSError as error:
        raise InputError(f"settings file {path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise InputError(f"settings file {path} is not UTF-8: save it with that encoding") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"settings file {path} is not valid TOML: {error}") from None


def _describe(problem: Any) -> str:
    # The value is left out, since it may be a password.
    name = ".".join(str(part) for part in problem["loc"])
    if problem["type"] in ("extra_forbidden", "unexpected_keyword_argument"):
        return f"there is no setting named {quoted(name)}"
    return f"setting {name}: {problem['msg'].removeprefix('Value error, ')}"
