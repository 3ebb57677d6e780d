"""When each item is published.

The write that changes an item also marks it as due, so no crash can come between the two. Publishers claim due items
under a lease, send them, and settle them with the time of their next refresh.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from hawkcast.arrays import Bools
from hawkcast.events.event import COUNTED_TYPES, CountedType
from hawkcast.settings import Settings
from hawkcast.state.item_state import States, shown_counts
from hawkcast.state.record import stamps_of
from hawkcast.store.connection import Store
from hawkcast.store.keys import Shard
from hawkcast.store.queue import queue_size

NOT_DUE, AT_ONCE, MATERIAL, SLIGHT = range(4)
LEASE_SECONDS = 10
CLAIM_ITEMS = 1000


class NextTurn(NamedTuple):
    refresh_ms: int | None  # None takes the item off the schedule
    queue_rank: float | None  # None takes it out of the queue


def delays_ms(settings: Settings) -> list[int]:
    """How long after a write an item is due, for AT_ONCE, MATERIAL and SLIGHT."""
    slight_seconds = max(settings.publish_settle_seconds, settings.publish_interval_seconds)
    return [0, round(settings.publish_interval_seconds * 1000), round(slight_seconds * 1000)]


def above_floor(states: States, settings: Settings) -> Bools:
    # Undos do not count here, or an item's last forecast would stay on the topic with a count that is too high.
    events = (states["counts"] + states["carried"].clip(0)).sum(axis=1)
    active: Bools = np.isfinite(states["last_at"]) & (events >= settings.publish_floor_events)
    return active & settings.publish


def urgencies(before: States, after: States, settings: Settings) -> NDArray[np.uint8]:
    # A change is material when it takes a count over a rung of a geometric ladder. That needs no memory of what was
    # last published.
    rung = np.log1p(settings.publish_change)
    material = (np.log1p(shown_counts(before)) // rung != np.log1p(shown_counts(after)) // rung).any(axis=1)
    material |= np.isnan(before["created_at"]) != np.isnan(after["created_at"])

    published = above_floor(after, settings)
    urgency = np.where(material, MATERIAL, SLIGHT).astype(np.uint8)
    # An author's record also follows the items that stay under the floor.
    urgency[~published & (after["author"] == 0)] = NOT_DUE
    urgency[published & ~above_floor(before, settings)] = AT_ONCE
    urgency[after["deleted"] != before["deleted"]] = AT_ONCE
    urgency[after["deleted"] & before["deleted"]] = NOT_DUE
    return urgency


async def claim_due(store: Store, shard: Shard) -> list[bytes]:
    item_ids: list[bytes] = await store.run("claim", [shard.due], [CLAIM_ITEMS, LEASE_SECONDS * 1000])
    return item_ids


async def settle(
    store: Store,
    shard: Shard,
    item_ids: Sequence[bytes],
    values: Sequence[bytes | None],
    outcomes: Sequence[NextTurn],
    other_ranks: Mapping[CountedType, Sequence[float | None]] | None = None,
) -> None:
    """`values` are the records as they were published. An item that has changed since stays due.

    `other_ranks` has a rank for each item, for each target whose queue is wanted.
    """
    header = {
        "other_ranks": [(other_ranks or {}).get(target, False) for target in COUNTED_TYPES],
        "outcomes": outcomes,
        "id_start": len(shard.item_prefix) + 1,
        "stale_delay_ms": delays_ms(store.settings)[SLIGHT - 1],
        "queue_size": queue_size(store.settings, is_default=True),
        "other_queue_size": queue_size(store.settings, is_default=False),
    }
    others = [key for target in COUNTED_TYPES for key in (shard.sweep_of(target), shard.queue_of(target))]
    keys = [shard.due, shard.queue, *others, *(shard.item_prefix + item_id for item_id in item_ids)]
    await store.run("settle", keys, [msgspec.msgpack.encode(header), stamps_of(values)])


async def republish_if_new(store: Store, shard: Shard, predictions_log_id: str) -> int:
    """Make the shard's items due if the predictions topic has been replaced. Returns how many."""
    return int(await store.run("republish", [shard.predictions_log, shard.due], [predictions_log_id]))
