"""Faust with one message for each fetch, instead of one for each event.

Stock Faust spends about 80 µs on every message, and acknowledges messages whose processing failed. Here Faust keeps the
consumer group and runs the agent, while a `Source` decides what to read. That takes private methods of Faust and
aiokafka, which is why both are pinned.
"""

import asyncio
from collections import OrderedDict
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine, Mapping
from itertools import count
from typing import Any, Protocol, TypeVar

import faust
from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.consumer.fetcher import FetchResult
from aiokafka.coordinator.assignors.roundrobin import RoundRobinPartitionAssignor
from faust.app.base import BootStrategy
from faust.transport.drivers import aiokafka as driver
from faust.types import TP, ConsumerMessage
from mode.threads import ServiceThread, WorkerThread

from hawkcast.broker.connection import broker_errors, client_options, stop_consumer
from hawkcast.settings import Settings
from hawkcast.store.offsets import OffsetRange

_FETCH_WAIT_MS = 200
_POLL_MS = 500
_TOP_UP_MS = 25
_CALL_SECONDS = 10
_THREAD_END_SECONDS = 1

_Result = TypeVar("_Result")


class KafkaMessage(Protocol):
    """A message as aiokafka's parser gives it."""

    offset: int
    timestamp: int | None
    key: bytes | None
    value: Any  # bytes, or None
    headers: list[tuple[str, bytes]]


class Partitions:
    """The partitions of the events topic that this worker holds. The consumer lives on a thread of its own."""

    def __init__(self, consumer: AIOKafkaConsumer, loop: asyncio.AbstractEventLoop, settings: Settings) -> None:
        self._consumer, self._loop, self._settings = consumer, loop, settings

    def joined(self) -> bool:
        return self._assignment() is not None

    def assigned(self) -> list[int]:
        return sorted(tp.partition for tp in self._consumer.assignment())

    async def read(self, starts: Mapping[int, int], afresh: bool) -> dict[OffsetRange, list[KafkaMessage]]:
        """What follows these offsets. `afresh` drops whatever was fetched ahead."""
        return await self._call(self._read(starts, afresh))

    async def bounds(self, partitions: list[int]) -> dict[int, tuple[int, int]]:
        """The first offset of each partition, and the one after its last."""
        tps = [self._tp(partition) for partition in partitions]
        firsts = await self._call(self._consumer.beginning_offsets(tps))
        ends = await self._call(self._consumer.end_offsets(tps))
        return {tp.partition: (firsts[tp], ends[tp]) for tp in tps}

    def known_ends(self) -> dict[int, int]:
        """Where each partition ended at its last fetch."""
        assignment = self._assignment()
        states = {tp.partition: assignment.state_value(tp) for tp in assignment.tps} if assignment else {}
        return {partition: state.lso for partition, state in states.items() if state.lso is not None}

    async def commit(self, offsets: Mapping[int, int]) -> None:
        await self._call(self._consumer.commit({self._tp(partition): offsets[partition] for partition in offsets}))

    async def _read(self, starts: Mapping[int, int], afresh: bool) -> dict[OffsetRange, list[KafkaMessage]]:
        assignment = self._assignment()
        if assignment is None or assignment.tps != {self._tp(partition) for partition in starts}:
            return {}
        states = {tp: assignment.state_value(tp) for tp in assignment.tps}
        for tp, state in states.items():
            if afresh or not state.has_valid_position or state.position != starts[tp.partition]:
                self._consumer.seek(tp, starts[tp.partition])
        records = await self._consumer.getmany(timeout_ms=_POLL_MS)
        # These were fetched ahead, while the last batch was being counted. What has come since would wait for a whole
        # further batch, so ask once more, unless a backlog fills the fetches anyway.
        if records and all(map(_is_at_end, states.values())):
            for tp, more in (await self._consumer.getmany(timeout_ms=_TOP_UP_MS)).items():
                records.setdefault(tp, []).extend(more)
        if self._assignment() is not assignment:
            return {}  # a rebalance has reset the positions
        # A position can also move past transaction markers, which are not records.
        return {
            OffsetRange(tp.partition, starts[tp.partition], state.position): records.get(tp, [])
            for tp, state in states.items()
            if state.has_valid_position and state.position > starts[tp.partition]
        }

    def _assignment(self) -> Any:
        subscription = self._consumer._subscription.subscription
        return subscription and subscription.assignment

    def _tp(self, partition: int) -> TopicPartition:
        return TopicPartition(self._settings.events_topic, partition)

    async def _call(self, work: Coroutine[Any, Any, _Result]) -> _Result:
        with broker_errors(self._settings):
            async with asyncio.timeout(_CALL_SECONDS):
                return await asyncio.wrap_future(asyncio.run_coroutine_threadsafe(work, self._loop))


def _is_at_end(state: Any) -> bool:
    return bool(state.has_valid_position and state.position >= (state.lso or 0))


# Gives the value of the agent's next message, or None if there is nothing yet.
Source = Callable[[Partitions], Awaitable[object | None]]


class _BareRecords(OrderedDict[TopicPartition, Any]):
    """The fetcher's buffer. It skips copying each record into a ConsumerRecord, which is most of aiokafka's cost."""

    def __setitem__(self, tp: TopicPartition, fetched: Any) -> None:
        if isinstance(fetched, FetchResult):
            fetched._partition_records._consumer_record = lambda _, record: record
        super().__setitem__(tp, fetched)


class _DaemonThread(WorkerThread):
    """A consumer that is still waiting for a silent broker must not keep the process alive."""

    def __init__(self, service: ServiceThread) -> None:
        super().__init__(service)
        self.daemon = True

    def stop(self) -> None:
        self.join(_THREAD_END_SECONDS)


class _ConsumerThread(driver.AIOKafkaConsumerThread):
    Worker = _DaemonThread

    async def on_start(self) -> None:
        await super().on_start()
        self._ensure_consumer()._fetcher._records = _BareRecords()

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
            auto_offset_reset="none",  # a jump must never be silent
            isolation_level="read_committed",
            fetch_max_wait_ms=_FETCH_WAIT_MS,
            fetch_max_bytes=app.fetch_bytes,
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
        value = await app.source(Partitions(self._thread._ensure_consumer(), self._thread.thread_loop, app.settings))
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
