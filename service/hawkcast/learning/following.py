"""Reads the events topic and the inputs into the sample, and tells how far in event time the sample is complete.

Partitions are read unevenly, and a producer's messages are not quite in time order. So a reading of the stream's clock
becomes the watermark only once everything that was sent up to a few seconds after the reading has been read.
"""

import asyncio
import logging
import math
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition
from aiokafka.errors import KafkaError, OffsetOutOfRangeError

from hawkcast.broker.connection import (
    CONNECT_TIMEOUT_SECONDS,
    broker_errors,
    client_options,
    never_create_topics,
    stop_consumer,
)
from hawkcast.broker.identity import MissingTopic, TopicIds
from hawkcast.broker.sender import ONCE_HEADER
from hawkcast.events.decoding import decode_message
from hawkcast.events.times import sent_time
from hawkcast.learning.sample import Place
from hawkcast.learning.saving import SavedSample
from hawkcast.settings import Settings
from hawkcast.store.starts import fix_start

log = logging.getLogger(__name__)

SETTLE_SECONDS = 5.0

_POLL_SECONDS = 0.25
_FETCH_BYTES = 2**20
# One write holds Redis up for about a millisecond for each 100 changed items.
_SAVE_ITEMS, _SAVE_BYTES = 1000, 4 * 2**20


class _LogsChanged(Exception):
    """A topic was deleted or created while the broker was asked about it."""


@asynccontextmanager
async def following(settings: Settings, target: str, saved: SavedSample) -> AsyncIterator["Follower"]:
    # It joins no group, since Redis says who reads and from where. Its offsets are committed for lag tools alone.
    consumer = AIOKafkaConsumer(
        **client_options(settings),
        group_id=f"{settings.consumer_group}-learn-{target}",
        enable_auto_commit=False,
        auto_offset_reset="none",
        isolation_level="read_committed",
        fetch_max_wait_ms=round(_POLL_SECONDS * 1000),
        fetch_max_bytes=_FETCH_BYTES,
        max_partition_fetch_bytes=_FETCH_BYTES // 4,
    )
    topic_ids = TopicIds(settings, CONNECT_TIMEOUT_SECONDS)
    try:
        with broker_errors(settings):
            async with asyncio.timeout(CONNECT_TIMEOUT_SECONDS):
                await consumer.start()
        never_create_topics(consumer._client)
        follower = Follower(settings, saved, consumer, topic_ids)
        try:
            yield follower
        finally:
            follower.stop_committing()
    finally:
        await stop_consumer(consumer)
        await topic_ids.close()


