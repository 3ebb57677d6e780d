"""Faust with one message for each fetch, instead of one for each event.

Stock Faust spends about 80 µs on every message, and acknowledges messages whose processing failed. Here Faust keeps the
consumer group and runs the agent, while a `Source` decides what to read. That takes private methods of Faust and
aiokafka, which is why both are pinned.
"""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Collection, Coroutine, Mapping
from itertools import count
from typing import Any, TypeVar, cast

import faust
from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.coordinator.assignors.roundrobin import RoundRobinPartitionAssignor
from faust.app.base import BootStrategy
from faust.transport.drivers import aiokafka as driver
from faust.types import TP, ConsumerMessage
from mode.threads import ServiceThread, WorkerThread

from hawkcast.broker.connection import broker_errors, client_options, never_create_topics, stop_consumer
from hawkcast.broker.epochs import epoch_end
from hawkcast.broker.fetching import Fetched, Fetcher
from hawkcast.settings import Settings

_POLL_SECONDS = 0.5
_CALL_SECONDS = 10
_THREAD_END_SECONDS = 1

_Result = TypeVar("_Result")


class Partitions:
    """The partitions that this worker holds. The consumer lives on a thread of its own."""

    def __init__(self, thread: "_ConsumerThread", settings: Settings) -> None:
        self._consumer, self._fetcher, self._loop = thread._ensure_consumer(), thread.fetcher, thread.thread_loop
        self._settings = settings

    def joined(self) -> bool:
        return self._assignment() is not None

    def assigned(self) -> list[TopicPartition]:
        return sorted(self._consumer.assignment())

    def of_topic(self, topic: str) -> list[TopicPartition]:
        """All of them, whoever holds them."""
        return [TopicPartition(topic, number) for number in self._consumer.partitions_for_topic(topic) or ()]

    async def read(self, starts: Mapping[TopicPartition, int], log_ids: Mapping[str, str]) -> Fetched:
        """What follows these offsets."""
        return await self._call(self._read(starts, log_ids))

    async def bounds(self, partitions: Collection[TopicPartition]) -> dict[TopicPartition, tuple[int, int]]:
        """The first offset of each partition, and the one after its last."""
        firsts = await self._call(self._consumer.beginning_offsets(list(partitions)))
        ends = await self._call(self._consumer.end_offsets(list(partitions)))
        return {tp: (firsts[tp], ends[tp]) for tp in partitions}

    async def epoch_end(self, tp: TopicPartition, epoch: int) -> int | None:
        return await self._call(epoch_end(self._consumer._client, tp, epoch))

    async def commit(self, offsets: Mapping[TopicPartition, int]) -> None:
        await self._call(self._consumer.commit(dict(offsets)))

    async def _read(self, starts: Mapping[TopicPartition, int], log_ids: Mapping[str, str]) -> Fetched:
        # It returns no messages, but waits out a rebalance, raises the group's errors and keeps the worker a member.
        await self._consumer.getmany()
        if not starts.keys() <= self._consumer.assignment():
            return Fetched()
        return await self._fetcher.read(starts, log_ids, _POLL_SECONDS)

    def _assignment(self) -> Any:
        subscription = self._consumer._subscription.subscription
        return subscription and subscription.assignment

    async def _call(self, work: Coroutine[Any, Any, _Result]) -> _Result:
        with broker_errors(self._settings):
            async with asyncio.timeout(_CALL_SECONDS):
                return await asyncio.wrap_future(asyncio.run_coroutine_threadsafe(work, self._loop))


# Gives the value of the agent's next message, or None if there is nothing yet.
Source = Callable[[Partitions], Awaitable[object | None]]


class _DaemonThread(WorkerThread):
    """A consumer that is still waiting for a silent broker must not keep the process alive."""

    def __init__(self, service: ServiceThread) -> None:
        super().__init__(service)
        self.daemon = True

    def stop(self) -> None:
        self.join(_THREAD_END_SECONDS)


class _ConsumerThread(driver.AIOKafkaConsumerThread):
    Worker = _DaemonThread
    fetcher: Fetcher

    async def on_start(self) -> None:
        await super().on_start()
        app: Any = self.app
        consumer = self._ensure_consumer()
        never_create_topics(consumer._client)
        consumer._fetcher._get_actions_per_node = lambda _: ([], {}, None, False, [])  # so it fetches nothing
        self.fetcher = Fetcher(consumer._client, app.fetch_bytes)

    async def on_thread_stop(self) -> None:
        if self._consumer is not None:
            await stop_consumer(self._consumer)  # Faust's own call has no deadline, and now finds it stopped
        await super().on_thread_stop()

    def _create_worker_consumer(self, transport: Any) -> AIOKafkaConsumer:
        app: Any = self.app
        settings: Settings = app.settings
        session_ms = round(settings.session_timeout_seconds * 1000)
        return AIOKafkaConsumer(
            **client_options(settings),
            group_id=settings.consumer_group,
            partition_assignment_strategy=[RoundRobinPartitionAssignor],
            enable_auto_commit=False,
            isolation_level="read_committed",
            session_timeout_ms=session_ms,
            rebalance_timeout_ms=session_ms,
            heartbeat_interval_ms=1000,
            request_timeout_ms=session_ms + 5000,
        )

    def verify_event_path(self, now: float, tp: TP) -> None:
        """Faust's check expects its own commits. Readiness watches for a stalled partition instead."""


class _Consumer(driver.Consumer):
    _sequence = count()

    def _new_consumer_thread(self) -> _ConsumerThread:
        return _ConsumerThread(self, loop=self.loop, beacon=self.beacon)

    async def seek_to_committed(self) -> Mapping[TP, int]:
        return {}

    async def getmany(self, timeout: float) -> AsyncIterator[tuple[TP, Any]]:
        if not self.flow_active:
            await self.wait(self.can_resume_flow)  # type: ignore[arg-type]
        if self.should_stop:
            return
        app: Any = self.app
        value = await app.source(Partitions(cast(_ConsumerThread, self._thread), app.settings))
        carrier = next(iter(self._get_active_partitions()), None)
        if value is not None and carrier is not None and self.flow_active:
            # Faust drops a message whose offset goes back, as real ones do after Redis has been rolled back.
            offset, generation = next(self._sequence), app.consumer_generation_id
            yield (
                carrier,
                ConsumerMessage(
                    *carrier, offset, 0.0, 0, None, None, value, None, 0, 0, carrier, generation_id=generation
                ),
            )


class _Transport(driver.Transport):
    Consumer = _Consumer


class _ConsumeOnly(BootStrategy):
    enable_kafka_producer = False
    enable_web = False
    enable_sensors = False


class BatchApp(faust.App):
    BootStrategy = _ConsumeOnly

    def __init__(self, settings: Settings, source: Source, fetch_bytes: int) -> None:
        self.settings, self.source, self.fetch_bytes = settings, source, fetch_bytes
        super().__init__(
            settings.consumer_group,
            broker=[f"kafka://{server}" for server in settings.kafka_servers().split(",")],
            broker_session_timeout=settings.session_timeout_seconds,
            web_enabled=False,
            topic_disable_leader=True,
            topic_allow_declare=False,
            stream_wait_empty=False,
            stream_recovery_delay=0,
        )

    def _new_transport(self) -> _Transport:
        return _Transport(self.conf.broker_consumer, self, loop=self.loop)

    def _create_directories(self) -> None:
        """There are no Faust tables to keep on disk."""
