"""What the agent reads next: always whatever follows the offsets in Redis.

One fetch is in hand at a time, and the offsets are read again before each. So a failed write, a crash, a rebalance and
a Redis rollback all need the same recovery, which is none.
"""

import asyncio
import logging
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field

from aiokafka import TopicPartition
from aiokafka.errors import OffsetOutOfRangeError

from hawkcast import metrics
from hawkcast.broker.connection import BrokerUnavailable
from hawkcast.broker.fetching import Fetched
from hawkcast.broker.identity import NO_TOPIC_ID, MissingTopic, TopicIds
from hawkcast.broker.messages import Unread
from hawkcast.broker.record_batches import RecordBatch
from hawkcast.errors import Unavailable
from hawkcast.store import offsets
from hawkcast.store.connection import Store
from hawkcast.store.starts import fix_start, read_start
from hawkcast.worker.health import RETRY_SECONDS, WorkerHealth
from hawkcast.worker.holds import Holds
from hawkcast.worker.transport import Partitions
from hawkcast.worker.truncation import following_on

log = logging.getLogger(__name__)

# A batch has a fixed cost, so a trickle of events is gathered for this long.
_GATHER_SECONDS = 0.1
_IDLE_SECONDS = 0.5
_COMMIT_SECONDS = 2

Offsets = dict[TopicPartition, int]


@dataclass
class TopicFetch:
    topic: str
    log_id: str
    unread: dict[int, Unread] = field(default_factory=dict)


@dataclass
class Fetch:
    topics: list[TopicFetch]
    taken: bool = False
    finished: asyncio.Event = field(default_factory=asyncio.Event)


