"""Writes the events topic and the inputs to Parquet files for training."""

import math
import tempfile
import time
from collections import Counter, deque
from collections.abc import Callable
from pathlib import Path

from aiokafka import ConsumerRecord, TopicPartition

from hawkcast.broker.connection import CONNECT_TIMEOUT_SECONDS
from hawkcast.broker.erasures import ErasureLog
from hawkcast.broker.identity import TopicIds
from hawkcast.broker.sender import ONCE_HEADER
from hawkcast.connectors.export_spill import Spill, Written, looks_exported
from hawkcast.connectors.topic_reader import Stretches, TopicReader, topic_reader
from hawkcast.datasets.read_options import print_notice
from hawkcast.datasets.writing import dataset_paths
from hawkcast.destinations import check_folder, refuse_overwriting
from hawkcast.errors import InputError, quoted
from hawkcast.events.decoding import decode_message
from hawkcast.events.times import parse_time, sent_time
from hawkcast.progress import OnProgress, no_progress
from hawkcast.settings import Settings
from hawkcast.store.connection import Store
from hawkcast.store.starts import read_start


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
    """Export what is on the topics now. Items count as observed up to `until`, or else up to the latest event."""
    settings.kafka_servers()
    mappers, skips = settings.mappers(), Counter[tuple[str, str]]()
    paths = dataset_paths(folder, "parquet")
    check_folder(folder, [path.name for path in paths])
    if not overwrite:
        refuse_overwriting((path for path in paths if path.exists() and not looks_exported(path)), "export")
    folder.mkdir(parents=True, exist_ok=True)
    retries, reasons, copies, late = _Retries(settings.idempotency_ttl_seconds), Counter[str](), 0, 0
    last_ts = math.inf if until is None else until
    with tempfile.TemporaryDirectory(dir=folder, prefix=".export-") as scratch:
        spill = Spill(Path(scratch), settings.dedupe_seconds, await _erased_marks(settings, on_notice))
        async with topic_reader(settings) as reader:
            async for topic, records in reader.read(await _stretches(settings, reader, on_notice), on_progress):
                if mapper := mappers.get(topic):
                    await mapper.prepare(records)
                now = time.time()
                for record in records:
                    sent_at = sent_time(record.timestamp, now)
                    if mapper:
                        good, bad, skip = mapper.map(record.value, record.key, record.headers, sent_at, now)
                        if skip:
                            skips[topic, skip.reason] += 1
                    elif record.headers and retries.is_copy(record):
                        copies += 1
                        continue
                    else:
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
        for topic in mappers:
            if counts := {reason: count for (name, reason), count in skips.most_common() if name == topic}:
                listed = ", ".join(f"{count:,} {reason}" for reason, count in counts.items())
                on_notice(f"skipped {sum(counts.values()):,} message(s) of {topic}, as the worker does: {listed}")
        if copies:
            on_notice(f"left out {copies:,} message(s) that a retried request had sent before")
        if late:
            on_notice(f"left out {late:,} event(s) after --until")
        if spill.latest_ts < 0:
            inputs = ", and no input gives any: see `hawkcast preview`" if mappers else ""
            raise InputError(f"the topic {settings.events_topic} holds no events to export{inputs}")
        on_progress("Writing Parquet", 0, 1)
        written = spill.write(folder, spill.latest_ts if until is None else until, created_only)
        on_progress("Writing Parquet", 1, 1)

    if spill.erased_items:
        on_notice(f"left out {spill.erased_items:,} erased item(s)")
    if spill.repeats:
        on_notice(f"left out {spill.repeats:,} event(s) that repeat an event_id")
    if written.uncreated_items:
        found = f"{written.uncreated_items:,} item(s) with no create event on the topic"
        advice = "if they are older than its first message, their history is incomplete: pass --created-only"
        on_notice(f"left out {found}" if created_only else f"there are {found}; {advice}")
    return written


async def _erased_marks(settings: Settings, on_notice: Callable[[str], None]) -> list[bytes]:
    erasure_log = ErasureLog(settings)
    try:
        listed = await erasure_log.read()
    finally:
        await erasure_log.close()
    if listed.is_forbidden:
        on_notice(f"Kafka does not allow reading {erasure_log.topic}: if anything was erased, it is NOT left out")
    return [erasure.mark for erasure in listed.erasures]


async def _stretches(settings: Settings, reader: TopicReader, on_notice: Callable[[str], None]) -> Stretches:
    """What the workers count, of all that the topics hold now."""
    topics = [settings.events_topic, *(one.topic for one in settings.inputs)]
    if not (held := await reader.held(topics)):
        raise InputError(f"Kafka at {settings.kafka} has no topic {' or '.join(topics)}, or does not allow its use")
    starts = await _starts(settings, held, on_notice)
    for topic in topics:
        if not (own := [tp for tp in held if tp.topic == topic]):
            on_notice(f"left out the topic {topic}, which Kafka does not have or does not allow")
        elif expired := sum(max(held[tp].start - starts.get(tp, 0), 0) for tp in own):
            on_notice(f"Kafka has already deleted the first {expired:,} message(s) of {topic}")
    return {tp: range(max(offsets.start, starts.get(tp, 0)), offsets.stop) for tp, offsets in held.items()}


async def _starts(settings: Settings, held: Stretches, on_notice: Callable[[str], None]) -> dict[TopicPartition, int]:
    """Where the workers began the inputs that have start = "latest". Only Redis knows."""
    offsets: dict[TopicPartition, int] = {}
    for topic in sorted({one.topic for one in settings.inputs if one.start == "latest"} & {tp.topic for tp in held}):
        start = None
        if settings.redis:
            store, topic_ids = Store(settings, CONNECT_TIMEOUT_SECONDS), TopicIds(settings, CONNECT_TIMEOUT_SECONDS)
            try:
                start, log_id = await read_start(store, topic), await topic_ids.of(topic)
            finally:
                await store.close()
                await topic_ids.close()
        if start:
            offsets |= {tp: start.offset(log_id, tp.partition) for tp in held if tp.topic == topic}
        else:
            cause = "no worker has read it yet" if settings.redis else "pass --redis to start where the workers did"
            on_notice(f'{topic} has start = "latest", but is exported from its earliest message: {cause}')
    return offsets
