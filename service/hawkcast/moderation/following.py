"""Keeping the latest value for each item of a topic in memory."""

import asyncio
import logging
import time
from collections.abc import Callable
from contextlib import AsyncExitStack
from typing import Generic, TypeVar

import msgspec
from aiokafka import AIOKafkaConsumer, ConsumerRecord

from hawkcast.broker.connection import (
    CONNECT_TIMEOUT_SECONDS,
    BrokerUnavailable,
    broker_errors,
    client_options,
    stop_consumer,
)
from hawkcast.broker.identity import TopicIds
from hawkcast.errors import InputError, quoted
from hawkcast.settings import Settings

log = logging.getLogger(__name__)

_CHECK_SECONDS = 1
_ANSWER_SECONDS = 5
_LOGGED_SKIPS = 5

Value = TypeVar("Value")


class TopicTable(Generic[Value]):
    """Joins no group and commits no offset: the topic is the whole truth, so every start reads it from the start."""

    def __init__(self, settings: Settings, topic: str, read: Callable[[bytes], tuple[str, Value]]) -> None:
        self._settings, self._topic, self._read = settings, topic, read
        self.rows: dict[str, Value] = {}
        self.caught_up = False
        self.outage: str | None = None
        self.skipped = 0

    async def follow(self) -> None:
        """Runs for ever. Trouble before the first catch-up is more likely a wrong address, so that is raised."""
        while True:
            try:
                await self._rebuild_and_follow()
            except BrokerUnavailable as error:
                if not self.caught_up:
                    raise
                if self.outage is None:
                    log.warning("%s; the queue shows what it last read", error)
                self.outage = str(error)
                await asyncio.sleep(_CHECK_SECONDS)

    async def _rebuild_and_follow(self) -> None:
        async with AsyncExitStack() as stack:
            stack.enter_context(broker_errors(self._settings))
            topic_ids = TopicIds(self._settings, _ANSWER_SECONDS)
            stack.push_async_callback(topic_ids.close)
            log_id, checked_at = await topic_ids.of(self._topic), time.monotonic()
            consumer = AIOKafkaConsumer(
                self._topic,
                **client_options(self._settings),
                auto_offset_reset="earliest",
                isolation_level="read_committed",
                fetch_max_wait_ms=200,
            )
            stack.push_async_callback(stop_consumer, consumer)
            async with asyncio.timeout(CONNECT_TIMEOUT_SECONDS):
                await consumer.start()
                while not consumer.assignment():
                    await asyncio.sleep(0.1)
                ends = await consumer.end_offsets(list(consumer.assignment()))

            rows: dict[str, Value] = {}
            self.skipped = 0
            while True:
                for records in (await consumer.getmany(timeout_ms=200, max_records=5000)).values():
                    for record in records:
                        self._apply(record, rows)
                await asyncio.sleep(0)  # getmany does not yield while it has records in hand
                if self.rows is not rows:
                    async with asyncio.timeout(CONNECT_TIMEOUT_SECONDS):
                        behind = [await consumer.position(partition) < end for partition, end in ends.items()]
                    # A half-built table would show deleted items, so the old one stands until the new is whole.
                    if not any(behind):
                        if self.outage:
                            log.warning("%s has been read again", self._topic)
                        self.rows, self.caught_up, self.outage = rows, True, None
                # A consumer is silent about a dead broker, and about a topic that was deleted and created again.
                if time.monotonic() > checked_at + _CHECK_SECONDS:
                    if await topic_ids.of(self._topic) != log_id:
                        return
                    checked_at = time.monotonic()

    def _apply(self, record: ConsumerRecord, rows: dict[str, Value]) -> None:
        try:
            if record.value is None and record.key:
                rows.pop(record.key.decode(), None)
            else:
                item_id, value = self._read(record.value or b"")
                rows[item_id] = value
        except InputError as error:
            raise InputError(f"{_place(record)}: {error}") from None
        except (msgspec.DecodeError, ValueError, RecursionError) as error:
            self.skipped += 1
            if self.skipped <= _LOGGED_SKIPS:
                more = "; further ones are only counted" if self.skipped == _LOGGED_SKIPS else ""
                log.warning("skipped %s: %s%s", _place(record), quoted(str(error), 200), more)


def _place(record: ConsumerRecord) -> str:
    return f"{record.topic} partition {record.partition} offset {record.offset}"
