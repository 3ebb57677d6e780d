"""Record batches without a broker, and ways to damage bytes."""

import math
from collections import Counter

from aiokafka.record.default_records import DefaultRecordBatchBuilder

from hawkcast.broker.messages import Unread, read_chunks
from hawkcast.broker.record_batches import split_batches

_TELLING_BYTES = b'"\\{}[],:-+.0159eEuntfZT \n\x00\x7f\x80\xc3\xed\xf0\xff'


def record_batch(records, base_offset=0, codec=0, sent_at=1.0, producer=-1):
    """Each record is a value, or a key, a value and headers. With `producer`, it is part of a transaction."""
    builder = DefaultRecordBatchBuilder(2, codec, producer >= 0, producer, 0, 0, batch_size=2**30)
    for number, record in enumerate(records):
        key, value, headers = record if isinstance(record, tuple) else (None, record, [])
        builder.append(number, round(sent_at * 1000) + number, key, value, headers)
    return base_offset.to_bytes(8) + bytes(builder.build())[8:]


def messages_of(records, sent_at):
    [chunk] = read_chunks({0: Unread(0, split_batches(record_batch(records, sent_at=sent_at)))}, 2**30, {})
    return chunk.messages


def damaged(raw, random):
    raw = bytearray(raw)
    for _ in range(random.choice([1, 1, 1, 2, 5])):
        at, other = random.randrange(len(raw) + 1), random.randrange(len(raw) + 1)
        byte = bytes([random.choice(_TELLING_BYTES) if random.random() < 0.8 else random.randrange(256)])
        size, new = random.choice(
            [(1, byte), (1, byte), (0, byte), (1, b""), (0, raw[other : other + 12]), (9999, b"")]
        )
        raw[at : at + size] = new
    return bytes(raw)


def events_by_message(tables):
    """What the store would get of each message, in a form that does not depend on which path decoded it."""
    found = {}
    for table in tables:
        rows = [Counter() for _ in table.row_of_event]
        for event, item, *values in zip(*(one.tolist() for one in (table.event_of_row, *table.columns)), strict=True):
            rows[event][table.item_ids[item], *(None if math.isnan(value) else value for value in values)] += 1
        assert table.event_of_row[table.row_of_event].tolist() == list(range(len(rows)))
        for event, message in enumerate(table.message_of_event.tolist()):
            found.setdefault(message, []).append((rows[event], table.whole.get(event), table.tokens.get(event)))
    return found
