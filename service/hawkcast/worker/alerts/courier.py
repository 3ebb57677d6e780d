"""Empties one outbox into one channel. Every worker has a courier for each outbox, and they share the work."""

import asyncio
import logging
import math
import random
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Literal

from hawkcast import metrics
from hawkcast.errors import Unavailable, quoted
from hawkcast.events.times import HOUR, MINUTE
from hawkcast.store.alerts import Delivery, Outbox, claim, settle
from hawkcast.store.connection import Store
from hawkcast.store.keys import Shard
from hawkcast.worker.alerts.channels import TIMEOUT_SECONDS, Channel, NotDelivered
from hawkcast.worker.health import RETRY_SECONDS

log = logging.getLogger(__name__)

OUTCOMES = ("delivered", "failed", "dropped", "expired")
LEASE_SECONDS = TIMEOUT_SECONDS + 5

# A failed attempt keeps its place for this long, so that a receiver that fails at once cannot keep the worker busy.
_REST_SECONDS = 1
_FINISH_SECONDS = 2
_LOSSES = {"dropped": "its outbox is full (alerts_outbox_size)", "expired": "alerts_retry_seconds have passed"}


def retry_delay_seconds(attempt: int) -> float:
    """About 2 s after the first attempt, and twice as long after each further one, up to an hour."""
    return min(2.0 ** min(attempt, 20), HOUR) * random.uniform(0.75, 1)


class Courier:
    def __init__(self, store: Store, outbox: Outbox, channel: Channel) -> None:
        self.outbox, self._store, self._channel = outbox, store, channel
        self._due_shards: asyncio.Queue[Shard] = asyncio.Queue()
        self._queued: set[Shard] = set()
        self._places = asyncio.Semaphore(channel.concurrency)
        self._attempts: set[asyncio.Task[bool]] = set()
        self._paused_until = 0.0
        self._warned_at: dict[str, float] = {}
        self._subject = f"alert {quoted(outbox.rule)}: {channel.description}"
        self._counters = {outcome: metrics.ALERT_DELIVERIES.labels(*outbox, outcome) for outcome in OUTCOMES}

    def wake(self, shard: Shard) -> None:
        if shard not in self._queued:
            self._queued.add(shard)
            self._due_shards.put_nowait(shard)

    def note_lost(self, outcome: Literal["dropped", "expired"], count: int) -> None:
        if count:
            self._counters[outcome].inc(count)
            self._warn(outcome, f"will never get its oldest alerts, since {_LOSSES[outcome]}")

    async def run(self) -> None:
        try:
            while True:
                await self._places.acquire()
                shard = await self._due_shards.get()
                while (left_seconds := self._paused_until - time.monotonic()) > 0:
                    await asyncio.sleep(min(left_seconds, HOUR))
                self._queued.remove(shard)
                await self._start_attempt(shard)
        finally:
            await self._finish()

    async def _start_attempt(self, shard: Shard) -> None:
        deliveries = []
        with suppress(Unavailable):  # the dispatcher reports an outage, and wakes this courier after it
            deliveries = await claim(self._store, shard, self.outbox, self._channel.batch_size, LEASE_SECONDS)
        if not deliveries:
            return self._places.release()
        self.wake(shard)  # there may be more, after the other shards' turns
        self._attempts.add(task := asyncio.create_task(self._attempt(shard, deliveries)))
        return task.add_done_callback(self._end_attempt)

    def _end_attempt(self, task: asyncio.Task[bool]) -> None:
        self._attempts.remove(task)
        if task.cancelled():
            return
        if error := task.exception():
            log.error("%s: an attempt has crashed, and will be repeated", self._subject, exc_info=error)
        task.get_loop().call_later(0 if not error and task.result() else _REST_SECONDS, self._places.release)

    async def _attempt(self, shard: Shard, deliveries: Sequence[Delivery]) -> bool:
        try:
            await self._channel.send(deliveries)
        except NotDelivered as failure:
            self._counters["failed"].inc(len(deliveries))
            self._paused_until = max(self._paused_until, time.monotonic() + failure.pause_seconds)
            is_gone = math.isinf(failure.pause_seconds)
            self._warn("gone" if is_gone else "failed", f"has failed, and its alerts wait: {failure}")
            delay_seconds = retry_delay_seconds(min(one.attempt for one in deliveries))
            await self._put_back(shard, deliveries, max(delay_seconds, 0 if is_gone else failure.pause_seconds))
            return False
        except asyncio.CancelledError:
            await self._put_back(shard, deliveries, 0)
            raise
        self._counters["delivered"].inc(len(deliveries))
        # Until Redis knows of it, the delivery would be repeated.
        while True:
            try:
                await settle(self._store, shard, self.outbox, deliveries, None)
                return True
            except Unavailable:
                await asyncio.sleep(RETRY_SECONDS)

    async def _put_back(self, shard: Shard, deliveries: Sequence[Delivery], delay_seconds: float) -> None:
        with suppress(Unavailable):  # then the lease brings them back
            await settle(self._store, shard, self.outbox, deliveries, delay_seconds)

    async def _finish(self) -> None:
        """Attempts under way get a moment to end, so that an orderly stop repeats nothing."""
        if self._attempts:
            _, unfinished = await asyncio.wait(self._attempts, timeout=_FINISH_SECONDS)
            for task in unfinished:
                task.cancel()
        if self._attempts:
            await asyncio.wait(self._attempts, timeout=_FINISH_SECONDS)
        await self._channel.close()

    def _warn(self, kind: str, text: str) -> None:
        """At most once a minute for each kind."""
        if time.monotonic() > self._warned_at.get(kind, -math.inf) + MINUTE:
            self._warned_at[kind] = time.monotonic()
            log.warning("%s %s", self._subject, text)
