"""Record batches are read as aiokafka reads them, and damage is an error and never a crash."""

import random
import struct

import pytest
from aiokafka.record.legacy_records import LegacyRecordBatchBuilder
from aiokafka.record.memory_records import MemoryRecords
from aiokafka.record.util import calc_crc32c
from hypothesis import given
from hypothesis import strategies as st

from hawkcast.broker.messages import Unread, read_chunks
from hawkcast.broker.record_batches import DamagedBatch, split_batches
from tests.support.messages import damaged, messages_of, record_batch

BLOBS = st.none() | st.binary(max_size=200)
RECORDS = st.tuples(BLOBS, BLOBS, st.lists(st.tuples(st.text(max_size=3), BLOBS), max_size=2))


def read(raw, start=0, chunk_bytes=2**20, aborted=()):
    problems = {}
    chunks = list(read_chunks({0: Unread(start, split_batches(raw, aborted))}, chunk_bytes, problems))
    for error in problems.values():
        raise error
    return [tuple(one[1:]) for chunk in chunks for one in chunk.messages.one_by_one()]


def read_by_aiokafka(raw):
    batches, found = MemoryRecords(raw), []
    while batches.has_next():
        found += [(one.offset, one.timestamp, one.key, one.value, list(one.headers)) for one in batches.next_batch()]
    return found


def with_checksum(batch):
    return (
        batch[:8] + struct.pack(">i", len(batch) - 12) + batch[12:17] + calc_crc32c(batch[21:]).to_bytes(4) + batch[21:]
    )


def with_attribute(batch, bit):
    return with_checksum(batch[:22] + bytes([batch[22] | bit]) + batch[23:])


@given(
    st.lists(st.tuples(st.lists(RECORDS, min_size=1, max_size=5), st.integers(0, 4), st.booleans()), max_size=4),
    st.data(),
)
def test_every_codec_is_read_as_aiokafka_reads_it(batches, data):
    parts = [
        with_attribute(record_batch(records, 10 * number, codec), 0x08 * has_broker_time)
        for number, (records, codec, has_broker_time) in enumerate(batches)
    ]
    raw = b"".join(parts)
    raw, start = raw[: len(raw) - data.draw(st.integers(0, 40))], data.draw(st.integers(0, 20))
    expected = [one for one in read_by_aiokafka(raw) if one[0] >= start]
    assert read(raw, start, data.draw(st.sampled_from([10, 300, 2**20]))) == expected


@pytest.mark.parametrize("codec", [0, 1])
def test_the_format_from_before_kafka_0_11(codec):
    builder = LegacyRecordBatchBuilder(1, codec, 2**20)
    for offset in range(3):
        builder.append(offset, timestamp=1000 + offset, key=None, value=b"v%d" % offset)
    raw = bytes(builder.build())
    assert read((2).to_bytes(8) + raw[8:] if codec else raw) == [(n, 1000 + n, None, b"v%d" % n, []) for n in range(3)]


def test_only_aborted_transactions_and_markers_are_left_out():
    def marker(offset, producer):
        return with_attribute(record_batch([b"marker"], offset, producer=producer), 0x20)

    log = [record_batch([b"kept"], 0, producer=7), marker(1, 7), record_batch([b"aborted"], 2, producer=7)]
    log += [record_batch([b"other"], 3, producer=8), marker(4, 7), record_batch([b"again"], 5, producer=7)]
    assert [one[3] for one in read(b"".join(log), aborted=[(7, 2)])] == [b"kept", b"other", b"again"]


def test_each_chunk_says_how_far_it_reaches_even_within_one_batch():
    unread = {
        number: Unread(3, split_batches(record_batch([b"x" * 50] * size, codec=1)))
        for number, size in [(4, 5), (2, 900)]
    }
    seen, reached, sizes = set(), {}, []
    for chunk in read_chunks(unread, 1000, {}):
        seen |= {(one.partition, one.offset) for one in chunk.messages.one_by_one()}
        reached |= chunk.reached
        assert seen == {(partition, offset) for partition, end in reached.items() for offset in range(3, end)}
        sizes.append(chunk.messages.size_bytes)
    assert (reached, max(sizes) <= 2000) == ({4: 5, 2: 900}, True)


def test_a_damaged_batch_stops_only_its_own_partition():
    good, problems = record_batch([b"a", b"b"]), {}
    bad = with_checksum(record_batch([b"c", b"d"], 2)[:-1])
    unread = {0: Unread(0, split_batches(good + bad + record_batch([b"e"], 4))), 1: Unread(0, split_batches(good))}
    [chunk] = read_chunks(unread, 2**20, problems)
    assert (chunk.reached, len(chunk.messages.rows)) == ({0: 2, 1: 2}, 4)
    assert {number: str(error) for number, error in problems.items()} == {
        0: "the record batch at offset 2 has a damaged record"
    }
    with pytest.raises(DamagedBatch, match="fails its checksum"):
        split_batches(good[:-2] + b"c" + good[-1:])


def test_the_last_header_of_a_name_holds():
    messages = messages_of([(None, b"", [("a", b"1"), ("ab", b"2"), ("a", b"3")]), (None, b"", [("A", None)])], 1.0)
    [(start, end), _] = messages.header("a")
    assert messages.raw[start:end] == b"3"
    assert (messages.has_header("a").tolist(), messages.has_header("a", any_case=True).tolist()) == (
        [True, False],
        [True] * 2,
    )


def test_damage_under_a_valid_checksum_cannot_crash_the_reader():
    choose, refused = random.Random(3), 0
    records = [(b"key", b"value" * 30, [("name", b"text"), ("null", None)]), (None, None, []), (b"", b"x", [])]
    batches = [record_batch(records, 5, codec) for codec in (0, 0, 0, 0, 1, 2, 3, 4)]
    for _ in range(10_000):
        raw = damaged(choose.choice(batches), choose)
        try:
            offsets = [one[0] for one in read(with_checksum(raw) if len(raw) > 21 else raw)]
            assert offsets == sorted(set(offsets))
        except DamagedBatch:
            refused += 1
    assert 3000 < refused < 9500
