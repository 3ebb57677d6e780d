"""Who may call the `/v1` routes."""

import ipaddress
from collections.abc import Mapping
from hashlib import sha256
from hmac import compare_digest
from urllib.parse import urlsplit

from starlette.types import Scope

from hawkcast.api.permissions import Permission
from hawkcast.api.responses import Refusal
from hawkcast.errors import InputError, quoted
from hawkcast.settings import Settings

_CHALLENGE = {"WWW-Authenticate": "Bearer"}


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def check_exposure(settings: Settings) -> None:
    if not (is_loopback(settings.host) or settings.read_keys or settings.write_keys or settings.allow_unauthenticated):
        raise InputError(
            f"listening on {settings.host} would let anyone on the network read and write: "
            "set HAWKCAST_READ_KEYS and HAWKCAST_WRITE_KEYS, or pass --allow-unauthenticated"
        )


class Access:
    def __init__(self, settings: Settings, permissions: Mapping[tuple[str, str], Permission]) -> None:
        self._reads = {route for route, permission in permissions.items() if permission == "read"}
        self._writes = permissions.keys() - self._reads
        self._read_keys = [_digest(key.get_secret_value().encode()) for key in settings.read_keys]
        self._write_keys = [_digest(key.get_secret_value().encode()) for key in settings.write_keys]
        self._keyed = bool(self._read_keys or self._write_keys)
        # A page can point its own DNS name at 127.0.0.1 and so become "same origin". Without keys, only the name in
        # the Host header gives it away.
        self._checks_host = bool(settings.allowed_hosts) or (not self._keyed and is_loopback(settings.host))
        self._host_names = {"localhost", *(name.lower() for name in settings.allowed_hosts)}
        self._last_good_host: bytes | None = None

    def refusal(self, scope: Scope) -> Refusal | None:
        headers: dict[bytes, bytes] = dict(scope["headers"])
        host = headers.get(b"host", b"localhost")
        if self._checks_host and host != self._last_good_host:
            if not self._allows_host(host.decode("latin-1")):
                cause = f"the host name {quoted(host.decode('latin-1'))} is not in the setting allowed_hosts"
                return Refusal(403, "unknown_host", cause)
            self._last_good_host = host
        route = scope["method"], scope["path"].rstrip("/")
        # What is no route will get 404 or 405, but is still judged by its method.
        writes = route not in self._reads and (route in self._writes or route[0] not in ("GET", "HEAD"))
        if writes and _is_cross_origin(headers, host):
            return Refusal(
                403, "cross_origin", "a web page on another origin cannot post events, erase or change models"
            )
        return self._refuse_key(headers, writes) if self._keyed else None

    def _allows_host(self, host: str) -> bool:
        try:
            name = urlsplit(f"//{host}").hostname or ""
            return name in self._host_names or ipaddress.ip_address(name) is not None
        except ValueError:
            return False

    def _refuse_key(self, headers: dict[bytes, bytes], writes: bool) -> Refusal | None:
        scheme, _, token = headers.get(b"authorization", b"").partition(b" ")
        key = headers.get(b"x-api-key") or (token.strip() if scheme.lower() == b"bearer" else b"")
        if not key:
            return Refusal(401, "missing_key", "send an API key as Authorization: Bearer KEY", _CHALLENGE)
        digest = _digest(key)
        may_read, may_write = _is_among(digest, self._read_keys), _is_among(digest, self._write_keys)
        if not (may_read or may_write):
            return Refusal(401, "wrong_key", "the API key is not valid", _CHALLENGE)
        if writes and not may_write:
            return Refusal(403, "read_only_key", "this API key may read, but not post events, erase or change models")
        return None


def _is_cross_origin(headers: dict[bytes, bytes], host: bytes) -> bool:
    if headers.get(b"sec-fetch-site", b"none") not in (b"same-origin", b"none"):
        return True
    origin = headers.get(b"origin")
    return origin is not None and origin.partition(b"://")[2].lower() != host.lower()


def _digest(key: bytes) -> bytes:
    """Digests all have one length, so comparing them does not give a key's length away."""
    return sha256(key).digest()


def _is_among(digest: bytes, digests: list[bytes]) -> bool:
    return sum(compare_digest(digest, other) for other in digests) > 0
