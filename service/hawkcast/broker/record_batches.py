"""Kafka's record batches, as a broker sends them. `messages.py` reads what is in them.

The format is at https://kafka.apache.org/documentation/#recordbatch.
"""

import struct
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from aiokafka import codec
from aiokafka.record.default_records import DefaultRecordBatchBuilder
from aiokafka.record.memory_records import MemoryRecords
from fastcrc import crc32

from hawkcast.errors import Unavailable

BROKER_TIME = 0x08  # the attribute of a batch whose messages all have the time at which the broker got them

_PREFIX = struct.Struct(">qi4xb")  # offset, size and format version: all that the old formats share with today's
_HEADER = struct.Struct(">12xixIhiqqq6xi")
_SIZE_END, _CHECKED_START = 12, 21
_CODEC_BITS, _TRANSACTIONAL, _CONTROL = 0x07, 0x10, 0x20
_DECOMPRESS = {1: codec.gzip_decode, 2: codec.snappy_decode, 3: codec.lz4_decode, 4: codec.zstd_decode}
_SMALLEST_RECORD_BYTES = 7


class DamagedBatch(Unavailable):
    def __init__(self, offset: int, cause: str) -> None:
        super().__init__(f"the record batch at offset {offset} {cause}")


class RecordBatch(NamedTuple):
    base_offset: int
    end_offset: int  # exclusive. Compaction can leave it past the last record
    base_timestamp_ms: int
    attributes: int
    records: int  # 0 for a transaction's marker, and for what was aborted
    body: memoryview  # may be compressed
    leader_epoch: int = -1

    def decompressed(self) -> bytes | memoryview:
        body: bytes | memoryview = self.body if self.records else b""
        if self.records and self.attributes & _CODEC_BITS:
            try:
                body = _DECOMPRESS[self.attributes & _CODEC_BITS](body)
            except Exception as error:  # each codec has errors of its own
                raise DamagedBatch(self.base_offset, f"cannot be decompressed: {error!r}") from None
        if not 0 <= self.records <= len(body) // _SMALLEST_RECORD_BYTES:
            raise DamagedBatch(self.base_offset, "cannot hold as many records as it claims")
        return body


def split_batches(fetched: bytes, aborted: Iterable[tuple[int, int]] = ()) -> list[RecordBatch]:
    """The whole batches in one partition's answer, up to any that is damaged. If that is the first, it is an error.

    `aborted` has the producer and the first offset of each aborted transaction.
    """
    batches: list[RecordBatch] = []
    upcoming, aborting = sorted(aborted, key=lambda one: -one[1]), set()
    try:
        for offset, whole in _whole_batches(fetched):
            if len(whole) < _HEADER.size:
                raise DamagedBatch(offset, "is too short")
            epoch, checksum, attributes, last_delta, first_ms, latest_ms, producer, records = _HEADER.unpack_from(whole)
            if crc32.iscsi(whole[_CHECKED_START:]) != checksum:  # another name for CRC-32C
                raise DamagedBatch(offset, "fails its checksum")
            if not (batches[-1].end_offset if batches else 0) <= offset <= offset + last_delta < 2**62:
                raise DamagedBatch(offset, "has impossible offsets")
            if attributes & (_TRANSACTIONAL | _CONTROL):
                while upcoming and upcoming[-1][1] <= offset:
                    aborting.add(upcoming.pop()[0])
                if attributes & _CONTROL or producer in aborting:
                    records = 0
                if attributes & _CONTROL:
                    aborting.discard(producer)
            base_ms = latest_ms if attributes & BROKER_TIME else first_ms
            batches.append(
                RecordBatch(offset, offset + last_delta + 1, base_ms, attributes, records, whole[_HEADER.size :], epoch)
            )
    except DamagedBatch:
        if not batches:
            raise
    return batches


def _whole_batches(fetched: bytes) -> Iterator[tuple[int, memoryview]]:
    """The broker cuts its answer off wherever the size limit falls."""
    view, at = memoryview(fetched), 0
    while at + _PREFIX.size <= len(fetched):
        offset, size, version = _PREFIX.unpack_from(fetched, at)
        if size < _PREFIX.size - _SIZE_END or version not in (0, 1, 2):
            raise DamagedBatch(offset, "has an unknown format")
        start, at = at, at + _SIZE_END + size
        if at <= len(fetched):
            yield (offset, view[start:at]) if version == 2 else _from_old_format(offset, fetched[start:at])


def _from_old_format(offset: int, whole: bytes) -> tuple[int, memoryview]:
    """A topic can still hold what was written before Kafka 0.11."""
    builder = DefaultRecordBatchBuilder(2, 0, False, -1, -1, -1, batch_size=2**31 - 1)
    try:
        batch = MemoryRecords(whole).next_batch()
        records = list(batch) if batch.validate_crc() else []
        for one in records:
            builder.append(one.offset - records[0].offset, one.timestamp or 0, one.key, one.value, [])
    except Exception as error:
        raise DamagedBatch(offset, f"cannot be read: {error}") from None
    if not records:
        raise DamagedBatch(offset, "fails its checksum")
    return records[0].offset, memoryview(builder.build())
