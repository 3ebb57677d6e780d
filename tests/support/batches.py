"""Writing to a store without a broker."""

from hawkcast.state.record import decode_records
from hawkcast.store.batch import EventBatch
from hawkcast.store.offsets import OffsetRange, next_offsets
from hawkcast.store.writer import write_batch


def batch_of(events, start=0, partition=0, log_id="log"):
    """One event for each offset."""
    offsets = list(range(start, start + len(events)))
    ranges = {OffsetRange(partition, start, start + len(events)): slice(0, len(events))}
    return EventBatch(log_id, list(events), offsets, ranges)


async def append(store, *events):
    await write_batch(store, batch_of(events, (await next_offsets(store, "log", [0]))[0]))


async def records_of(store, *item_ids):
    return decode_records(await store.read_items([item_id.encode() for item_id in item_ids]))