class Follower:
    def __init__(self, settings: Settings, saved: SavedSample, consumer: AIOKafkaConsumer, topic_ids: TopicIds) -> None:
        self._settings, self._saved, self._consumer, self._topic_ids = settings, saved, consumer, topic_ids
        self._sample, self._bookmark = saved.sample, saved.sample.bookmark
        self._mappers = settings.mappers()
        self._places: dict[str, Place] = {settings.events_topic: self._bookmark}
        self._places |= {topic: self._bookmark.inputs.setdefault(topic, Place()) for topic in self._mappers}
        self._log_ids: dict[str, str] = {}  # of the topics that exist
        self._partitions: list[TopicPartition] = []
        self._unsaved_bytes = self._changes = 0
        self._commit: asyncio.Task[None] | None = None

    async def advance(self, settle_seconds: float) -> None:
        """Read for at least this long, and until the watermark can move. Then save the sample."""
        while True:
            try:
                await self._catch_up(settle_seconds)
                break
            except _LogsChanged:
                self._partitions = []  # so that they are assigned again
        await self._save()
        # A slow commit is left to run. Were it cancelled, asyncio would log its error as one that nobody handled.
        if self._commit is None or self._commit.done():
            self._commit = asyncio.create_task(self._commit_offsets())
        await asyncio.wait([self._commit], timeout=1)

    async def _catch_up(self, settle_seconds: float) -> None:
        await self._assign()
        clock, changes, began = self._sample.clock(), self._changes, time.monotonic()
        while time.monotonic() < began + settle_seconds:
            await self._read()
        read_at, ends = time.time(), await self._bounds(ends=True)
        while changes == self._changes and any(self._offset(tp) < end for tp, end in ends.items()):
            await self._read()
        await self._saved.look_up()
        if changes == self._changes:
            self._sample.settle(clock, read_at)

    async def _commit_offsets(self) -> None:
        with suppress(KafkaError):
            await self._consumer.commit({tp: self._offset(tp) for tp in self._partitions})

    def stop_committing(self) -> None:
        if self._commit is not None:
            self._commit.cancel()

    def _offset(self, tp: TopicPartition) -> int:
        return self._places[tp.topic].offsets[tp.partition]

    async def _read(self) -> None:
        began = time.monotonic()
        with broker_errors(self._settings):
            try:
                fetched = await self._consumer.getmany(timeout_ms=round(_POLL_SECONDS * 1000))
            except OffsetOutOfRangeError as error:
                return await self._assign(lost=set(error.args[0]))
            # A position can also move past transaction markers, which are not records.
            async with asyncio.timeout(CONNECT_TIMEOUT_SECONDS):
                positions = {tp: await self._consumer.position(tp) for tp in self._partitions}
        # Asked after the read: only if the ids are still the same did these records come from those logs.
        if await self._present_logs() != self._log_ids:
            return await self._assign(lost=set())
        for tp, records in fetched.items():
            if mapper := self._mappers.get(tp.topic):
                await mapper.prepare(records)
            self._take(tp, records)
        for tp, position in positions.items():
            self._places[tp.topic].offsets[tp.partition] = position
        size_bytes = sum(len(record.value or b"") for records in fetched.values() for record in records)
        self._unsaved_bytes += size_bytes
        if len(self._sample.unsaved) >= _SAVE_ITEMS or self._unsaved_bytes >= _SAVE_BYTES:
            await self._saved.look_up()
            await self._save()
        # A read has a fixed cost, so a trickle is gathered.
        if size_bytes < _FETCH_BYTES // 16:
            await asyncio.sleep(began + _POLL_SECONDS - time.monotonic())
        return None

    def _take(self, tp: TopicPartition, records: list[ConsumerRecord]) -> None:
        now, place, mapper = time.time(), self._places[tp.topic], self._mappers.get(tp.topic)
        for record in records:
            sent_at = sent_time(record.timestamp, now)
            if tp.partition in place.cut_partitions:
                place.cut_partitions.remove(tp.partition)
                self._bookmark.resumed_at = max(self._bookmark.resumed_at, sent_at)
            if mapper:
                # Checked against the clock, since other systems often stamp a record with some earlier time.
                events = mapper.map(record.value, record.key, record.headers, sent_at, now).events
                self._sample.add_message(events, sent_at)
                continue
            # An event that was too far ahead of the clock for the worker stays so, however late it is read here.
            events, _ = decode_message(record.value, sent_at, sent_at, self._settings.limits)
            self._sample.add_message(events, sent_at, dict(record.headers).get(ONCE_HEADER) if record.headers else None)

    async def _save(self) -> None:
        await self._saved.save()
        self._unsaved_bytes = 0

    async def _present_logs(self) -> dict[str, str]:
        """The id of each topic that exists. At least one must."""
        found = await self._topic_ids.of_each(list(self._places))
        log_ids = {topic: log_id for topic in self._places if isinstance(log_id := found[topic], str)}
        if not log_ids and isinstance(missing := found[self._settings.events_topic], MissingTopic):
            raise missing
        return log_ids

    async def _assign(self, lost: set[TopicPartition] | None = None) -> None:
        """Follow every partition that there is now, from the bookmark.

        `lost` is given after a read that was not taken. It holds the partitions that refused their offset, if any did.
        """
        log_ids = await self._present_logs()
        with broker_errors(self._settings):
            async with asyncio.timeout(CONNECT_TIMEOUT_SECONDS):
                cluster = await self._consumer._client.fetch_all_metadata()
        numbers = {topic: sorted(cluster.partitions_for_topic(topic) or ()) for topic in log_ids}
        partitions = [TopicPartition(topic, number) for topic in log_ids for number in numbers[topic]]
        if partitions == self._partitions and log_ids == self._log_ids and lost is None:
            return
        for topic in (self._log_ids or self._places).keys() - log_ids.keys():
            log.warning("the topic %s is missing or not allowed; the learner reads the others meanwhile", topic)
        self._partitions, self._log_ids = partitions, log_ids
        self._changes += 1
        self._consumer.assign(partitions)
        firsts, ends = await self._bounds(ends=False), await self._bounds(ends=True)

        for topic, log_id in log_ids.items():
            if numbers[topic] and log_id != self._places[topic].log_id:
                held = {tp.partition: range(firsts[tp], ends[tp]) for tp in partitions if tp.topic == topic}
                await self._begin(topic, log_id, held)
        for tp in partitions:
            place = self._places[tp.topic]
            offset = place.offsets.setdefault(tp.partition, 0)
            if offset < firsts[tp]:
                self._gap(f"retention deleted messages of {tp.topic} before they were read")
                place.offsets[tp.partition] = firsts[tp]
                if firsts[tp] < ends[tp]:
                    place.cut_partitions.add(tp.partition)
            elif lost and tp in lost and offset > ends[tp]:
                self._gap(f"{tp.topic} has lost messages from its end")
                place.offsets[tp.partition], self._bookmark.resumed_at = ends[tp], time.time()
            self._consumer.seek(tp, self._offset(tp))

    async def _begin(self, topic: str, log_id: str, held: dict[int, range]) -> None:
        """Start on a log that has not been read before. An input starts where it does for the workers."""
        place, offsets, is_latest = self._places[topic], dict[int, int](), False
        if place.log_id is not None:
            self._gap(f"the topic {topic} has been created anew")
            if not self._mappers:
                self._bookmark.resumed_at = -math.inf
        if mapper := self._mappers.get(topic):
            is_latest = mapper.input.start == "latest"
            wanted = {number: own.stop if is_latest else own.start for number, own in held.items()}
            start = await fix_start(self._saved.store, topic, log_id, wanted)
            if offsets := {number: offset for number in held if (offset := start.offset(log_id, number))}:
                self._gap(f"{topic} is not read from its first message")
                self._bookmark.resumed_at = max(self._bookmark.resumed_at, start.fixed_at if is_latest else -math.inf)
        place.log_id, place.offsets = log_id, offsets
        place.cut_partitions = set() if is_latest else {number for number in offsets if offsets[number] in held[number]}

    def _gap(self, cause: str) -> None:
        if any(item.closed_at == math.inf for item in self._sample.items.values()):
            log.info("%s, so the items in the learner's sample count as tracked only until then", cause)
        self._sample.note_gap()

    async def _bounds(self, ends: bool) -> dict[TopicPartition, int]:
        ask = self._consumer.end_offsets if ends else self._consumer.beginning_offsets
        answer = asyncio.create_task(ask(self._partitions))
        try:
            with broker_errors(self._settings):
                async with asyncio.timeout(CONNECT_TIMEOUT_SECONDS):
                    # The client would wait for a deleted topic to come back.
                    while not (await asyncio.wait([answer], timeout=_POLL_SECONDS))[0]:
                        if await self._present_logs() != self._log_ids:
                            raise _LogsChanged
                    return dict(answer.result())
        finally:
            answer.cancel()
            await asyncio.gather(answer, return_exceptions=True)
