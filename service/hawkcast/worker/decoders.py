"""Messages to events. A scanner takes those that it can vouch for, and the careful path takes the rest one by one."""

from collections import Counter
from dataclasses import dataclass, field
from hashlib import blake2b

import numpy as np
from aiokafka.record.default_records import DefaultRecordBatchBuilder

from hawkcast import metrics
from hawkcast.arrays import Bools, Floats
from hawkcast.broker.messages import KafkaMessage, Messages, Unread, read_chunks
from hawkcast.broker.record_batches import split_batches
from hawkcast.broker.sender import ONCE_HEADER
from hawkcast.events.decoding import Rejection, decode_message
from hawkcast.events.event import Event
from hawkcast.events.limits import Limits
from hawkcast.events.scanning.native import NativeScanner
from hawkcast.events.scanning.values import are_printable
from hawkcast.events.table import EventTable, table_of
from hawkcast.inputs.mapper import Mapper
from hawkcast.settings import Settings
from hawkcast.worker.dead_letters import Rejected
from hawkcast.worker.input_scanner import InputScanner, can_scan

# How long the other topics wait for a schema registry, once in an outage.
_REGISTRY_SECONDS = 1.0


@dataclass
class DecodedChunk:
    """Messages are named by their place in the chunk."""

    sent_at: Floats
    tables: list[EventTable] = field(default_factory=list)
    rejected: list[Rejected] = field(default_factory=list)
    once: dict[int, bytes] = field(default_factory=dict)  # the tokens of messages that may be retried copies
    outcomes: Counter[tuple[str, str]] = field(default_factory=Counter)  # of an input's messages, with the reason


class EventsDecoder:
    chunk_bytes = 512 * 1024
    fetch_bytes_per_item = 3200  # the topic is keyed by item, so more items in a batch would only add delay

    def __init__(self, limits: Limits, dedupe: bool) -> None:
        self._limits, self._dedupe, self._scanner = limits, dedupe, NativeScanner(limits, dedupe)

    async def decode(self, messages: Messages, now: float) -> DecodedChunk:
        return self.decode_now(messages, now)

    def decode_now(self, messages: Messages, now: float) -> DecodedChunk:
        chunk = DecodedChunk(_sent_at(messages, now))
        table, is_sure = self._scanner.scan(messages.raw, messages.rows["value"], chunk.sent_at, now)
        chunk.tables.append(table)
        careful = _Careful(chunk, messages, is_sure)
        for place, record, sent_at in careful.messages:
            careful.add(place, record, *decode_message(record.value, sent_at, now, self._limits))
        careful.finish(self._dedupe)

        spans = messages.header(ONCE_HEADER)
        marked = np.flatnonzero((spans[:, 0] >= 0) & (spans[:, 0] < spans[:, 1]))
        for place, (start, end) in zip(marked.tolist(), spans[marked].tolist(), strict=True):
            chunk.once[place] = blake2b(messages.raw[start:end], digest_size=16).hexdigest().encode()
        return chunk


class InputDecoder:
    chunk_bytes = 2 * 2**20  # a platform's messages are larger, and each rule adds to the fixed cost of a chunk
    fetch_bytes_per_item = 2048  # every batch brings the same items, so fewer batches mean fewer writes

    def __init__(self, mapper: Mapper, limits: Limits, dedupe: bool) -> None:
        self._mapper, self._dedupe = mapper, dedupe
        self._scanner = InputScanner(mapper, limits, dedupe) if can_scan(mapper.input) else None

    async def decode(self, messages: Messages, now: float) -> DecodedChunk:
        """Raises `Unavailable` while a schema that the messages need cannot be fetched."""
        chunk, is_sure = DecodedChunk(_sent_at(messages, now)), np.zeros(len(messages.rows), np.bool_)
        if self._scanner is not None:
            chunk.tables, is_sure, skipped = self._scanner.scan(messages, chunk.sent_at, now)
            chunk.outcomes.update({("skipped", reason): count for reason, count in skipped.items()})
            chunk.outcomes["counted", ""] = int(is_sure.sum()) - skipped.total()
        careful = _Careful(chunk, messages, is_sure)
        await self._mapper.prepare((record for _, record, _ in careful.messages), _REGISTRY_SECONDS)
        for place, record, sent_at in careful.messages:
            events, rejections, skip = self._mapper.map(record.value, record.key, record.headers, sent_at, now)
            careful.add(place, record, events, rejections)
            if rejections:
                chunk.outcomes["dead", rejections[0].error.reason] += 1
            else:
                chunk.outcomes[("skipped", skip.reason) if skip else ("counted", "")] += 1
        careful.finish(self._dedupe)
        return chunk


class _Careful:
    """The messages that no scanner vouched for, and what they turn out to hold."""

    def __init__(self, chunk: DecodedChunk, messages: Messages, is_sure: Bools) -> None:
        places = np.flatnonzero(~is_sure)
        records = messages.take(places).one_by_one() if places.size else []
        self.messages = list(zip(places.tolist(), records, chunk.sent_at[places].tolist(), strict=True))
        self._chunk, self._events, self._places = chunk, list[Event](), list[int]()

    def add(self, place: int, record: KafkaMessage, events: list[Event], rejections: list[Rejection]) -> None:
        self._events += events
        self._places += [place] * len(events)
        for rejection in rejections:
            self._chunk.rejected.append(Rejected(record, rejection))

    def finish(self, dedupe: bool) -> None:
        if self._events:
            self._chunk.tables.append(table_of(self._events, self._places, dedupe))


def decoders_for(settings: Settings) -> dict[str, EventsDecoder | InputDecoder]:
    limits, dedupe = settings.limits, settings.dedupe_seconds > 0
    inputs = {topic: InputDecoder(mapper, limits, dedupe) for topic, mapper in settings.mappers().items()}
    for topic in inputs:
        metrics.INPUT_MESSAGES.labels(topic, "counted", "")
    return {settings.events_topic: EventsDecoder(limits, dedupe), **inputs}


def compile_decoders() -> None:
    """Take one message through all the compiled code."""
    builder = DefaultRecordBatchBuilder(2, 0, False, -1, -1, -1, batch_size=1024)
    builder.append(0, 1, None, b'{"item_id":"a","type":"view","ts":1,"count":1}', [("name", b"value")])
    for messages, _ in read_chunks({0: Unread(0, split_batches(bytes(builder.build())))}, 1024, {}):
        EventsDecoder(Limits(), dedupe=False).decode_now(messages, 1.0)
        messages.one_by_one(), are_printable(messages.data, messages.rows["key"])


def _sent_at(messages: Messages, now: float) -> Floats:
    """Each record's own time, so that an event without `ts` gets the same one if it is read again."""
    sent_ms = messages.rows["timestamp_ms"]
    return np.where((sent_ms > 0) & (sent_ms < int(now * 1000)), sent_ms / 1000, now)
