"""Jetstream to the events topic. Always in this order: read frames, await the broker's ack, save the cursor."""

import asyncio
import logging
import random
import time
from collections import Counter
from contextlib import closing, suppress
from pathlib import Path
from urllib.parse import parse_qsl, urlencode, urlsplit

import msgspec
from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import InvalidStatus, InvalidURI, WebSocketException
from websockets.uri import parse_uri

from hawkcast.broker.connection import BrokerUnavailable
from hawkcast.broker.sender import Message, Sender
from hawkcast.connectors.bluesky.accounts import Accounts
from hawkcast.connectors.bluesky.cursor import load_cursor
from hawkcast.connectors.bluesky.frames import COLLECTIONS, Advisory, parse_frame
from hawkcast.errors import InputError, quoted
from hawkcast.events.decoding import check_event
from hawkcast.settings import Settings

log = logging.getLogger(__name__)

FIRST_BACKOFF_SECONDS, MAX_BACKOFF_SECONDS = 0.5, 30.0
_BATCH_SECONDS, _BATCH_FRAMES = 0.25, 5000
_STALL_SECONDS = 10
_REPORT_SECONDS = 60
_MAX_FRAME_BYTES = 16 * 2**20
_GAP_US = 60 * 10**6
_PASSING_STATUSES = (408, 425, 429)


