"""The messages in record batches, as one table with no Python object for each."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hawkcast.arrays import Bytes, Ints, bounds_checked
from hawkcast.broker.record_batches import BROKER_TIME, DamagedBatch, RecordBatch

# Each pair is where something starts and ends in the data. Both are -1 for a null.
RECORD = np.dtype(
    [(name, "i8") for name in ("partition", "offset", "timestamp_ms")]
    + [(name, "i8", 2) for name in ("key", "value", "headers")]
)

_CHUNK_MESSAGES = 5000
_DAMAGED = -2
_EVERY_BYTE = bytes(range(256))


class KafkaMessage(NamedTuple):
    partition: int
    offset: int
    timestamp_ms: int
    key: bytes | None
    value: bytes | None
    headers: list[tuple[str, bytes | None]]


class Messages(NamedTuple):
    """`rows` point into `raw`."""

    raw: bytes
    rows: NDArray[np.void]

    @property
    def data(self) -> Bytes:
        return np.frombuffer(self.raw, np.uint8)

    @property
    def size_bytes(self) -> int:
        """Of their keys and values."""
        return int(np.diff(self.rows["key"]).sum() + np.diff(self.rows["value"]).sum())

    def take(self, rows: slice | Ints) -> "Messages":
        return Messages(self.raw, self.rows[rows])

    def header(self, name: str, any_case: bool = False) -> Ints:
        """Where each message has this header's value. Of several with one name, the last holds.

        The start is -1 for a null, and the end is -1 too if there is no such header.
        """
        spans, spelling = np.full((len(self.rows), 2), -1), _EVERY_BYTE.lower() if any_case else _EVERY_BYTE
        wanted = np.frombuffer(name.encode().translate(spelling), np.uint8)
        _find_header(self.data, self.rows, wanted, np.frombuffer(spelling, np.uint8), spans)
        return spans

    def has_header(self, name: str, any_case: bool = False) -> NDArray[np.bool_]:
        return self.header(name, any_case)[:, 1] >= 0

    def one_by_one(self) -> list[KafkaMessage]:
        rows, raw = self.rows, self.raw
        numbers = (rows[name].tolist() for name in ("partition", "offset", "timestamp_ms"))
        parts = ([None if at < 0 else raw[at:end] for at, end in rows[name].tolist()] for name in ("key", "value"))
        headers = [self._headers(at, end) if at < end else [] for at, end in rows["headers"].tolist()]
        return list(map(KafkaMessage, *numbers, *parts, headers))

    def _headers(self, at: int, end: int) -> list[tuple[str, bytes | None]]:
        headers, data = [], self.data
        while at < end:
            name_start, name_end, value_start, at = _next_header(data, at, end)
            value = None if value_start < 0 else self.raw[value_start:at]
            headers.append((self.raw[name_start:name_end].decode(errors="replace"), value))
        return headers


class Unread(NamedTuple):
    """What has been fetched of one partition. The first batch may begin before `start`."""

    start: int
    batches: Sequence[RecordBatch]


class Chunk(NamedTuple):
    messages: Messages
    reached: dict[int, int]  # by partition, the offset up to which this chunk and the earlier ones hold everything


class _Opened(NamedTuple):
    partition: int
    start: int
    batch: RecordBatch
    body: bytes | memoryview


def read_chunks(unread: Mapping[int, Unread], chunk_bytes: int, damaged: dict[int, DamagedBatch]) -> Iterator[Chunk]:
    """One partition after another, decompressed only as far as it is read.

    A partition ends at a damaged batch, which is noted in `damaged`.
    """
    group, size = list[_Opened](), 0
    for partition, (start, batches) in unread.items():
        for batch in batches:
            if partition in damaged:
                break
            try:
                body = batch.decompressed()
            except DamagedBatch as error:
                damaged[partition] = error
                break
            group.append(_Opened(partition, start, batch, body))
            if (size := size + len(body)) >= chunk_bytes:
                yield from _chunks_of(group, chunk_bytes, damaged)
                group, size = [], 0
    yield from _chunks_of(group, chunk_bytes, damaged)


def _chunks_of(group: list[_Opened], chunk_bytes: int, damaged: dict[int, DamagedBatch]) -> Iterator[Chunk]:
    if not group:
        return
    layout = np.array([(partition, start, *batch[:5], len(body)) for partition, start, batch, body in group], np.int64)
    messages = Messages(
        b"".join([one.body for one in group]), np.empty(sum(one.batch.records for one in group), RECORD)
    )
    count, broken = _walk(messages.data, layout, messages.rows)
    if broken >= 0:
        partition = group[broken].partition
        damaged[partition] = DamagedBatch(group[broken].batch.base_offset, "has a damaged record")
        sound = group[:broken] + [one for one in group[broken:] if one.partition != partition]
        yield from _chunks_of(sound, chunk_bytes, damaged)
        return

    # One well-compressed batch can be far larger than a chunk.
    rows, first = messages.rows[:count], 0
    ends = {one.partition: max(one.batch.end_offset, one.start) for one in group}
    piece_bytes = len(messages.raw) // max(len(messages.raw) // chunk_bytes, count // _CHUNK_MESSAGES, 1) + 1
    for cut in (np.flatnonzero(np.diff(rows["headers"][:, 1] // piece_bytes)) + 1).tolist():
        partition, earlier = int(rows[cut]["partition"]), list(ends)
        reached = {number: ends[number] for number in earlier[: earlier.index(partition)]}
        yield Chunk(messages.take(slice(first, cut)), reached | {partition: int(rows[cut]["offset"])})
        first = cut
    yield Chunk(messages.take(slice(first, count)), ends)


@bounds_checked
def _walk(data: Bytes, layout: Ints, rows: NDArray[np.void]) -> tuple[int, int]:
    """Fill in the rows. Returns how many, and the index of a damaged batch or else -1."""
    at = row = 0
    for batch in range(len(layout)):
        partition, start, base_offset, end_offset, base_ms, attributes, records, size = layout[batch]
        batch_end, lowest_offset = at + size, base_offset
        for _ in range(records):
            record = rows[row]
            at = _read_record(data, at, batch_end, record)
            record["partition"], record["offset"] = partition, base_offset + record["offset"]
            record["timestamp_ms"] = base_ms + (0 if attributes & BROKER_TIME else record["timestamp_ms"])
            if at == _DAMAGED or not lowest_offset <= record["offset"] < end_offset:
                return row, batch
            lowest_offset, row = record["offset"] + 1, row + int(record["offset"] >= start)
        if at != batch_end:
            return row, batch
    return row, -1


@bounds_checked
def _read_record(data: Bytes, at: int, batch_end: int, record: Any) -> int:
    """Its offset and time are left as differences from the batch's. Returns where it ends."""
    start, end = _sized(data, at, batch_end)
    if start < 0:
        return _DAMAGED
    record["timestamp_ms"], at = _varint(data, start + 1, end)
    record["offset"], at = _varint(data, at, end)
    start, at = _sized(data, at, end)
    record["key"][0], record["key"][1] = start, at if start >= 0 else -1
    start, at = _sized(data, at, end)
    record["value"][0], record["value"][1] = start, at if start >= 0 else -1
    headers, at = _varint(data, at, end)
    record["headers"][0], record["headers"][1] = at, end
    while headers > 0 and at != _DAMAGED:
        headers, at = headers - 1, _next_header(data, at, end)[3]
    return end if at == end and headers == 0 else _DAMAGED


