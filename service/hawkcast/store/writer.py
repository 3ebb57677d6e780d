"""The fenced write: events go into item records exactly once."""

import asyncio
import os
import random
from collections.abc import Mapping
from typing import NamedTuple

import msgspec
import numpy as np

from hawkcast import metrics
from hawkcast.arrays import Bools, Ints
from hawkcast.events.event import CREATE, FLAG, RESOLVE, ROW_TYPES, EventColumns, to_traced_columns
from hawkcast.state.erasures import author_mark
from hawkcast.state.fold import fold
from hawkcast.state.record import STAMP_BYTES, decode_records, encode_records, stamps_of
from hawkcast.store.authors import build_profiles
from hawkcast.store.batch import EventBatch
from hawkcast.store.cases import apply_cases
from hawkcast.store.connection import Store
from hawkcast.store.keys import Shard
from hawkcast.store.offsets import offset_field
from hawkcast.store.profiles import Profile, adopt_profile
from hawkcast.store.repeats import drop_repeats, marker_ttl_seconds
from hawkcast.store.schedule import AT_ONCE, delays_ms, urgencies

_MAX_BACKOFF_SECONDS = 0.05


class _Work(NamedTuple):
    batch: EventBatch
    item_ids: list[bytes]
    events: EventColumns
    event_of_row: Ints
    profiles: Mapping[int, Profile]  # by row of a create event


async def write_batch(store: Store, batch: EventBatch) -> None:
    """Count whatever the stored offsets say is new. Repeating a call, or racing another worker, is harmless."""
    item_ids, events, event_of_row = to_traced_columns(batch.events)
    create_rows = np.flatnonzero(events.type == CREATE).tolist()
    profiles = await build_profiles(store, [batch.events[row] for row in create_rows])
    by_row = dict(zip(create_rows, profiles, strict=True))
    work = _Work(batch, [name.encode() for name in item_ids], events, event_of_row, by_row)

    shards = store.keys.shards
    if len(shards) == 1:
        return await _write_shard(store, shards[0], work, np.ones(len(batch.events), np.bool_))
    shard_of_event = np.array([store.keys.shard_index(name) for name in work.item_ids], np.int64)[
        events.item[: len(batch.events)]
    ]
    writes = (_write_shard(store, shard, work, shard_of_event == index) for index, shard in enumerate(shards))
    for result in await asyncio.gather(*writes, return_exceptions=True):
        if isinstance(result, BaseException):
            raise result
    return None


async def _write_shard(store: Store, shard: Shard, work: _Work, in_shard: Bools) -> None:
    while not await _try_write(store, shard, work, in_shard):
        metrics.WRITE_CONFLICTS.inc()
        await asyncio.sleep(random.uniform(0, _MAX_BACKOFF_SECONDS))


async def _try_write(store: Store, shard: Shard, work: _Work, in_shard: Bools) -> bool:
    batch, settings = work.batch, store.settings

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
    tokens = [token for token, rows in batch.once_messages if in_shard[rows].any()]
    marks = await store.read([shard.once_prefix + token for token in tokens])
    counted_tokens = [token for token, mark in zip(tokens, marks, strict=True) if mark]
    wanted = in_shard & batch.uncounted(stored, counted_tokens)

    # 2. Read the records of their items.
    events = work.events.take(wanted[work.event_of_row])
    touched = np.bincount(events.item, minlength=len(work.item_ids)) > 0
    record_row = (np.cumsum(touched) - 1).astype(np.int32)
    keys = [shard.item_prefix + work.item_ids[item] for item in np.flatnonzero(touched).tolist()]
    with metrics.STORE_SECONDS.labels("read").time():
        values = await store.read(keys)
    records = decode_records(values)
    markers = {
        shard.once_prefix + token: ("1", settings.idempotency_ttl_seconds)
        for token, rows in batch.once_messages
        if wanted[rows].any()
    }
    repeats = 0
    if batch.identified:
        repeats, ttl_seconds = int(wanted.sum()), marker_ttl_seconds(settings.dedupe_seconds)
        sent_at = await drop_repeats(store, shard, batch.identified, wanted)
        markers |= {key: (repr(at), ttl_seconds) for key, at in sent_at.items()}
        repeats, events = repeats - int(wanted.sum()), work.events.take(wanted[work.event_of_row])

    # 3. Fold.
    before = records.states.copy()
    authors = []
    for row, profile in work.profiles.items():
        if wanted[row]:
            adopt_profile(records, place := int(record_row[work.events.item[row]]), profile)
            authors += [(place, author_mark(profile.author).decode())] if profile.author else []
    fold(records.states, events._replace(item=record_row[events.item]))
    moderated = np.flatnonzero(wanted & np.isin(work.events.type[: len(wanted)], (FLAG, RESOLVE))).tolist()
    changes = apply_cases(records, before, ((int(record_row[work.events.item[r]]), batch.events[r]) for r in moderated))
    urgency = urgencies(before, records, settings)
    urgency[changes.flagged + changes.unflagged] = AT_ONCE

    # 4. Write records and offsets together, unless either has changed since it was read.
    stamp = os.urandom(STAMP_BYTES)
    header = {
        "fences": fences,
        "authors": authors,
        "delays_ms": delays_ms(settings),
        "id_start": len(shard.item_prefix) + 1,
        "ttl_ms": str(round(settings.item_ttl_seconds * 1000)),
        "markers": [(value, str(round(ttl_seconds * 1000))) for value, ttl_seconds in markers.values()],
    } | changes._asdict()
    arguments = [
        msgspec.json.encode(header),
        stamp,
        shard_stamp or b"",
        stamps_of(values),
        urgency.tobytes(),
        *encode_records(records, stamp),
    ]
    with metrics.STORE_SECONDS.labels("write").time():
        shard_keys = shard.offsets, shard.due, shard.queue_of(None, flagged=True), shard.reviews, shard.erased
        written = await store.run("write", [*shard_keys, *keys, *markers], arguments)
    if written:
        metrics.REPEATED_EVENTS.inc(repeats)
        for code, count in enumerate(np.bincount(work.events.type[: len(wanted)][wanted]).tolist()):
            if count:
                metrics.EVENTS.labels(ROW_TYPES[code][0]).inc(count)
    return bool(written)
