"""The Redis client that the settings describe: for one server, for a primary behind Sentinel, or for a cluster."""

from typing import Any
from urllib.parse import urlsplit

from redis.asyncio import Redis, RedisCluster
from redis.asyncio.connection import parse_url
from redis.asyncio.retry import Retry
from redis.asyncio.sentinel import Sentinel
from redis.backoff import NoBackoff

from hawkcast.errors import InputError
from hawkcast.settings import Settings
from hawkcast.store.pool import RenewingPool, SentinelPool
from hawkcast.tls import tls_context

_MAX_CONNECTIONS = 32
# Of a call's deadline. The client turns from a silent node to another only if its own time runs out first.
_NODE_SHARE, _SENTINEL_SHARE = 0.8, 0.3


def new_client(settings: Settings, timeout_seconds: float) -> Redis | RedisCluster:
    url, tls = settings.redis_url(), _tls_options(settings)
    # Once, for a pooled connection that a restart of Redis has closed. Every write is safe to repeat.
    options: dict[str, Any] = {"protocol": 2, "retry": Retry(NoBackoff(), 1), **tls}
    if settings.redis_password:
        options["password"] = settings.redis_password.get_secret_value()
    if settings.redis_cluster:
        if settings.redis_sentinels:
            raise InputError("a cluster has no sentinels: set either redis_cluster or redis_sentinels")
        return RedisCluster.from_url(url, **options, **_timeouts(timeout_seconds * _NODE_SHARE))
    options |= _timeouts(timeout_seconds) | {"max_connections": _MAX_CONNECTIONS}
    if not settings.redis_sentinels:
        return Redis.from_pool(RenewingPool.from_url(url, **options))

    options |= parse_url(url)
    if "port" in options or "host" not in options:
        raise InputError("with redis_sentinels, the URL has the primary's name and no port, as in redis://mymaster")
    del options["host"]
    options.pop("connection_class", None)
    name, is_tls = urlsplit(url).netloc.rpartition("@")[2], url.startswith("rediss://")  # `host` is in lower case
    password = settings.redis_sentinel_password
    asking = {"protocol": 2, "ssl": is_tls, "password": password and password.get_secret_value(), **tls}
    servers = (server.rpartition(":") for server in settings.redis_sentinels.split(","))
    sentinels = Sentinel(
        [(host.strip("[]"), int(port)) for host, _, port in servers],
        sentinel_kwargs=asking | _timeouts(timeout_seconds * _SENTINEL_SHARE),
    )
    return Redis.from_pool(SentinelPool(name, sentinels, ssl=is_tls, **options))  # type: ignore[no-untyped-call]


def _timeouts(seconds: float) -> dict[str, float]:
    return {"socket_connect_timeout": seconds, "socket_timeout": seconds}


def _tls_options(settings: Settings) -> dict[str, str]:
    files = {
        "ssl_ca_certs": settings.redis_ca_file,
        "ssl_certfile": settings.redis_cert_file,
        "ssl_keyfile": settings.redis_key_file,
    }
    if any(files.values()):
        if not settings.redis_url().startswith("rediss://"):
            raise InputError("redis_ca_file and redis_cert_file need a rediss:// URL")
        tls_context("redis", *files.values())  # fail now, and clearly, rather than at each connection
    return {name: str(path) for name, path in files.items() if path}
