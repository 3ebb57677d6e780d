"""Reads the events topic into the sample, and tells how far in event time the sample is complete.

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

from hawkcast.broker.connection import CONNECT_TIMEOUT_SECONDS, broker_errors, client_options, stop_consumer
from hawkcast.broker.identity import TopicIds
from hawkcast.broker.sender import ONCE_HEADER
from hawkcast.events.decoding import decode_message
from hawkcast.learning.saving import SavedSample
from hawkcast.settings import Settings

log = logging.getLogger(__name__)

SETTLE_SECONDS = 5.0

_POLL_SECONDS = 0.25
_FETCH_BYTES = 2**20
# One write holds Redis up for about a millisecond for each 100 changed items.
_SAVE_ITEMS, _SAVE_BYTES = 1000, 4 * 2**20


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
        yield Follower(settings, saved, consumer, topic_ids)
    finally:
        await stop_consumer(consumer)
        await topic_ids.close()


class Follower:
    def __init__(self, settings: Settings, saved: SavedSample, consumer: AIOKafkaConsumer, topic_ids: TopicIds) -> None:
        self._settings, self._saved, self._consumer, self._topic_ids = settings, saved, consumer, topic_ids
        self._sample, self._bookmark = saved.sample, saved.sample.bookmark
        self._topic = settings.events_topic
        self._partitions: list[TopicPartition] = []
        self._unsaved_bytes = self._gaps = 0

    async def advance(self, settle_seconds: float) -> None:
        """Read for at least this long, and until the watermark can move. Then save the sample."""
        await self._assign()
        clock, gaps, began = self._sample.clock(), self._gaps, time.monotonic()
        while time.monotonic() < began + settle_seconds:
            await self._read()
        read_at, ends = time.time(), await self._bounds(ends=True)
        while gaps == self._gaps and any(self._bookmark.offsets[number] < end for number, end in ends.items()):
            await self._read()
        await self._saved.look_up()
        if gaps == self._gaps:
            self._sample.settle(clock, read_at)
        await self._save()
        with suppress(KafkaError, TimeoutError):
            async with asyncio.timeout(1):
                await self._consumer.commit({tp: self._bookmark.offsets[tp.partition] for tp in self._partitions})

    async def _read(self) -> None:
        began = time.monotonic()
        with broker_errors(self._settings):
            try:
                fetched = await self._consumer.getmany(timeout_ms=round(_POLL_SECONDS * 1000))
            except OffsetOutOfRangeError as error:
                return await self._assign(lost={tp.partition for tp in error.args[0]})
            # A position can also move past transaction markers, which are not records.
            async with asyncio.timeout(CONNECT_TIMEOUT_SECONDS):
                positions = {tp.partition: await self._consumer.position(tp) for tp in self._partitions}
        # Asked after the read: only if the id is still the same did these records come from that log.
        if await self._topic_ids.of(self._topic) != self._bookmark.log_id:
            return await self._assign()
        size_bytes = sum(self._take(tp.partition, records) for tp, records in fetched.items())
        self._bookmark.offsets.update(positions)
        self._unsaved_bytes += size_bytes
        if len(self._sample.unsaved) >= _SAVE_ITEMS or self._unsaved_bytes >= _SAVE_BYTES:
            await self._saved.look_up()
            await self._save()
        # A read has a fixed cost, so a trickle is gathered.
        if size_bytes < _FETCH_BYTES // 16:
            await asyncio.sleep(began + _POLL_SECONDS - time.monotonic())
        return None

    def _take(self, partition: int, records: list[ConsumerRecord]) -> int:
        """Returns the size of the messages."""
        now, bookmark, size_bytes = time.time(), self._bookmark, 0
        for record in records:
            sent_at = sent_ms / 1000 if 0 < (sent_ms := record.timestamp or 0) < now * 1000 else now
            if partition in bookmark.cut_partitions:
                bookmark.cut_partitions.remove(partition)
                bookmark.resumed_at = max(bookmark.resumed_at, sent_at)
            # An event that was too far ahead of the clock for the worker stays so, however late it is read here.
            events, _ = decode_message(record.value, sent_at, sent_at, self._settings.limits)
            self._sample.add_message(events, sent_at, dict(record.headers).get(ONCE_HEADER) if record.headers else None)
            size_bytes += len(record.value or b"")
        return size_bytes

    async def _save(self) -> None:
        await self._saved.save()
        self._unsaved_bytes = 0

    async def _assign(self, lost: set[int] | None = None) -> None:
        """Follow every partition of the topic as it is now, from the bookmark. `lost` ones refused their offset."""
        bookmark, log_id = self._bookmark, await self._topic_ids.of(self._topic)
        with broker_errors(self._settings):
            async with asyncio.timeout(CONNECT_TIMEOUT_SECONDS):
                numbers = (await self._consumer._client.fetch_all_metadata()).partitions_for_topic(self._topic) or ()
        partitions = [TopicPartition(self._topic, number) for number in sorted(numbers)]
        if partitions == self._partitions and log_id == bookmark.log_id and not lost:
            return
        self._partitions = partitions
        self._consumer.assign(partitions)
        firsts, ends = await self._bounds(ends=False), await self._bounds(ends=True)

        if log_id != bookmark.log_id:
            self._gap(f"the topic {self._topic} has been created anew")
            bookmark.log_id, bookmark.offsets = log_id, {}
            bookmark.cut_partitions, bookmark.resumed_at = set(), -math.inf
        for number, first in firsts.items():
            offset = bookmark.offsets.setdefault(number, 0)
            if offset < first:
                self._gap(f"retention deleted messages of {self._topic} before they were read")
                bookmark.offsets[number] = first
                if first < ends[number]:
                    bookmark.cut_partitions.add(number)
            elif lost and number in lost and offset > ends[number]:
                self._gap(f"{self._topic} has lost messages from its end")
                bookmark.offsets[number], bookmark.resumed_at = ends[number], time.time()
        for tp in partitions:
            self._consumer.seek(tp, bookmark.offsets[tp.partition])

    def _gap(self, cause: str) -> None:
        if any(item.closed_at == math.inf for item in self._sample.items.values()):
            log.info("%s, so the items in the learner's sample count as tracked only until then", cause)
        self._sample.note_gap()
        self._gaps += 1

    async def _bounds(self, ends: bool) -> dict[int, int]:
        ask = self._consumer.end_offsets if ends else self._consumer.beginning_offsets
        with broker_errors(self._settings):
            async with asyncio.timeout(CONNECT_TIMEOUT_SECONDS):
                return {tp.partition: offset for tp, offset in (await ask(self._partitions)).items()}
