"""The lasting list of what has been erased: a compacted topic, which exists from the first erasure on.

It is for what does not rely on Redis: `export`, and a Redis that is restored or rebuilt.
"""

import asyncio
import time
from collections.abc import Iterable
from typing import NamedTuple

import msgspec
from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition

from hawkcast.broker.connection import CONNECT_TIMEOUT_SECONDS, Forbidden, broker_errors, client_options, stop_consumer
from hawkcast.broker.identity import MissingTopic, TopicIds
from hawkcast.broker.sender import Message, Sender
from hawkcast.broker.topics import create_missing
from hawkcast.errors import InputError, Unavailable
from hawkcast.settings import Settings
from hawkcast.state.erasures import Erasure

ERASURE_VERSION = 1


class _Value(msgspec.Struct):
    """The message's key is the mark."""

    version: int
    ts: float
    route: int | None


class Position(msgspec.Struct, frozen=True):
    log_id: str = ""
    offsets: dict[int, int] = {}


class Listed(NamedTuple):
    erasures: list[Erasure]
    position: Position
    is_forbidden: bool = False  # Kafka does not then say whether the topic exists


class ErasureLog:
    def __init__(self, settings: Settings) -> None:
        self._settings, self.topic = settings, f"{settings.events_topic}.erasures"
        # Its own sender, since one that fails drops all that it has queued.
        self._sender = Sender(settings, CONNECT_TIMEOUT_SECONDS)
        self._topic_ids = TopicIds(settings, CONNECT_TIMEOUT_SECONDS)

    async def append(self, erasures: Iterable[Erasure]) -> None:
        try:
            await self._topic_ids.of(self.topic)
        except MissingTopic:
            try:
                await create_missing(self._settings, {self.topic: (1, {"cleanup.policy": "compact"})})
            except InputError as error:
                raise Unavailable(str(error)) from None
        now, encode = time.time(), msgspec.json.encode
        messages = (Message(mark, encode(_Value(ERASURE_VERSION, now, route))) for mark, route in erasures)
        await self._sender.send(self.topic, messages)

    async def read(self, after: Position | None = None) -> Listed:
        try:
            log_id = await self._topic_ids.of(self.topic)
        except MissingTopic as error:
            return Listed([], Position(), error.is_forbidden)
        offsets = dict(after.offsets) if after and after.log_id == log_id else {}
        consumer = AIOKafkaConsumer(**client_options(self._settings), auto_offset_reset="earliest")
        erasures, loop = list[Erasure](), asyncio.get_running_loop()
        try:
            with broker_errors(self._settings):
                async with asyncio.timeout(CONNECT_TIMEOUT_SECONDS) as deadline:
                    await consumer.start()
                    numbers = (await consumer._client.fetch_all_metadata()).partitions_for_topic(self.topic) or ()
                    consumer.assign(partitions := [TopicPartition(self.topic, number) for number in numbers])
                    for partition, end in (await consumer.end_offsets(partitions)).items():
                        consumer.seek(partition, offsets.get(partition.partition, 0))
                        while await consumer.position(partition) < end:
                            for records in (await consumer.getmany(partition, timeout_ms=200)).values():
                                erasures += map(_erasure, records)
                                deadline.reschedule(loop.time() + CONNECT_TIMEOUT_SECONDS)
                        offsets[partition.partition] = await consumer.position(partition)
        except Forbidden:  # it may be written to, but not read
            return Listed([], Position(), is_forbidden=True)
        finally:
            await stop_consumer(consumer)
        return Listed(erasures, Position(log_id, offsets))

    async def close(self) -> None:
        await self._sender.close()
        await self._topic_ids.close()


def _erasure(record: ConsumerRecord) -> Erasure:
    """One that cannot be read is never passed over, since that could bring back what was erased."""
    try:
        value = msgspec.json.decode(record.value or b"", type=_Value)
        erasure = Erasure(record.key or b"", value.route)
        if value.version > ERASURE_VERSION or not (erasure.author or erasure.mark.startswith(b"item:")):
            raise ValueError("it may be from a newer release")
    except ValueError as error:
        raise Unavailable(f"{record.topic} offset {record.offset} cannot be read as an erasure: {error}") from None
    return erasure
