"""Markers of the `event_id`s that have been counted. Each holds the time at which its event was sent."""

from collections.abc import Sequence

from hawkcast.arrays import Bools
from hawkcast.events.repeats import is_repeat
from hawkcast.store.batch import IdentifiedEvent
from hawkcast.store.connection import Store
from hawkcast.store.keys import Shard

# A marker outlives its window, for a worker that falls behind between an event and its repeat.
_MIN_SPARE_SECONDS = 300


def marker_ttl_seconds(dedupe_seconds: float) -> float:
    return dedupe_seconds + max(dedupe_seconds, _MIN_SPARE_SECONDS)


async def drop_repeats(
    store: Store, shard: Shard, identified: Sequence[IdentifiedEvent], wanted: Bools
) -> dict[bytes, float]:
    """Take repeats out of `wanted`, and return the markers to set.

    Call this after reading the items' records. A worker that sets one of these markers later also changes a record,
    and so makes this write fail.
    """
    events = [event for event in identified if wanted[event.row]]
    keys = [b"%se:%s" % (shard.once_prefix, event.token) for event in events]
    stored = {key: float(value) for key, value in zip(keys, await store.read(keys), strict=True) if value}
    fresh: dict[bytes, float] = {}
    for event, key in zip(events, keys, strict=True):
        if is_repeat(stored.get(key), event.sent_at, store.settings.dedupe_seconds):
            wanted[event.row] = False
        else:
            stored[key] = fresh[key] = event.sent_at
    return fresh
