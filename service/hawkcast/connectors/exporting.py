"""Writes the events topic to Parquet files for training."""

import asyncio
import math
import tempfile
import time
from collections import Counter, deque
from collections.abc import AsyncGenerator, Callable
from contextlib import aclosing
from pathlib import Path

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition
from aiokafka.errors import NoOffsetForPartitionError, OffsetOutOfRangeError

from hawkcast.broker.connection import CONNECT_TIMEOUT_SECONDS, broker_errors, client_options, stop_consumer
from hawkcast.broker.sender import ONCE_HEADER
from hawkcast.connectors.export_spill import Spill, Written, looks_exported
from hawkcast.datasets.read_options import print_notice
from hawkcast.datasets.writing import dataset_paths
from hawkcast.destinations import check_folder, refuse_overwriting
from hawkcast.errors import InputError, quoted
from hawkcast.events.decoding import decode_message
from hawkcast.events.times import parse_time
from hawkcast.progress import OnProgress, no_progress
from hawkcast.settings import Settings

_STALL_SECONDS = 30


class _Retries:
    """Tells the copies that a retried POST leaves. Like the worker, it remembers a message for a limited time."""

    def __init__(self, ttl_seconds: float) -> None:
        self._ttl_ms = ttl_seconds * 1000
        self._seen: set[bytes] = set()
        self._by_partition: dict[int, deque[tuple[float, bytes]]] = {}

    def is_copy(self, record: ConsumerRecord) -> bool:
        if not (token := dict(record.headers).get(ONCE_HEADER)):
            return False
        recent, sent_ms = self._by_partition.setdefault(record.partition, deque()), record.timestamp or 0
        while recent and recent[0][0] < sent_ms - self._ttl_ms:
            self._seen.discard(recent.popleft()[1])
        if token in self._seen:
            return True
        self._seen.add(token)
        recent.append((sent_ms, token))
        return False


def observation_end(until: str | None, settings: Settings) -> float | None:
    """The time in `--until`."""
    if until is None:
        return None
    now = time.time()
    ts = now if until.lower() == "now" else parse_time(until, "--until")
    if ts > now + settings.limits.future_seconds:
        raise InputError(f"--until {quoted(until)} is in the future, which has not been observed")
    return ts


async def export(
    settings: Settings,
    folder: Path,
    until: float | None = None,
    created_only: bool = False,
    on_progress: OnProgress = no_progress,
    on_notice: Callable[[str], None] = print_notice,
    overwrite: bool = False,
) -> Written:
    """Export what is on the topic now. Items count as observed up to `until`, or else up to the latest event."""
    settings.kafka_servers()
    paths = dataset_paths(folder, "parquet")
    check_folder(folder, [path.name for path in paths])
    if not overwrite:
        refuse_overwriting((path for path in paths if path.exists() and not looks_exported(path)), "export")
    folder.mkdir(parents=True, exist_ok=True)
    retries, reasons, copies, late = _Retries(settings.idempotency_ttl_seconds), Counter[str](), 0, 0
    last_ts = math.inf if until is None else until
    with tempfile.TemporaryDirectory(dir=folder, prefix=".export-") as scratch:
        spill = Spill(Path(scratch), settings.dedupe_seconds)
        async with aclosing(_fetches(settings, on_progress, on_notice)) as fetches:
            async for records in fetches:
                now = time.time()
                for record in records:
                    if record.headers and retries.is_copy(record):
                        copies += 1
                        continue
                    sent_at = (record.timestamp or 0) / 1000
                    sent_at = sent_at if 0 < sent_at < now else now
                    good, bad = decode_message(record.value, sent_at, now, settings.limits)
                    kept = good if until is None else [event for event in good if event.ts <= last_ts]
                    spill.add(kept, sent_at)
                    late += len(good) - len(kept)
                    if bad:
                        reasons.update(rejection.error.reason for rejection in bad)
        spill.flush()

        if reasons:
            listed = ", ".join(f"{count:,} {reason}" for reason, count in reasons.most_common())
            on_notice(f"left out {reasons.total():,} input(s) that the worker also rejects: {listed}")
        if copies:
            on_notice(f"left out {copies:,} message(s) that a retried request had sent before")
        if late:
            on_notice(f"left out {late:,} event(s) after --until")
        if spill.latest_ts < 0:
            raise InputError(f"the topic {settings.events_topic} holds no events to export")
        on_progress("Writing Parquet", 0, 1)
        written = spill.write(folder, spill.latest_ts if until is None else until, created_only)
        on_progress("Writing Parquet", 1, 1)

    if spill.repeats:
        on_notice(f"left out {spill.repeats:,} event(s) that repeat an event_id")
    if written.uncreated_items:
        found = f"{written.uncreated_items:,} item(s) with no create event on the topic"
        advice = "if they are older than its first message, their history is incomplete: pass --created-only"
        on_notice(f"left out {found}" if created_only else f"there are {found}; {advice}")
    return written


async def _fetches(
    settings: Settings, on_progress: OnProgress, on_notice: Callable[[str], None]
) -> AsyncGenerator[list[ConsumerRecord], None]:
    """The records up to each partition's present end. No group is joined, so workers are not disturbed."""
    topic, started_ms = settings.events_topic, time.time() * 1000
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
                # Asking for all topics, since asking for this one might create it.
                numbers = (await consumer._client.fetch_all_metadata()).partitions_for_topic(topic)
                if not numbers:
                    raise InputError(f"Kafka at {settings.kafka} has no topic {topic}")
                partitions = [TopicPartition(topic, number) for number in sorted(numbers)]
                consumer.assign(partitions)
                starts, ends = await consumer.beginning_offsets(partitions), await consumer.end_offsets(partitions)
            if expired := sum(starts.values()):
                on_notice(f"Kafka has already deleted the first {expired:,} message(s) of {topic}")
            for partition in partitions:
                consumer.seek(partition, starts[partition])

            positions, moved_at = dict(starts), time.monotonic()
            while unread := [partition for partition in partitions if positions[partition] < ends[partition]]:
                done = sum(positions.values())
                on_progress("Reading the topic", done - expired, sum(ends.values()) - expired)
                consumer.pause(*set(partitions) - set(unread))
                try:
                    fetched = await consumer.getmany(*unread, timeout_ms=500)
                except (OffsetOutOfRangeError, NoOffsetForPartitionError):
                    raise InputError(f"Kafka deleted messages of {topic} before they were read: export again") from None
                for partition, records in fetched.items():
                    # The embedded broker's end offset leaves out all but the first record of its last batch.
                    yield [one for one in records if one.offset < ends[partition] or (one.timestamp or 0) <= started_ms]
                for partition in unread:
                    positions[partition] = min(await consumer.position(partition), ends[partition])
                if sum(positions.values()) > done:
                    moved_at = time.monotonic()
                elif time.monotonic() - moved_at > _STALL_SECONDS:
                    raise TimeoutError
            on_progress("Reading the topic", 1, 1)
    finally:
        await stop_consumer(consumer)
