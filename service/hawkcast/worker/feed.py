"""What the agent reads next: always whatever follows the offsets in Redis.

One fetch is in hand at a time, and the offsets are read again before each. So a failed write, a crash, a rebalance and
a Redis rollback all need the same recovery, which is none.
"""

import asyncio
import logging
import time
from contextlib import suppress
from dataclasses import dataclass, field

from aiokafka.errors import OffsetOutOfRangeError

from hawkcast import metrics
from hawkcast.broker.connection import BrokerUnavailable
from hawkcast.broker.identity import NO_TOPIC_ID, TopicIds
from hawkcast.errors import Unavailable
from hawkcast.store.connection import Store
from hawkcast.store.offsets import OffsetRange, next_offsets, rewind_offsets
from hawkcast.worker.health import RETRY_SECONDS, WorkerHealth
from hawkcast.worker.transport import KafkaMessage, Partitions

log = logging.getLogger(__name__)

# A batch has a fixed cost, so a trickle of events is gathered for this long.
_GATHER_SECONDS = 0.1
_IDLE_SECONDS = 0.5
_COMMIT_SECONDS = 2


@dataclass
class Fetch:
    log_id: str
    records: dict[OffsetRange, list[KafkaMessage]]
    taken: bool = False
    finished: asyncio.Event = field(default_factory=asyncio.Event)


class Feed:
    def __init__(self, store: Store, topic_ids: TopicIds, health: WorkerHealth) -> None:
        self._store, self._topic_ids, self._health = store, topic_ids, health
        self._topic = store.settings.events_topic
        self._log_id: str | None = None
        self._afresh = True
        self._in_hand: Fetch | None = None
        self._fetched_at = self._committed_at = 0.0
        self._commit: asyncio.Task[None] | None = None

    async def next_fetch(self, partitions: Partitions) -> Fetch | None:
        await self._wait_for_agent()
        await asyncio.sleep(self._fetched_at + _GATHER_SECONDS - time.monotonic())
        try:
            self._in_hand = await self._fetch(partitions)
        except Unavailable as error:
            self._health.failing("reading", error)
            await asyncio.sleep(RETRY_SECONDS)
            return None
        self._health.working("reading")
        return self._in_hand

    async def _wait_for_agent(self) -> None:
        fetch, self._in_hand = self._in_hand, None
        while fetch is not None and not fetch.finished.is_set():
            with suppress(TimeoutError):
                async with asyncio.timeout(_IDLE_SECONDS):
                    await fetch.finished.wait()
            if not fetch.taken:
                return  # Faust drops queued messages at a rebalance

    async def _fetch(self, partitions: Partitions) -> Fetch | None:
        log_id = self._log_id = self._log_id or await self._topic_ids.of(self._topic)
        assigned = partitions.assigned()
        # A spare worker asks for some offset all the same, to show that it could take over.
        starts = await next_offsets(self._store, log_id, assigned or [0])
        records: dict[OffsetRange, list[KafkaMessage]] = {}
        bounds = None
        if assigned:
            self._mirror_offsets(partitions, starts)
            try:
                records = await partitions.read(starts, self._afresh)
                self._afresh = False
            except BrokerUnavailable as error:
                if not isinstance(error.__cause__, OffsetOutOfRangeError):
                    raise
                bounds = await partitions.bounds(assigned)
        else:
            await asyncio.sleep(_IDLE_SECONDS)
        if records:
            self._fetched_at = time.monotonic()
        if assigned or partitions.joined():
            ends = partitions.known_ends()
            for partition, _, end in records:
                ends[partition] = max(ends.get(partition, 0), end)
            self._health.note_progress(starts if assigned else {}, ends)

        # Asked after the read: only if the id is still the same did these records come from that log.
        self._log_id = await self._topic_ids.of(self._topic)
        if self._log_id != log_id:
            log.warning("the topic %s has been created anew; reading it from its start", self._topic)
            self._afresh = True
            return None
        if bounds is not None:
            records = await self._back_into_range(log_id, starts, bounds)
        return Fetch(log_id, records) if records else None

    async def _back_into_range(
        self, log_id: str, starts: dict[int, int], bounds: dict[int, tuple[int, int]]
    ) -> dict[OffsetRange, list[KafkaMessage]]:
        """Neither case can be made exact, so both are loud. What is gone is passed to the agent as an empty range."""
        gone: dict[OffsetRange, list[KafkaMessage]] = {}
        for partition, (first, end) in bounds.items():
            start, where = starts[partition], f"{self._topic} partition {partition}"
            if start < first:
                log.error("%s: retention deleted offsets %d to %d before they were counted", where, start, first - 1)
                metrics.LOST_MESSAGES.inc(first - start)
                gone[OffsetRange(partition, start, first)] = []
            elif start > end:
                # Without topic ids, a shorter log is most likely a new one.
                resume = first if log_id == NO_TOPIC_ID else end
                log.error("%s ends at %d, before the stored offset %d; resuming at %d", where, end, start, resume)
                metrics.LOG_TRUNCATIONS.inc()
                await rewind_offsets(self._store, log_id, partition, end, resume)
        return gone

    def _mirror_offsets(self, partitions: Partitions, offsets: dict[int, int]) -> None:
        """Commit to Kafka too, only so that the usual lag tools work."""

        async def commit() -> None:
            with suppress(Unavailable):
                await partitions.commit(offsets)

        if time.monotonic() > self._committed_at + _COMMIT_SECONDS and (self._commit is None or self._commit.done()):
            self._committed_at, self._commit = time.monotonic(), asyncio.create_task(commit())