@bounds_checked
def _find_header(data: Bytes, rows: NDArray[np.void], name: Bytes, spelling: Bytes, spans: Ints) -> None:
    for row in range(len(rows)):
        at, end = rows[row]["headers"]
        while 0 <= at < end:
            name_start, name_end, value_start, at = _next_header(data, at, end)
            if name_end - name_start == len(name):
                same = 0
                while same < len(name) and spelling[data[name_start + same]] == name[same]:
                    same += 1
                if same == len(name):
                    spans[row, 0], spans[row, 1] = value_start, at


@bounds_checked
def _next_header(data: Bytes, at: int, end: int) -> tuple[int, int, int, int]:
    name_start, name_end = _sized(data, at, end)
    value_start, value_end = _sized(data, name_end if name_start >= 0 else _DAMAGED, end)
    return name_start, name_end, value_start, value_end


@bounds_checked
def _sized(data: Bytes, at: int, end: int) -> tuple[int, int]:
    """Where the bytes that follow their own length start, which is -1 for a null, and where they end."""
    size, at = _varint(data, at, end)
    if at == _DAMAGED or not -1 <= size <= end - at:
        return _DAMAGED, _DAMAGED
    return (-1, at) if size < 0 else (at, at + size)


@bounds_checked
def _varint(data: Bytes, at: int, end: int) -> tuple[int, int]:
    """A zigzag number, and where it ends. Damage is passed on, so that a caller can check once."""
    bits = shift = 0
    while 0 <= at < end and shift < 64:
        byte = data[at]
        bits, shift, at = bits | (byte & 0x7F) << shift, shift + 7, at + 1
        if byte < 0x80:
            return (bits >> 1 & 0x7FFFFFFFFFFFFFFF) ^ -(bits & 1), at
    return 0, _DAMAGED
