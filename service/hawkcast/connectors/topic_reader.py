"""Reads stretches of topics once. It joins no group and commits nothing, so workers are not disturbed."""

import asyncio
import time
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition
from aiokafka.errors import NoOffsetForPartitionError, OffsetOutOfRangeError

from hawkcast.broker.connection import (
    CONNECT_TIMEOUT_SECONDS,
    broker_errors,
    client_options,
    never_create_topics,
    stop_consumer,
)
from hawkcast.errors import InputError
from hawkcast.progress import OnProgress, no_progress
from hawkcast.settings import Settings

_STALL_SECONDS = 30

Stretches = dict[TopicPartition, range]  # of offsets


@asynccontextmanager
async def topic_reader(settings: Settings) -> AsyncIterator["TopicReader"]:
    consumer = AIOKafkaConsumer(
        **client_options(settings),
        enable_auto_commit=False,
        auto_offset_reset="none",
        isolation_level="read_committed",
        fetch_max_wait_ms=200,
        fetch_max_bytes=8 * 2**20,
    )
    try:
        with broker_errors(settings):
            async with asyncio.timeout(CONNECT_TIMEOUT_SECONDS):
                await consumer.start()
        never_create_topics(consumer._client)
        yield TopicReader(settings, consumer)
    finally:
        await stop_consumer(consumer)


class TopicReader:
    def __init__(self, settings: Settings, consumer: AIOKafkaConsumer) -> None:
        self._settings, self._consumer, self._started_ms = settings, consumer, time.time() * 1000

    async def held(self, topics: Sequence[str]) -> Stretches:
        """What each partition holds now. A topic that is missing has none."""
        consumer = self._consumer
        with broker_errors(self._settings):
            async with asyncio.timeout(CONNECT_TIMEOUT_SECONDS):
                numbers_of = (await consumer._client.fetch_all_metadata()).partitions_for_topic
                partitions = [TopicPartition(one, number) for one in topics for number in sorted(numbers_of(one) or ())]
                if not partitions:
                    return {}
                consumer.assign(partitions)
                starts, ends = await consumer.beginning_offsets(partitions), await consumer.end_offsets(partitions)
        return {tp: range(starts[tp], ends[tp]) for tp in partitions}

    async def read(
        self, stretches: Stretches, on_progress: OnProgress = no_progress
    ) -> AsyncIterator[tuple[str, list[ConsumerRecord]]]:
        """Runs of records, each with its topic. The stretches end where `held` said."""
        consumer, left, moved_at = self._consumer, dict(stretches), time.monotonic()
        total = sum(map(len, stretches.values()))
        for tp, offsets in stretches.items():
            consumer.seek(tp, offsets.start)
        while unread := [tp for tp in left if left[tp]]:
            unread_count = sum(map(len, left.values()))
            on_progress("Reading the topic", total - unread_count, total)
            consumer.pause(*consumer.assignment() - set(unread))
            with broker_errors(self._settings):
                try:
                    fetched = await consumer.getmany(*unread, timeout_ms=500)
                except (OffsetOutOfRangeError, NoOffsetForPartitionError):
                    topics = " or ".join(sorted({tp.topic for tp in unread}))
                    raise InputError(f"Kafka deleted messages of {topics} before they were read: try again") from None
                left |= {tp: range(await consumer.position(tp), left[tp].stop) for tp in unread}
                if not fetched and sum(map(len, left.values())) == unread_count:
                    if time.monotonic() - moved_at > _STALL_SECONDS:
                        raise TimeoutError
                    continue
            for tp, records in fetched.items():
                # The embedded broker's end offset leaves out all but the first record of its last batch.
                end, started_ms = left[tp].stop, self._started_ms
                yield tp.topic, [one for one in records if one.offset < end or (one.timestamp or 0) <= started_ms]
            moved_at = time.monotonic()
        on_progress("Reading the topic", 1, 1)
