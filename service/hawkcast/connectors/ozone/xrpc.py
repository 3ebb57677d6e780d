"""Calls to one AT Protocol server, at a pace that it allows. No message from here holds a secret."""

import asyncio
import ipaddress
import logging
import math
import time
from contextlib import suppress
from email.utils import parsedate_to_datetime
from typing import Any, TypeVar

import httpx
import msgspec

from hawkcast.errors import HawkcastError, InputError, Unavailable, quoted

log = logging.getLogger(__name__)

Shape = TypeVar("Shape")

FIRST_PAUSE_SECONDS = 0.5
_LONGEST_WAIT_SECONDS = 3600
_TIMEOUT_SECONDS = 30
_ATTEMPTS = 3


class Refused(HawkcastError):
    """An answer that asking again will not change. `error` is the server's name for the cause."""

    def __init__(self, message: str, status: int, error: str = "") -> None:
        super().__init__(message)
        self.status, self.error = status, error


class _Failure(msgspec.Struct):
    error: str = ""
    message: str = ""


class Server:
    def __init__(self, name: str, url: str, flag: str, requests_per_second: float) -> None:
        base = _parse_url(url, flag)
        self.name, self._flag = f"{name} at {str(base).rstrip('/')}", flag
        is_local = _is_loopback(base.host)
        self._is_exposed = base.scheme == "http" and not is_local
        # HTTP_PROXY is for other machines.
        self._http = httpx.AsyncClient(base_url=base, timeout=_TIMEOUT_SECONDS, trust_env=not is_local)
        self._gap_seconds, self._not_before = 1 / requests_per_second, 0.0
        self._secrets = set[str]()

    def hide(self, *secrets: str) -> None:
        """Keep these out of messages, even if the server or a proxy repeats them."""
        if self._is_exposed and not self._secrets:
            log.warning("%s is not https, so the password crosses the network unencrypted", self.name)
        self._secrets.update(filter(None, secrets))

    async def call(self, method: str, path: str, shape: type[Shape], **request: Any) -> Shape:
        """A GET that fails is tried again. A POST is only if it was over the rate limit, as it may have been done."""
        attempt = 0
        while True:
            attempt += 1
            await asyncio.sleep(max(self._not_before - time.monotonic(), 0))
            self._not_before = time.monotonic() + self._gap_seconds
            status = None
            try:
                answer = await self._http.request(method, path, **request)
                status = answer.status_code
                self._heed_limits(answer)
                return self._read(path, answer, shape)
            except httpx.RequestError as error:
                cause = f"no answer from {self.name}: {self._safe(str(error) or type(error).__name__)}"
            except Unavailable as error:
                cause = str(error)
            if attempt == _ATTEMPTS or (method != "GET" and status != 429):
                raise Unavailable(cause)
            self._wait(FIRST_PAUSE_SECONDS * attempt)

    async def close(self) -> None:
        await self._http.aclose()

    def _wait(self, seconds: float) -> None:
        self._not_before = max(self._not_before, time.monotonic() + seconds)

    def _heed_limits(self, answer: httpx.Response) -> None:
        if (seconds := asked_wait_seconds(answer)) > 0:
            log.warning("%s asks for a pause of %.0f s", self.name, math.ceil(seconds))
            self._wait(seconds)

    def _read(self, path: str, answer: httpx.Response, shape: type[Shape]) -> Shape:
        status, asked = answer.status_code, path.rpartition("/")[2]
        try:
            if answer.is_success:
                return msgspec.json.decode(answer.content, type=shape)
            failure = msgspec.json.decode(answer.content, type=_Failure)
            detail = self._safe(f"{failure.error}: {failure.message}")
        except (msgspec.DecodeError, UnicodeError) as error:
            found = str(error) if isinstance(error, msgspec.ValidationError) else answer.text
            failure, detail = _Failure(), self._safe(answer.headers.get("location", found))
        message = f"{self.name} answered {asked} with HTTP {status} {detail}"
        if status >= 500 or status in (408, 425, 429):
            raise Unavailable(message)
        is_elsewhere = status == 404 or not failure.error
        raise Refused(f"{message}: check {self._flag}" if is_elsewhere else message, status, failure.error)

    def _safe(self, text: str) -> str:
        for secret in sorted(self._secrets, key=len, reverse=True):
            text = text.replace(secret, "***")
        return quoted(" ".join(text[:1000].split()), 200)


def asked_wait_seconds(answer: httpx.Response) -> float:
    """From Retry-After, or from RateLimit-Reset once the allowance is used up. Times are by the server's clock."""
    headers = answer.headers
    now = _http_date(headers.get("date", "")) or time.time()
    retry_after, reset = headers.get("retry-after", ""), headers.get("ratelimit-reset", "")
    seconds = 0.0
    if retry_after and not answer.is_success:
        seconds = float(retry_after) if retry_after.isdecimal() else _http_date(retry_after) - now
    elif reset.isdecimal() and (answer.status_code == 429 or headers.get("ratelimit-remaining") == "0"):
        # The protocol's servers give a Unix time, rounded down. Gateways give seconds from now.
        seconds = float(reset) + 1 - now if float(reset) > 10**9 else float(reset)
    return min(max(seconds, 0), _LONGEST_WAIT_SECONDS)


def _http_date(text: str) -> float:
    with suppress(ValueError, OverflowError):
        return parsedate_to_datetime(text).timestamp()
    return 0


def _parse_url(url: str, flag: str) -> httpx.URL:
    """The URL is not shown, since a mistaken one may hold a password."""
    try:
        base = httpx.URL(url)
    except httpx.InvalidURL:
        base = httpx.URL()
    if "@" in url:
        raise InputError(f"{flag} must not hold a user or password: set HAWKCAST_OZONE_PASSWORD")
    if base.scheme not in ("http", "https") or not base.host or base.query or not 0 <= (base.port or 0) < 2**16:
        raise InputError(f"{flag} must look like https://HOST or http://HOST:PORT")
    return base.copy_with(path=base.path.rstrip("/").removesuffix("/xrpc") or "/", fragment=None)


def _is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host == "localhost"
