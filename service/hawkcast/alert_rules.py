"""The `alerts` setting. A rule that could never fire, or never be delivered, is refused with its place."""

import re
from base64 import b64decode
from collections.abc import Collection
from difflib import get_close_matches
from typing import Annotated, Any, Self
from urllib.parse import urlsplit

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    SecretStr,
    ValidationError,
    model_validator,
)

from hawkcast.errors import InputError, quoted
from hawkcast.events.times import parse_duration
from hawkcast.setting_tables import list_of_tables

_MIN_KEY_BYTES = 24
_MAKE_A_SECRET = 'make one with: echo "whsec_$(openssl rand -base64 32)"'


def signing_key(secret: SecretStr) -> bytes:
    """The key within a Standard Webhooks secret."""
    text = secret.get_secret_value().removeprefix("whsec_").rstrip("=")
    try:
        key = b64decode(text + "=" * (-len(text) % 4), validate=True)
    except ValueError:
        key = b""
    if len(key) < _MIN_KEY_BYTES:
        raise ValueError(f"a secret is whsec_ and {_MIN_KEY_BYTES} or more bytes in base64; {_MAKE_A_SECRET}")
    return key


def _secrets(value: object) -> object:
    return value.replace(",", " ").split() or [""] if isinstance(value, str) else value


def _usable(secret: SecretStr) -> SecretStr:
    signing_key(secret)
    return secret


def _name(name: str) -> str:
    if not 0 < len(name) <= 100 or not name.isprintable() or name != name.strip():
        raise ValueError("it must be one line of 1 to 100 characters, with no space at either end")
    return name


def _chance(value: float) -> float:
    if not 0 < value <= 1:
        raise ValueError(f"it must be above 0 and at most 1, as in 0.8 for 80%, not {value:g}")
    return value


def _webhook(url: SecretStr) -> SecretStr:
    text = url.get_secret_value()
    try:
        parts = urlsplit(text)
        host = (parts.hostname or "").encode("idna").decode()
        is_valid = parts.scheme in ("http", "https") and parts.port != 0 and re.fullmatch(r"[\w.:-]+", host)
    except ValueError:
        is_valid = False
    if not is_valid or not text.isprintable() or " " in text:
        raise ValueError("it must be a URL such as https://example.com/hook")
    return url


Secrets = Annotated[list[Annotated[SecretStr, AfterValidator(_usable)]], BeforeValidator(_secrets)]
_Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]


class AlertRule(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    name: Annotated[str, AfterValidator(_name)]
    horizon: Annotated[float, BeforeValidator(lambda value: parse_duration(value, "the value"))]
    total: Annotated[_Number, Field(gt=0)] | None = None
    factor: Annotated[_Number, Field(gt=1)] | None = None
    probability: Annotated[_Number, AfterValidator(_chance)]
    min_observed: Annotated[_Number, Field(ge=0)] = 0
    flagged: Annotated[bool, Field(strict=True)] = False
    webhook: Annotated[SecretStr, AfterValidator(_webhook)] | None = None  # such a URL often holds a token
    secret: Secrets = []

    @model_validator(mode="after")
    def _can_fire(self) -> Self:
        if (self.total is None) == (self.factor is None):
            raise ValueError("give either total or factor")
        if self.factor and not self.horizon:
            raise ValueError("horizon: nothing grows by a factor in no time, so it must be above 0")
        if self.secret and not self.webhook:
            raise ValueError("secret: there is no webhook to sign for")
        return self


def read_alerts(raw: object, other_settings: Collection[str], publish: bool) -> list[AlertRule]:
    """From the tables of a settings file, or the same as JSON text."""
    rules: dict[str, AlertRule] = {}
    for number, table in enumerate(list_of_tables(raw, "alerts", AlertRule), 1):
        name = dict(table).get("name")
        place = f"alert {number}" + (f" ({quoted(name)})" if name else "")
        try:
            rule = AlertRule.model_validate(table)
        except ValidationError as error:
            causes = (_describe(problem, other_settings) for problem in error.errors())
            raise InputError(f"{place}: {'; '.join(causes)}") from None
        if rule.name in rules:
            raise InputError(f"{place}: name: an earlier alert has this name")
        if not (publish or rule.flagged):
            raise InputError(f"{place}: while publish is false, only flagged items are checked: set flagged = true")
        rules[rule.name] = rule
    return list(rules.values())


def _describe(problem: Any, other_settings: Collection[str]) -> str:
    # The value is left out, since it may be a secret.
    key, cause = next(iter(problem["loc"]), None), problem["msg"].removeprefix("Value error, ")
    if problem["type"] == "missing":
        return f"{key} is missing"
    if problem["type"] != "extra_forbidden":
        return f"{key}: {cause}" if key else str(cause)
    if key in other_settings:
        return f"{key} is a setting of the whole service: move it above the first [[table]]"
    close = get_close_matches(str(key).lower(), list(AlertRule.model_fields), n=1)
    hint = f"did you mean {close[0]}?" if close else f"the keys are {', '.join(AlertRule.model_fields)}"
    return f"there is no key {quoted(key)}: {hint}"
