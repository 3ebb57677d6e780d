"""The slow part of erasure, which one worker at a time does. `store/erasure.py` has the rest."""

import asyncio
import logging
import math
import os
import time
from collections.abc import Awaitable, Callable, Sequence

import msgspec

from hawkcast import metrics
from hawkcast.broker.erasures import ErasureLog, Position
from hawkcast.errors import Unavailable
from hawkcast.events.event import COUNTED_TYPES
from hawkcast.events.times import format_duration
from hawkcast.state.erasures import item_erasure
from hawkcast.state.record import Records
from hawkcast.store.alerts import erase_alerts
from hawkcast.store.authors import forget_outcome
from hawkcast.store.connection import Store
from hawkcast.store.erasure import CALL_ITEMS, Chore, add_marks, ask_for, erase_marked, marked_among
from hawkcast.store.samples import remove_from_sample, sampled_authors
from hawkcast.store.scans import scan_item_keys
from hawkcast.worker.health import WorkerHealth

log = logging.getLogger(__name__)

_IDLE_SECONDS = 0.5
_READ_LOG_SECONDS = 60
_LEASE_SECONDS = 15
# A scan takes a quarter of the time, which leaves the rest for counting.
_REST_FACTOR = 3


class _LeaseLost(Exception):
    pass


class Eraser:
    def __init__(self, store: Store, erasure_log: ErasureLog) -> None:
        self._store, self._log, self._token = store, erasure_log, os.urandom(8).hex()
        self._chores, self._log_read_at = store.keys.erasure_chores, -math.inf
        self._is_log_forbidden = False

    async def run(self, health: WorkerHealth) -> None:
        while True:
            try:
                await self._take_turn()
                health.working("erasing")
            except _LeaseLost:
                pass
            except Unavailable as error:
                health.failing("erasing", error)
            await asyncio.sleep(_IDLE_SECONDS)

    async def note_gone(self, item_ids: Sequence[bytes]) -> None:
        """For the publisher. An item that went with its author must stay out of exports once its create has expired."""
        if erased := await marked_among(self._store, dict.fromkeys(item_ids, 0)):
            await erase_alerts(self._store, erased)  # the write script erases too, when a late create names the author
            await ask_for(self._store, "tidy")
            try:
                await self._log.append(map(item_erasure, erased))
            except Unavailable as error:
                log.error("cannot add %d erased item(s) to %s: %s", len(erased), self._log.topic, error)

    async def take_back(self, item_ids: Sequence[bytes], records: Records) -> None:
        """For the publisher, if these records vanished while it told their authors' records of them."""
        authors = dict(zip(item_ids, records.states["author"].tolist(), strict=True))
        for item_id in await marked_among(self._store, authors):
            await forget_outcome(self._store, item_id.decode(), authors[item_id])

    async def _take_turn(self) -> None:
        async with self._store.session() as client:
            state = {name.decode(): value for name, value in (await client.hgetall(self._chores)).items()}
        chores: dict[Chore, Callable[[], Awaitable[None]]] = {"scan": self._scan, "tidy": self._tidy}
        waiting = [chore for chore in chores if state.get(f"{chore}:asked") != state.get(f"{chore}:done")]
        metrics.ERASURE_PENDING.set(bool(waiting))
        for chore in waiting:
            await self._hold_lease(_LEASE_SECONDS)
            await chores[chore]()
            async with self._store.session() as client:
                await client.hset(self._chores, f"{chore}:done", state.get(f"{chore}:asked", 0))
            await self._hold_lease(0)
        if "position" not in state or time.monotonic() > self._log_read_at + _READ_LOG_SECONDS:
            await self._read_log(state.get("position"))

    async def _read_log(self, stored: bytes | None) -> None:
        """The API marks things in Redis itself, so a mark is new here only if Redis has lost it."""
        listed = await self._log.read(msgspec.json.decode(stored, type=Position) if stored else None)
        if listed.is_forbidden and not self._is_log_forbidden:
            log.warning(
                "Kafka does not allow reading %s, so erasures would not outlast a loss of Redis", self._log.topic
            )
        self._is_log_forbidden = listed.is_forbidden
        # With no position, an earlier attempt may have added the marks and then failed.
        if await add_marks(self._store, listed.erasures) or (listed.erasures and not stored):
            await ask_for(self._store, "scan")
        async with self._store.session() as client:
            await client.hset(self._chores, "position", msgspec.json.encode(listed.position))
        self._log_read_at = time.monotonic()

    async def _scan(self) -> None:
        keys, began = self._store.keys, time.monotonic()
        async for found in scan_item_keys(self._store, CALL_ITEMS):
            await erase_marked(self._store, filter(None, map(keys.item_id_in, found)))
            await self._hold_lease(_LEASE_SECONDS)
            await asyncio.sleep(min(_REST_FACTOR * (time.monotonic() - began), _IDLE_SECONDS))
            began = time.monotonic()
        await ask_for(self._store, "tidy")

    async def _tidy(self) -> None:
        store = self._store
        for target in COUNTED_TYPES:
            await remove_from_sample(store, target, await marked_among(store, await sampled_authors(store, target)))
        for label in *map(format_duration, store.settings.horizons), "review", "queue":
            key = store.keys.accuracy_prefix + label.encode()
            async with store.session() as client:
                ids = {member: _item_id(member) for member in await client.zrange(key, 0, -1)}
            erased = await marked_among(store, dict.fromkeys(ids.values(), 0))
            for member in (member for member, item_id in ids.items() if item_id in erased):
                async with store.session() as client:
                    await client.zrem(key, member)

    async def _hold_lease(self, seconds: float) -> None:
        if not await self._store.run("lease", [self._chores + b":lease"], [self._token, round(seconds * 1000)]):
            raise _LeaseLost


def _item_id(sampled_forecast: bytes) -> bytes:
    try:
        return str(msgspec.msgpack.decode(sampled_forecast, type=list)[0]).encode()
    except (ValueError, IndexError):
        return b""
