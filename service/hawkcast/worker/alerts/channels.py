"""The two ways out for an alert: the topic, and a webhook as https://www.standardwebhooks.com describes it."""

import asyncio
import hmac
import math
import time
from base64 import b64encode
from collections.abc import Sequence
from email.utils import mktime_tz, parsedate_tz
from importlib.metadata import version
from typing import Protocol
from urllib.parse import urlsplit

import aiohttp
import msgspec

from hawkcast.broker.sender import Message, Sender
from hawkcast.errors import Unavailable
from hawkcast.events.times import HOUR
from hawkcast.settings import Settings
from hawkcast.store.alerts import Delivery

TIMEOUT_SECONDS = 15

_BROKER_SECONDS = 10
_OVERLOADED, _OVERLOAD_PAUSE_SECONDS = (429, 502, 504), 2
_THIS_MACHINE = ("127.0.0.1", "localhost", "::1")


class NotDelivered(Exception):
    """`pause_seconds` is how long the receiver wants to be left alone."""

    def __init__(self, cause: str, pause_seconds: float = 0) -> None:
        super().__init__(cause)
        self.pause_seconds = pause_seconds


class Channel(Protocol):
    description: str  # safe to log
    batch_size: int
    concurrency: int

    async def send(self, deliveries: Sequence[Delivery]) -> None:
        """Returns once the receiver has them all, or raises `NotDelivered`."""

    async def close(self) -> None: ...


class Topic:
    batch_size, concurrency = 1000, 1

    def __init__(self, settings: Settings) -> None:
        self._topic, self._sender = settings.alerts_topic, Sender(settings, _BROKER_SECONDS)
        self.description = f"the topic {self._topic}"

    async def send(self, deliveries: Sequence[Delivery]) -> None:
        try:
            await self._sender.send(self._topic, [Message(one.item_id, one.message) for one in deliveries])
        except Unavailable as error:
            raise NotDelivered(str(error)) from None

    async def close(self) -> None:
        await self._sender.close()


class _Identified(msgspec.Struct):
    id: str


class Webhook:
    """Uses aiohttp, which looks a name up once for all waiting requests. With httpx, a dead name server would take
    every thread that the loop has for look-ups, and hold up connections to Kafka and Redis."""

    batch_size, concurrency = 1, 16

    def __init__(self, url: str, keys: Sequence[bytes]) -> None:
        self._url, self._keys, parts = url, keys, urlsplit(url)
        self.description = f"the webhook at {parts.netloc.rpartition('@')[2]}"
        self._http = aiohttp.ClientSession(
            headers={"Content-Type": "application/json", "User-Agent": f"hawkcast/{version('hawkcast')}"},
            cookie_jar=aiohttp.DummyCookieJar(),
            trust_env=parts.hostname not in _THIS_MACHINE,  # HTTPS_PROXY is for other machines
        )

    async def send(self, deliveries: Sequence[Delivery]) -> None:
        [(_, body, _)] = deliveries
        headers = webhook_headers(msgspec.json.decode(body, type=_Identified).id, int(time.time()), body, self._keys)
        try:
            async with (
                asyncio.timeout(TIMEOUT_SECONDS),
                self._http.post(self._url, data=body, headers=headers, allow_redirects=False) as response,
            ):
                status, retry_after = response.status, response.headers.get("Retry-After", "")
        except TimeoutError:
            raise NotDelivered(f"no answer within {TIMEOUT_SECONDS} s") from None
        except aiohttp.ClientConnectorError as error:
            raise NotDelivered(f"cannot connect: {error.os_error}") from None
        except (aiohttp.ClientError, OSError, ValueError) as error:
            # Their messages can quote the URL, with its token.
            raise NotDelivered(f"the request failed with {type(error).__name__}") from None
        if status == 410:
            raise NotDelivered("it answered 410 Gone, so it is not called again until the worker restarts", math.inf)
        if not 200 <= status < 300:
            note = ", and redirects are not followed" if 300 <= status < 400 else ""
            least_seconds = _OVERLOAD_PAUSE_SECONDS if status in _OVERLOADED else 0
            raise NotDelivered(f"it answered {status}{note}", max(least_seconds, asked_pause_seconds(retry_after)))

    async def close(self) -> None:
        await self._http.close()


def webhook_headers(alert_id: str, timestamp: int, body: bytes, keys: Sequence[bytes]) -> dict[str, str]:
    headers = {"webhook-id": alert_id, "webhook-timestamp": str(timestamp)}
    if keys:
        digests = (hmac.digest(key, f"{alert_id}.{timestamp}.".encode() + body, "sha256") for key in keys)
        headers["webhook-signature"] = " ".join(f"v1,{b64encode(digest).decode()}" for digest in digests)
    return headers


def asked_pause_seconds(retry_after: str) -> float:
    """What a `Retry-After` header asks for, up to an hour. It holds seconds or a date."""
    try:
        date = parsedate_tz(retry_after)
        seconds = mktime_tz(date) - time.time() if date else float(retry_after)
    except (ValueError, OverflowError):
        return 0
    return min(seconds, HOUR) if seconds > 0 else 0
