"""Sending messages with an answer: either the broker has them all, or an error says that it may not."""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterable
from typing import Any, NamedTuple

from aiokafka import AIOKafkaProducer

from hawkcast.broker.connection import BrokerUnavailable, broker_errors, discard_producer, start_producer
from hawkcast.broker.partitioning import partitions_of
from hawkcast.settings import Settings

# Messages with the same value of this header are copies, and the worker counts only the first.
ONCE_HEADER = "hawkcast-once"

_LINGER_MS = 2
_BULK_MESSAGES = 100

_Delivery = asyncio.Future[Any]


class Message(NamedTuple):
    key: bytes | None
    value: bytes | None
    headers: list[tuple[str, bytes]] | None = None


class Sender:
    """Connects on demand, and gives up when the broker makes no progress for `stall_seconds`.

    After a failure nothing stays queued, so that messages reported as failed do not turn up when the broker is back.
    """

    def __init__(self, settings: Settings, stall_seconds: float) -> None:
        self._settings, self._stall_seconds = settings, stall_seconds
        self._producer: AIOKafkaProducer | None = None
        self._connecting = asyncio.Lock()

    async def send(self, topic: str, messages: Iterable[Message]) -> None:
        await self._deliver(lambda producer: _enqueue(producer, topic, list(messages)))

    async def send_to_every_partition(self, topic: str, value: bytes) -> dict[int, int]:
        """Returns the offset that the message got in each partition."""

        async def enqueue(producer: AIOKafkaProducer) -> AsyncIterator[_Delivery]:
            await producer.partitions_for(topic)
            await producer.client.force_metadata_update()  # another sender may already know of added partitions
            for partition in await producer.partitions_for(topic):
                yield await producer.send(topic, value, partition=partition)

        return {one.result().partition: one.result().offset for one in await self._deliver(enqueue)}

    async def _deliver(self, enqueue: Callable[[AIOKafkaProducer], AsyncIterator[_Delivery]]) -> list[_Delivery]:
        producer, loop = None, asyncio.get_running_loop()
        deliveries: list[_Delivery] = []
        try:
            with broker_errors(self._settings):
                async with asyncio.timeout(self._stall_seconds) as deadline:
                    producer = await self._connect()
                    async for delivery in enqueue(producer):
                        deliveries.append(delivery)
                        deadline.reschedule(loop.time() + self._stall_seconds)
                    for delivery in deliveries:
                        if not delivery.done():
                            await delivery
                            deadline.reschedule(loop.time() + self._stall_seconds)
                        delivery.result()
        except BrokerUnavailable:
            for delivery in deliveries:
                if not delivery.cancel() and not delivery.cancelled():
                    delivery.exception()  # read, so that asyncio does not log each one
            if producer is not None and producer is self._producer:
                await self.close()
            raise
        return deliveries

    async def connect(self) -> None:
        """Connect ahead of the first message."""
        with broker_errors(self._settings):
            async with asyncio.timeout(self._stall_seconds):
                await self._connect()

    async def _connect(self) -> AIOKafkaProducer:
        async with self._connecting:
            if self._producer is None:
                self._producer = await start_producer(self._settings, _LINGER_MS)
            return self._producer

    async def close(self) -> None:
        producer, self._producer = self._producer, None
        if producer is not None:
            await discard_producer(producer)


async def _enqueue(producer: AIOKafkaProducer, topic: str, messages: list[Message]) -> AsyncIterator[_Delivery]:
    """A few messages share batches with other callers'. Many get batches of their own, which is cheaper."""
    if len(messages) < _BULK_MESSAGES:
        for key, value, headers in messages:
            yield await producer.send(topic, value, key, headers=headers)
        return
    partitions = partitions_of([message.key for message in messages], len(await producer.partitions_for(topic)))
    batches: dict[int, Any] = {}
    for (key, value, headers), partition in zip(messages, partitions.tolist(), strict=True):
        batch = batches.get(partition)
        # An empty batch takes a message of any size, so this repeats at most once.
        while batch is None or batch.append(timestamp=None, key=key, value=value, headers=headers) is None:
            if batch is not None:
                yield await producer.send_batch(batch, topic, partition=partition)
            batch = batches[partition] = producer.create_batch()
    for partition, batch in batches.items():
        yield await producer.send_batch(batch, topic, partition=partition)
