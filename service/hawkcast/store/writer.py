"""The fenced write: events go into item records exactly once."""

import asyncio
import os
from collections.abc import Mapping
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hawkcast import metrics
from hawkcast.arrays import Bools, Ints
from hawkcast.events.event import MODERATION_TYPES, ROW_TYPES
from hawkcast.events.table import EventTable
from hawkcast.state.erasures import author_mark
from hawkcast.state.fold import fold
from hawkcast.state.record import (
    STAMP_BYTES,
    Records,
    UnreadableRecord,
    decode_records,
    encode_records,
    stamps_of,
    unreadable_rows,
)
from hawkcast.store.authors import build_profiles
from hawkcast.store.batch import EventBatch
from hawkcast.store.cases import CaseChanges, apply_cases
from hawkcast.store.connection import Store
from hawkcast.store.keys import Shard
from hawkcast.store.offsets import offset_field
from hawkcast.store.profiles import Profile, adopt_profile
from hawkcast.store.repeats import drop_copies, drop_repeats
from hawkcast.store.schedule import URGENT, urgencies
from hawkcast.store.turns import own_turn, wait_for_turn
from hawkcast.store.write_calls import Write, write_calls


class _Work(NamedTuple):
    batch: EventBatch
    item_of_event: NDArray[np.int32]
    profiles: Mapping[int, Profile]  # by the number of a create event


async def write_batch(store: Store, batch: EventBatch) -> None:
    """Count whatever the stored offsets say is new. Repeating a call, or racing another worker, is harmless."""
    table = batch.events
    creates = {number: event for number, event in table.whole.items() if event.type == "create"}
    profiles = dict(zip(creates, await build_profiles(store, list(creates.values())), strict=True))
    work = _Work(batch, table.columns.item[table.row_of_event], profiles)

    shards = store.keys.shards
    if len(shards) == 1:
        return await _write_shard(store, shards[0], work, np.ones(len(table.row_of_event), np.bool_))
    shard_of_event = np.array([store.keys.shard_index(name) for name in table.item_ids], np.int64)[work.item_of_event]
    writes = (_write_shard(store, shard, work, shard_of_event == index) for index, shard in enumerate(shards))
    for result in await asyncio.gather(*writes, return_exceptions=True):
        if isinstance(result, BaseException):
            raise result
    return None


async def _write_shard(store: Store, shard: Shard, work: _Work, in_shard: Bools) -> None:
    await wait_for_turn(store, shard)
    if await _try_write(store, shard, work, in_shard):
        return
    metrics.WRITE_CONFLICTS.inc()
    while True:
        async with own_turn(store, shard):
            # The first try can still lose to a write that had already begun.
            for _ in range(2):
                if await _try_write(store, shard, work, in_shard):
                    return
                metrics.WRITE_CONFLICTS.inc()


async def _try_write(store: Store, shard: Shard, work: _Work, in_shard: Bools) -> bool:
    batch, table, settings = work.batch, work.batch.events, store.settings

    # 1. Read how far the shard has counted, and so which events are new to it.
    fields = {partition: offset_field(batch.log_id, partition) for partition, _, _ in batch.ranges}
    async with store.session() as client:
        shard_stamp, *offsets = await client.hmget(shard.offsets, ["stamp", *fields.values()])
    stored = {partition: int(offset or 0) for partition, offset in zip(fields, offsets, strict=True)}
    fences = [
        {"field": fields[partition], "expected": str(stored[partition]), "next": str(end)}
        for partition, start, end in batch.ranges
        if start <= stored[partition] < end
    ]
    if not fences:
        return True
    wanted = in_shard & batch.uncounted(stored)[table.message_of_event]

    # 2. Read the records of their items, and leave out what has been counted from another message.
    items = _items_of(work, wanted)
    keys = [shard.item_prefix + table.item_ids[item] for item in items.tolist()]
    with metrics.STORE_SECONDS.labels("read").time():
        values = await store.read(keys)
    markers, repeats = await drop_copies(store, shard, batch, wanted), 0
    if table.tokens:
        repeats = int(wanted.sum())
        markers |= await drop_repeats(store, shard, batch, wanted)
        repeats -= int(wanted.sum())
    if batch.once_tokens or repeats:
        is_kept = np.isin(items, _items_of(work, wanted))
        items, keys, values = items[is_kept], list(compress(keys, is_kept)), list(compress(values, is_kept))

    # 3. Fold.
    records = _decode(keys, values)
    record_row = np.zeros(len(table.item_ids), np.int32)
    record_row[items] = np.arange(len(items))
    urgency, cases = _add_events(store, work, wanted, record_row, records)
    authors = [
        (int(record_row[work.item_of_event[number]]), author_mark(profile.author).decode())
        for number, profile in work.profiles.items()
        if wanted[number] and profile.author
    ]

    # 4. Write records and offsets together, unless either has changed since it was read.
    stamp = os.urandom(STAMP_BYTES)
    encoded = encode_records(records, stamp)
    write = Write(fences, stamp, shard_stamp or b"", keys, stamps_of(values), urgency, encoded, markers, cases, authors)
    with metrics.STORE_SECONDS.labels("write").time():
        written = await store.run_together("write", write_calls(shard, write, settings))
    if written:
        metrics.REPEATED_EVENTS.inc(repeats)
        _note_counted(table, wanted)
    return bool(written)


def _decode(keys: list[bytes], values: list[bytes | None]) -> Records:
    """Counting waits for a record that cannot be read, so the error must say which it is."""
    try:
        return decode_records(values)
    except UnreadableRecord:
        row, error = next(unreadable_rows(values))
        raise UnreadableRecord(f"the key {keys[row].decode()!r}: {error}") from None


def _items_of(work: _Work, wanted: Bools) -> Ints:
    return np.flatnonzero(np.bincount(work.item_of_event[wanted]))


def _add_events(
    store: Store, work: _Work, wanted: Bools, record_row: NDArray[np.int32], records: Records
) -> tuple[bytes, CaseChanges]:
    """Returns how soon each record is to be published, and what has changed for moderators."""
    table, before = work.batch.events, records.states.repeat(1)  # `copy` goes field by field, and is far slower
    for number, profile in work.profiles.items():
        if wanted[number]:
            adopt_profile(records, record_row[work.item_of_event[number]], profile)
    events = table.columns if wanted.all() else table.columns.take(wanted[table.event_of_row])
    fold(records.states, events._replace(item=record_row[events.item]))
    moderated = (
        (int(record_row[work.item_of_event[number]]), event)
        for number, event in table.whole.items()
        if wanted[number] and event.type in MODERATION_TYPES
    )
    cases = apply_cases(records, before, moderated)
    urgency = urgencies(before, records, store.settings)
    urgency[cases.flagged + cases.unflagged] = URGENT
    return urgency.tobytes(), cases


def _note_counted(table: EventTable, wanted: Bools) -> None:
    for code, count in enumerate(np.bincount(table.columns.type[table.row_of_event[wanted]]).tolist()):
        if count:
            metrics.EVENTS.labels(ROW_TYPES[code][0]).inc(count)
