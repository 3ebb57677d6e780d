"""Writing to a store without a broker."""

import numpy as np

from hawkcast.events.table import table_of
from hawkcast.state.record import decode_records
from hawkcast.store.batch import BatchBuilder
from hawkcast.store.offsets import OffsetRange, next_offsets
from hawkcast.store.writer import write_batch


def batch_of(events, start=0, partition=0, log_id="log", sent_at=None, once=None):
    """One event for each offset. With `sent_at`, their ids count. `once` has the tokens of some, by their places."""
    places, builder = np.arange(len(events)), BatchBuilder()
    table = table_of(events, places, dedupe=sent_at is not None)
    times = np.zeros(len(events)) if sent_at is None else np.array(sent_at, float)
    builder.add(np.full(len(events), partition), start + places, times, [table], once or {})
    return builder.build(log_id, [OffsetRange(partition, start, start + len(events))])


async def append(store, *events):
    await write_batch(store, batch_of(events, (await next_offsets(store, "log", [0]))[0]))


async def records_of(store, *item_ids):
    return decode_records(await store.read_items([item_id.encode() for item_id in item_ids]))
