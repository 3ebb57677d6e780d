"""What the agent does with one fetch: decode it, send its dead letters, and count the rest."""

import time
from hashlib import blake2b
from itertools import repeat

from hawkcast import metrics
from hawkcast.broker.sender import ONCE_HEADER, Sender
from hawkcast.events.decoding import decode_message, decode_plain
from hawkcast.events.limits import Limits
from hawkcast.store.batch import EventBatch
from hawkcast.store.connection import Store
from hawkcast.store.writer import write_batch
from hawkcast.worker.dead_letters import Rejected, dead_letter
from hawkcast.worker.feed import Fetch
from hawkcast.worker.transport import KafkaMessage

# Messages are decoded a run at a time, and one by one only in a run that holds something unusual.
_RUN_MESSAGES = 128


class Ingest:
    def __init__(self, store: Store, sender: Sender) -> None:
        self._store, self._sender, self._settings = store, sender, store.settings
        self._lettered_up_to: dict[tuple[str, int], int] = {}
        self.event_delay_seconds = 0.0  # how old the newest events of the latest batch were

    async def apply(self, fetch: Fetch) -> float:
        """Returns how many seconds the oldest message had waited by the time it was counted."""
        with metrics.BATCH_SECONDS.time():
            batch, rejected = decode_fetch(fetch, time.time(), self._settings.limits, self._settings.dedupe_seconds > 0)
            # Before the offsets move, so that a crash can repeat a dead letter but never lose one.
            await self._send_dead_letters(fetch.log_id, rejected)
            await write_batch(self._store, batch)
        metrics.BATCH_EVENTS.observe(len(batch.events))
        now = time.time()
        # A scheduled post's time says nothing about how late events are.
        if times := [one.ts for one in batch.events[-_RUN_MESSAGES:] if one.type != "create" or one.ts <= now]:
            self.event_delay_seconds = now - max(times)
        oldest = min((_received_at(records[:1], now)[0] for records in fetch.records.values() if records), default=now)
        metrics.FRESHNESS_SECONDS.observe(now - oldest)
        return now - oldest

    async def _send_dead_letters(self, log_id: str, rejected: list[Rejected]) -> None:
        # While Redis refuses writes, the same fetch comes round again and again.
        fresh = [one for one in rejected if one.record.offset > self._lettered_up_to.get((log_id, one.partition), -1)]
        if fresh:
            letters = (dead_letter(self._settings.events_topic, one) for one in fresh)
            await self._sender.send(self._settings.dead_letters_topic, letters)
        for partition, record, rejection in fresh:
            self._lettered_up_to[log_id, partition] = record.offset
            metrics.DEAD_LETTERS.labels(rejection.error.reason).inc()


def decode_fetch(fetch: Fetch, now: float, limits: Limits, dedupe: bool = False) -> tuple[EventBatch, list[Rejected]]:
    batch, rejected = EventBatch(fetch.log_id), list[Rejected]()
    for offset_range, records in fetch.records.items():
        first_row = len(batch.events)
        for start in range(0, len(records), _RUN_MESSAGES):
            run = records[start : start + _RUN_MESSAGES]
            received_at = _received_at(run, now)
            marked = any([record.headers and _once_token(record) for record in run])  # noqa: C419
            if not marked and (events := decode_plain([record.value for record in run], received_at, now, limits)):
                batch.events += events
                batch.offsets += [record.offset for record in run]
                if dedupe:
                    batch.identify(len(batch.events) - len(events), received_at)
                continue
            for record, at in zip(run, received_at, strict=True):
                events, rejections = decode_message(record.value, at, now, limits)
                batch.add_message(record.offset, events, _once_token(record))
                if dedupe:
                    batch.identify(len(batch.events) - len(events), repeat(at))
                rejected += [Rejected(offset_range.partition, record, rejection) for rejection in rejections]
        batch.ranges[offset_range] = slice(first_row, len(batch.events))
    return batch, rejected


def _once_token(record: KafkaMessage) -> bytes | None:
    token = dict(record.headers).get(ONCE_HEADER)
    return blake2b(token, digest_size=16).hexdigest().encode() if token else None


def _received_at(records: list[KafkaMessage], now: float) -> list[float]:
    """Each record's own time, so that an event without `ts` gets the same one if it is read again."""
    now_ms = int(now * 1000)
    return [ms / 1000 if 0 < (ms := record.timestamp or 0) < now_ms else now for record in records]
