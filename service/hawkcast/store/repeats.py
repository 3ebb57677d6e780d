"""Markers of what counts only once: messages that may be retried, and events with an `event_id`.

Read them after the items' records. A worker that sets one of the markers later also changes a record, and so makes this
write fail.
"""

from typing import NamedTuple

import numpy as np

from hawkcast.arrays import Bools
from hawkcast.events.repeats import is_repeat
from hawkcast.store.batch import EventBatch
from hawkcast.store.connection import Store
from hawkcast.store.keys import Shard

# A marker outlives its window, for a worker that falls behind between an event and its repeat.
_MIN_SPARE_SECONDS = 300


class Marker(NamedTuple):
    value: str
    ttl_ms: str


def marker_ttl_seconds(dedupe_seconds: float) -> float:
    return dedupe_seconds + max(dedupe_seconds, _MIN_SPARE_SECONDS)


async def drop_copies(store: Store, shard: Shard, batch: EventBatch, wanted: Bools) -> dict[bytes, Marker]:
    """Take the events of copied messages out of `wanted`, and return the markers to set."""
    if not batch.once_tokens:
        return {}
    is_wanted, message_of_event = np.zeros(len(batch.offsets), np.bool_), batch.events.message_of_event
    is_wanted[message_of_event[wanted]] = True
    keys = {message: shard.once_prefix + token for message, token in batch.once_tokens.items() if is_wanted[message]}
    marker, fresh = Marker("1", _in_ms(store.settings.idempotency_ttl_seconds)), {}
    for (message, key), mark in zip(keys.items(), await store.read(list(keys.values())), strict=True):
        if mark or key in fresh:
            is_wanted[message] = False
        else:
            fresh[key] = marker
    wanted &= is_wanted[message_of_event]
    return fresh


async def drop_repeats(store: Store, shard: Shard, batch: EventBatch, wanted: Bools) -> dict[bytes, Marker]:
    """The same for events that repeat an id. Each marker holds the time at which its event was sent."""
    tokens, dedupe_seconds = batch.events.tokens, store.settings.dedupe_seconds
    events = np.fromiter(tokens, np.int64, len(tokens))
    events = events[wanted[events]]
    events = events[np.lexsort((events, batch.events.message_of_event[events]))]
    keys = [b"%se:%s" % (shard.once_prefix, tokens[event]) for event in events.tolist()]
    stored = {key: float(value) for key, value in zip(keys, await store.read(keys), strict=True) if value}
    sent_at = batch.sent_at[batch.events.message_of_event[events]].tolist()
    ttl_ms, fresh = _in_ms(marker_ttl_seconds(dedupe_seconds)), {}
    for event, key, at in zip(events.tolist(), keys, sent_at, strict=True):
        if is_repeat(stored.get(key), at, dedupe_seconds):
            wanted[event] = False
        else:
            stored[key], fresh[key] = at, Marker(repr(at), ttl_ms)
    return fresh


def _in_ms(seconds: float) -> str:
    return str(round(seconds * 1000))