class Bridge:
    _accounts: Accounts  # while it runs

    def __init__(self, settings: Settings, url: str, cursor_path: Path) -> None:
        try:
            parse_uri(url)
        except (InvalidURI, ValueError):
            raise InputError(f"--url {quoted(url, 200)} is not a ws:// or wss:// address") from None
        self._settings, self._url, self._cursor_path = settings, urlsplit(url), cursor_path
        self._server = self._url.netloc.rpartition("@")[2]
        self._is_v2 = "/xrpc/" in self._url.path
        self._cursor = load_cursor(cursor_path)
        self._sender = Sender(settings, _STALL_SECONDS)
        self._waiting: list[Message] = []
        self._unsaved = False
        self._sending = asyncio.Lock()
        self._reported_at = time.monotonic()
        self.counts = Counter[str]()  # sent, duplicates, old and unreadable

    async def run(self) -> None:
        """Until cancelled. It then sends what it has read, so that a restart neither loses nor repeats an event."""
        self._cursor.save(self._cursor_path)
        path = self._cursor_path.with_name(f"{self._cursor_path.name}.accounts")
        with closing(Accounts(path, self._settings.item_ttl_seconds)) as self._accounts:
            work = asyncio.create_task(self._follow())
            try:
                await asyncio.shield(work)
            finally:
                await self._stop(work)

    async def _follow(self) -> None:
        backoff_seconds = FIRST_BACKOFF_SECONDS
        while True:
            resumed_at_us = self._cursor.time_us
            try:
                async with connect(self._address(), max_size=_MAX_FRAME_BYTES, close_timeout=1) as socket:
                    log.info("connected to Jetstream at %s", self._server)
                    await self._read(socket, resumed_at_us)
            except InvalidStatus as error:
                cause = self._refusal(error)
            except (OSError, EOFError, WebSocketException) as error:
                cause = str(error) or type(error).__name__
            await self._deliver()
            if self._cursor.time_us > resumed_at_us:
                backoff_seconds = FIRST_BACKOFF_SECONDS
            log.warning("Jetstream at %s: %s; reconnecting within %g s", self._server, cause, backoff_seconds)
            await asyncio.sleep(backoff_seconds * random.uniform(0.5, 1))
            backoff_seconds = min(2 * backoff_seconds, MAX_BACKOFF_SECONDS)

    def _address(self) -> str:
        query = parse_qsl(self._url.query)
        given, collections = dict(query), "collections" if self._is_v2 else "wantedCollections"
        if collections not in given:
            query += [(collections, name) for name in COLLECTIONS]
        if self._is_v2 and "kinds" not in given:
            query += [("kinds", kind) for kind in ("commit", "account", "sync")]
        if (cursor := self._cursor.resume_value(self._server, self._is_v2)) is not None:
            query = [pair for pair in query if pair[0] != "cursor"] + [("cursor", str(cursor))]
        path = self._url.path if self._url.path.strip("/") else "/subscribe"
        return self._url._replace(path=path, query=urlencode(query)).geturl()

    def _refusal(self, error: InvalidStatus) -> str:
        status, body = error.response.status_code, bytes(error.response.body or b"").decode(errors="replace").strip()
        if "CursorTooOld" in body and self._cursor.seq is not None:
            # Given a time instead, the server starts at the oldest frame that it has.
            self._cursor.seq = None
            return "it no longer has the saved position, so some events are lost"
        cause = f"HTTP {status} {quoted(body, 200)}"
        if status < 500 and status not in _PASSING_STATUSES and not self.counts:
            raise InputError(f"Jetstream at {self._server} refused the subscription with {cause}: check --url")
        return cause

    async def _read(self, socket: ClientConnection, resumed_at_us: int) -> None:
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(_BATCH_SECONDS):
                    for _ in range(_BATCH_FRAMES):
                        self._take(await socket.recv(decode=False), resumed_at_us)
            await self._deliver()

    def _take(self, raw: bytes, resumed_at_us: int) -> None:
        now = time.time()
        try:
            frame = parse_frame(raw)
            if isinstance(frame, Advisory):
                log.warning("Jetstream says %s", quoted(frame.text, 300))
                return
            if frame.time_us / 10**6 > now + self._settings.limits.future_seconds:
                raise ValueError("its time is ahead of this machine's clock")
        except (ValueError, OverflowError, msgspec.DecodeError) as error:
            self._unreadable(error)
            return
        if self._cursor.time_us == resumed_at_us > 0 and frame.time_us > resumed_at_us + _GAP_US:
            gap_seconds = (frame.time_us - resumed_at_us) / 10**6
            log.warning("the feed resumes %.0f s after the cursor; any events in between are lost", gap_seconds)
        if not self._cursor.accept(frame, self._server, resumed_at_us):
            self.counts["duplicates"] += 1
            return
        self._unsaved = True
        if self._accounts.is_resent(frame) or frame.is_old:
            self.counts["old"] += 1
            return
        valid = []
        for event in frame.events:
            try:
                check_event(event, now, now, self._settings.limits)
            except ValueError as error:
                self._unreadable(error)
            else:
                valid.append(event)
        for event in self._accounts.take(frame, valid):
            self._waiting.append(Message(event.item_id.encode(), msgspec.json.encode(event)))

    def _unreadable(self, error: Exception) -> None:
        self.counts["unreadable"] += 1
        if self.counts["unreadable"].bit_count() == 1:
            log.warning("left out a frame (%d so far): %s", self.counts["unreadable"], quoted(str(error), 200))

    async def _deliver(self) -> None:
        backoff_seconds = FIRST_BACKOFF_SECONDS
        while self._unsaved:
            try:
                await self._send_and_save()
            except BrokerUnavailable as error:
                log.warning("%s; trying again in %g s", error, backoff_seconds)
                await asyncio.sleep(backoff_seconds)
                backoff_seconds = min(2 * backoff_seconds, MAX_BACKOFF_SECONDS)
        if time.monotonic() - self._reported_at >= _REPORT_SECONDS and self._cursor.time_us:
            self._reported_at, behind_seconds = time.monotonic(), time.time() - self._cursor.time_us / 10**6
            log.info("%s events sent; %.1f s behind the feed", f"{self.counts['sent']:,}", behind_seconds)

    async def _send_and_save(self) -> None:
        async with self._sending:
            await self._sender.send(self._settings.events_topic, self._waiting)
            self.counts["sent"] += len(self._waiting)
            self._waiting, self._unsaved = [], False
            self._accounts.save(self._cursor.time_us)
            self._cursor.save(self._cursor_path)

    async def _stop(self, work: asyncio.Task[None]) -> None:
        # Cancelling a send half way would leave events on the topic that the cursor does not cover.
        async with self._sending:
            work.cancel()
            await asyncio.wait([work])
        try:
            if self._unsaved:
                await self._send_and_save()
        except BrokerUnavailable as error:
            log.warning("%s; the next run reads the last %d events again", error, len(self._waiting))
        finally:
            await self._sender.close()