class Feed:
    def __init__(self, store: Store, topic_ids: TopicIds, health: WorkerHealth, holds: Holds) -> None:
        self._store, self._topic_ids, self._health, self._holds = store, topic_ids, health, holds
        self._events_topic = store.settings.events_topic
        self._inputs = {one.topic: one for one in store.settings.inputs}
        self._log_ids: dict[str, str] = {}  # of the topics that exist
        self._ends: Offsets = {}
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
            self._health.in_backlog = False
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
        log_ids = self._log_ids = self._log_ids or await self._ask_log_ids()
        assigned = [tp for tp in partitions.assigned() if tp.topic in log_ids]
        stored = await self._stored_offsets(assigned)
        starts = await self._starts(partitions, stored)
        stored |= starts
        if stored:
            self._mirror_offsets(partitions, stored)
            fetched = await partitions.read(starts, log_ids)
        else:
            fetched = Fetched()
            await asyncio.sleep(_IDLE_SECONDS)
        if fetched.unread:
            self._fetched_at = time.monotonic()
        out_of_range = await self._sort_errors(partitions, stored, fetched)

        # Asked after the read: only if a topic's id is still the same did these records come from that log.
        self._log_ids = await self._ask_log_ids()
        for topic in log_ids.keys() & self._log_ids.keys():
            if self._log_ids[topic] != log_ids[topic]:
                log.warning("the topic %s has been created anew; reading it from its start", topic)
        same = {
            topic: TopicFetch(topic, log_id) for topic, log_id in log_ids.items() if self._log_ids.get(topic) == log_id
        }
        if read := {tp: unread for tp, unread in fetched.unread.items() if tp.topic in same}:
            for tp, unread in (await following_on(self._store, partitions, log_ids, read)).items():
                same[tp.topic].unread[tp.partition] = unread
        for tp, (first, end) in out_of_range.items():
            if tp.topic in same:
                await self._back_into_range(same[tp.topic], tp.partition, stored[tp], first, end)

        self._health.in_backlog = any(stored[tp] < self._ends.get(tp, 0) for tp in fetched.unread)
        self._ends = {tp: end for tp, end in (self._ends | fetched.ends).items() if tp in stored and tp.topic in same}
        if stored or partitions.joined():
            self._note_progress(stored, fetched)
        topics = [one for one in same.values() if one.unread]
        return Fetch(topics) if topics else None

    async def _ask_log_ids(self) -> dict[str, str]:
        log_ids = {}
        for topic, found in (await self._topic_ids.of_each([self._events_topic, *self._inputs])).items():
            if not isinstance(found, MissingTopic):
                log_ids[topic] = offsets.input_log_id(topic, found) if topic in self._inputs else found
            elif topic not in self._inputs:
                raise found
            elif self._inputs[topic].start == "latest" and not found.may_exist:
                # Whatever it holds when it appears will be new.
                await fix_start(self._store, topic, None, {})
            self._holds.note_topic(topic, found if isinstance(found, MissingTopic) else None)
        return log_ids

    async def _stored_offsets(self, assigned: list[TopicPartition]) -> Offsets:
        fields = [offsets.offset_field(self._log_ids[tp.topic], tp.partition) for tp in assigned]
        # A spare worker asks for some offset all the same, to show that it could take over.
        return dict(zip(assigned, await offsets.next_offsets_at(self._store, fields or ["none"]), strict=False))

    async def _starts(self, partitions: Partitions, stored: Offsets) -> Offsets:
        """Where to read each partition that is not held back."""
        starts = self._holds.free(stored)
        for topic in self._events_topic, *self._inputs:
            if at_zero := [tp for tp, offset in starts.items() if tp.topic == topic and not offset]:
                try:
                    starts |= await self._begin(partitions, topic, at_zero)
                except BrokerUnavailable as error:
                    self._holds.hold({tp: starts.pop(tp) for tp in at_zero}, error)
        return starts

    async def _begin(self, partitions: Partitions, topic: str, at_zero: list[TopicPartition]) -> Offsets:
        """The first worker that meets a topic decides where to begin. What was deleted before then is no loss."""
        log_id = self._log_ids[topic]
        topic_id = offsets.topic_id_of(log_id)
        if (start := await read_start(self._store, topic)) is None:
            bounds = await partitions.bounds({*at_zero, *partitions.of_topic(topic)})
            is_latest = topic in self._inputs and self._inputs[topic].start == "latest"
            chosen = {tp.partition: pair[is_latest] for tp, pair in bounds.items()}
            start = await fix_start(self._store, topic, topic_id, chosen)
        if not (moved := {number: at for _, number in at_zero if (at := start.offset(topic_id, number))}):
            return {}
        await offsets.begin_at(self._store, log_id, moved)
        found = await offsets.next_offsets(self._store, log_id, list(moved))
        return {TopicPartition(topic, partition): offset for partition, offset in found.items()}

    async def _sort_errors(
        self, partitions: Partitions, stored: Offsets, fetched: Fetched
    ) -> Mapping[TopicPartition, tuple[int, int]]:
        """Holds back the partitions that cannot be read, and returns the bounds of those that are out of range."""
        for tp, error in fetched.errors.items():
            if not isinstance(error, OffsetOutOfRangeError):
                self._holds.hold({tp: stored[tp]}, error)
        out_of_range = [tp for tp, error in fetched.errors.items() if isinstance(error, OffsetOutOfRangeError)]
        return await partitions.bounds(out_of_range) if out_of_range else {}

    async def _back_into_range(self, fetch: TopicFetch, partition: int, start: int, first: int, end: int) -> None:
        """Neither case can be made exact, so both are loud. What is gone is passed to the agent as an empty batch."""
        where = f"{fetch.topic} partition {partition}"
        if start < first:
            if start or await self._was_read_from_zero(fetch, partition):
                log.error("%s: retention deleted offsets %d to %d before they were counted", where, start, first - 1)
                metrics.LOST_MESSAGES.inc(first - start)
            else:
                log.info("%s begins at offset %d", where, first)
            fetch.unread[partition] = Unread(start, [RecordBatch(start, first, 0, 0, 0, memoryview(b""))])
        elif start > end:
            # Without topic ids, a shorter log is most likely a new one.
            resume = first if offsets.topic_id_of(fetch.log_id) == NO_TOPIC_ID else end
            log.error("%s ends at %d, before the stored offset %d; resuming at %d", where, end, start, resume)
            metrics.LOG_TRUNCATIONS.inc()
            await offsets.rewind_offsets(self._store, fetch.log_id, partition, end, resume)

    async def _was_read_from_zero(self, fetch: TopicFetch, partition: int) -> bool:
        """What an input's partition had dropped before any worker met it is no loss."""
        if fetch.topic not in self._inputs:
            return True
        start = await read_start(self._store, fetch.topic)
        return start is not None and start.log_id == offsets.topic_id_of(fetch.log_id) and partition in start.offsets

    def _note_progress(self, stored: Offsets, fetched: Fetched) -> None:
        self._holds.review(stored, idle=fetched.answered - fetched.unread.keys())
        busy_topics = {tp.topic for tp in fetched.unread}
        in_line = {tp for tp in fetched.answered if tp.topic in busy_topics}
        self._health.note_progress(stored, self._ends, self._inputs, in_line | self._holds.partitions)

    def _mirror_offsets(self, partitions: Partitions, stored: Offsets) -> None:
        """Commit to Kafka too, only so that the usual lag tools work."""

        async def commit() -> None:
            with suppress(Unavailable):
                await partitions.commit(stored)

        if time.monotonic() > self._committed_at + _COMMIT_SECONDS and (self._commit is None or self._commit.done()):
            self._committed_at, self._commit = time.monotonic(), asyncio.create_task(commit())
