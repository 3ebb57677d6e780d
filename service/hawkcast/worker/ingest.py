"""What the agent does with one fetch: for each topic, decode a batch, send its dead letters, and count the rest."""

import asyncio
import time
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
from aiokafka import TopicPartition

from hawkcast import metrics
from hawkcast.broker.messages import read_chunks
from hawkcast.broker.record_batches import DamagedBatch
from hawkcast.broker.sender import Sender
from hawkcast.errors import Unavailable
from hawkcast.events.event import CREATE
from hawkcast.store.batch import BatchBuilder, EventBatch
from hawkcast.store.connection import Store
from hawkcast.store.offsets import OffsetRange
from hawkcast.store.writer import write_batch
from hawkcast.worker.dead_letters import DeadLetters, Rejected
from hawkcast.worker.decoders import decoders_for
from hawkcast.worker.feed import Fetch, TopicFetch
from hawkcast.worker.holds import Holds

# A batch ends with the chunk that takes it past one of its bounds, which follow from the size of a fetch.
_FETCH_BYTES_PER_EVENT, _CHUNKS_PER_FETCH = 256, 32
# A format that is slow to decode must not keep the other topics waiting.
_MAX_DECODING_SECONDS = 0.5
_NEWEST_EVENTS = 128


@dataclass
class _Decoded:
    builder: BatchBuilder = field(default_factory=BatchBuilder)
    reached: dict[int, int] = field(default_factory=dict)
    rejected: list[Rejected] = field(default_factory=list)
    outcomes: Counter[tuple[str, str]] = field(default_factory=Counter)


class Ingest:
    def __init__(self, store: Store, sender: Sender, holds: Holds, fetch_bytes: int) -> None:
        self._store, self._holds, self._fetch_bytes = store, holds, fetch_bytes
        self._decoders, self._dead_letters = decoders_for(store.settings), DeadLetters(sender, store.settings)
        self.event_delay_seconds = 0.0  # how old the newest events of the latest fetch were

    async def apply(self, fetch: Fetch) -> float:
        """Returns how many seconds the oldest message had waited by the time it was counted."""
        waits, delays = [], []
        for one in fetch.topics:
            began = time.perf_counter()
            if (batch := await self._count(one)) is None:
                continue
            metrics.BATCH_SECONDS.observe(time.perf_counter() - began)
            metrics.BATCH_EVENTS.observe(len(batch.events.row_of_event))
            now = time.time()
            waits.append(now - batch.sent_at.min(initial=now))
            metrics.FRESHNESS_SECONDS.observe(waits[-1])
            # A scheduled post's time says nothing about how late events are.
            newest = batch.events.columns.take(slice(-_NEWEST_EVENTS, None))
            if (times := newest.ts[(newest.type != CREATE) | (newest.ts <= now)]).size:
                delays.append(now - float(np.max(times)))
        self.event_delay_seconds = max(delays, default=self.event_delay_seconds)
        return float(max(waits, default=0.0))

    async def _count(self, fetch: TopicFetch) -> EventBatch | None:
        decoded = await self._decode(fetch)
        ranges = [OffsetRange(number, fetch.unread[number].start, end) for number, end in decoded.reached.items()]
        if not ranges:
            return None
        batch = decoded.builder.build(fetch.log_id, ranges)
        # Before the offsets move, so that a crash can repeat a dead letter but never lose one.
        await self._dead_letters.send(fetch.topic, fetch.log_id, decoded.rejected)
        await write_batch(self._store, batch)
        for (outcome, reason), messages in decoded.outcomes.items():
            metrics.INPUT_MESSAGES.labels(fetch.topic, outcome, reason).inc(messages)
        return batch

    async def _decode(self, fetch: TopicFetch) -> _Decoded:
        """As much as one batch may hold. The feed brings the rest again."""
        decoder, decoded, damaged = self._decoders[fetch.topic], _Decoded(), dict[int, DamagedBatch]()
        blocked: dict[int, Unavailable] = {}
        size_bytes, deadline = 0, time.monotonic() + _MAX_DECODING_SECONDS
        for messages, reached in read_chunks(
            fetch.unread, min(decoder.chunk_bytes, self._fetch_bytes // _CHUNKS_PER_FETCH), damaged
        ):
            try:
                chunk = await decoder.decode(messages, time.time())
            except Unavailable as error:
                blocked = dict.fromkeys(reached, error)
                break
            decoded.builder.add(
                messages.rows["partition"], messages.rows["offset"], chunk.sent_at, chunk.tables, chunk.once
            )
            decoded.reached |= {number: end for number, end in reached.items() if end > fetch.unread[number].start}
            decoded.rejected += chunk.rejected
            decoded.outcomes += chunk.outcomes
            size_bytes += messages.size_bytes
            if self._is_full(decoded, size_bytes, decoder.fetch_bytes_per_item) or time.monotonic() > deadline:
                break
            await asyncio.sleep(0)
        for number, cause in (blocked | damaged).items():
            start = decoded.reached.get(number, fetch.unread[number].start)
            self._holds.hold({TopicPartition(fetch.topic, number): start}, cause)
        return decoded

    def _is_full(self, decoded: _Decoded, size_bytes: int, fetch_bytes_per_item: int) -> bool:
        # A marker in Redis, or a dead letter, costs about as much as an item's record.
        items = decoded.builder.events.items + decoded.builder.markers + len(decoded.rejected)
        return self._fetch_bytes <= max(
            items * fetch_bytes_per_item,
            decoded.builder.events.events * _FETCH_BYTES_PER_EVENT,
            size_bytes,
        )
