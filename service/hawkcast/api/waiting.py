"""Waiting until the workers have counted everything that the events topic holds.

The API puts an empty message at the end of each partition, and watches the offsets in Redis pass it. That covers what
an earlier attempt or another API process sent too. Asking where the partitions end would write nothing, but the
embedded broker's answer falls short.
"""

import asyncio
import logging
from contextlib import suppress
from typing import NamedTuple

from hawkcast.broker.identity import TopicIds
from hawkcast.broker.sender import Sender
from hawkcast.errors import Unavailable
from hawkcast.store.connection import Store
from hawkcast.store.offsets import next_offsets
from hawkcast.vitals import vital_task

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.02
_RETRY_SECONDS = 0.5
_NO_EVENTS = b"[]"


class _Barrier(NamedTuple):
    log_id: str
    offsets: dict[int, int]  # of the empty message in each partition


class CountWatch:
    """One task watches for all waiting requests, so the load on Redis and the broker does not grow with them."""

    def __init__(self, store: Store, sender: Sender, topic_ids: TopicIds) -> None:
        self._store, self._sender, self._topic_ids = store, sender, topic_ids
        self._waiters: dict[asyncio.Future[bool], _Barrier | None] = {}
        self._watch: asyncio.Task[None] | None = None
        self._stopped = False

    async def wait(self) -> bool:
        """False if the time runs out or the API stops. An outage is never an error: the events have been accepted."""
        if self._stopped:
            return False
        waiter: asyncio.Future[bool] = asyncio.get_running_loop().create_future()
        self._waiters[waiter] = None
        if self._watch is None or self._watch.done():
            self._watch = vital_task("the wait for counts", self._run())
        try:
            with suppress(TimeoutError):
                return await asyncio.wait_for(waiter, self._store.settings.wait_timeout_seconds)
            return False
        finally:
            del self._waiters[waiter]

    def stop(self) -> None:
        """Answer the waiting requests now. A shutdown would cut them off with a 500, which invites a retry."""
        self._stopped = True
        if self._watch is not None:
            self._watch.cancel()
        for waiter in self._waiters:
            if not waiter.done():
                waiter.set_result(False)

    async def _run(self) -> None:
        while self._waiters:
            try:
                await self._place_barrier()
                await asyncio.sleep(_POLL_SECONDS)
                await self._release_passed()
            except Unavailable as error:
                log.debug("cannot tell whether events have been counted: %s", error)
                await asyncio.sleep(_RETRY_SECONDS)

    async def _place_barrier(self) -> None:
        # Chosen before the send: a request that comes during it may have its events behind this barrier.
        if newcomers := [waiter for waiter, barrier in self._waiters.items() if barrier is None]:
            topic = self._store.settings.events_topic
            offsets = await self._sender.send_to_every_partition(topic, _NO_EVENTS)
            barrier = _Barrier(await self._topic_ids.of(topic), offsets)
            self._waiters |= {waiter: barrier for waiter in newcomers if waiter in self._waiters}

    async def _release_passed(self) -> None:
        placed = {waiter: barrier for waiter, barrier in self._waiters.items() if barrier is not None}
        partitions = list({partition for barrier in placed.values() for partition in barrier.offsets})
        log_ids = {barrier.log_id for barrier in placed.values()}
        uncounted_from = {log_id: await next_offsets(self._store, log_id, partitions) for log_id in log_ids}
        for waiter, (log_id, offsets) in placed.items():
            passed = all(uncounted_from[log_id][partition] > offset for partition, offset in offsets.items())
            if passed and not waiter.done():
                waiter.set_result(True)
