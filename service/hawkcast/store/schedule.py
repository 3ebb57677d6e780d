"""When each item is published.

The write that changes an item also marks it as due, so no crash can come between the two. Publishers claim due items
under a lease, send them, and settle them with the time of their next refresh.
"""

from collections.abc import Mapping, Sequence

import msgspec
import numpy as np
from numpy.typing import NDArray

from hawkcast.arrays import Bools
from hawkcast.events.event import COUNTED_TYPES
from hawkcast.settings import Settings
from hawkcast.state.item_state import States, shown_counts
from hawkcast.state.record import Records, stamps_of
from hawkcast.store.connection import Store
from hawkcast.store.keys import Shard
from hawkcast.store.queue import QueueTarget, Ranks, queue_size

NOT_DUE, URGENT, AT_ONCE, MATERIAL, SLIGHT = range(5)
LEASE_SECONDS = 10
CLAIM_ITEMS = 1000


def delays_ms(settings: Settings) -> list[int]:
    """How long after a write an item is due, from URGENT to SLIGHT. An urgent one is overdue from the start."""
    slight_seconds = max(settings.publish_settle_seconds, settings.publish_interval_seconds)
    return [-_hold_ms(settings), 0, round(settings.publish_interval_seconds * 1000), round(slight_seconds * 1000)]


def _hold_ms(settings: Settings) -> int:
    return round(settings.publish_settle_seconds * 1000)


def is_forecast(records: Records, settings: Settings) -> Bools:
    """The items that the publisher forecasts, unless they are deleted. A flag makes any item one of them."""
    wanted = _above_floor(records.states, settings)
    wanted[list(records.cases)] = True
    return wanted


def _above_floor(states: States, settings: Settings) -> Bools:
    # Undos do not count here, or an item's last forecast would stay on the topic with a count that is too high.
    events = (states["counts"] + states["carried"].clip(0)).sum(axis=1)
    active: Bools = np.isfinite(states["last_at"]) & (events >= settings.publish_floor_events)
    return active & settings.publish


def urgencies(before: States, records: Records, settings: Settings) -> NDArray[np.uint8]:
    after = records.states
    # A change is material when it takes a count over a rung of a geometric ladder. That needs no memory of what was
    # last published.
    rung = np.log1p(settings.publish_change)
    material = (np.log1p(shown_counts(before)) // rung != np.log1p(shown_counts(after)) // rung).any(axis=1)
    material |= np.isnan(before["created_at"]) != np.isnan(after["created_at"])

    published = is_forecast(records, settings)
    urgency = np.where(material, MATERIAL, SLIGHT).astype(np.uint8)
    # An author's record also follows the items that stay under the floor.
    urgency[~published & (after["author"] == 0)] = NOT_DUE
    urgency[_above_floor(after, settings) & ~_above_floor(before, settings)] = AT_ONCE
    urgency[after["deleted"] != before["deleted"]] = URGENT
    urgency[after["deleted"] & before["deleted"]] = NOT_DUE
    return urgency


async def claim_due(store: Store, shard: Shard, in_backlog: bool = False) -> list[bytes]:
    """In a backlog only overdue items are taken, since the next batches would outdate most forecasts at once."""
    overdue_ms = _hold_ms(store.settings) if in_backlog else 0
    item_ids: list[bytes] = await store.run("claim", [shard.due], [CLAIM_ITEMS, LEASE_SECONDS * 1000, overdue_ms])
    return item_ids


async def settle(
    store: Store,
    shard: Shard,
    item_ids: Sequence[bytes],
    values: Sequence[bytes | None],
    refresh_ms: Sequence[int | None],
    ranks: Mapping[QueueTarget, Ranks],
) -> list[int]:
    """`values` are the records as they were published. An item that has changed since stays due.

    A `refresh_ms` of None takes the item off the schedule. `ranks` has the default target, and each other one whose
    queue is wanted. Returns the places of the items whose records have vanished since they were read.
    """
    targets = None, *COUNTED_TYPES
    header = {
        "refresh_ms": [False if delay_ms is None else delay_ms for delay_ms in refresh_ms],
        "ranks": [ranks[target].for_script(len(item_ids)) if target in ranks else False for target in targets],
        "queue_sizes": [queue_size(store.settings, is_default=target is None) for target in targets],
        "id_start": len(shard.item_prefix) + 1,
        "stale_delay_ms": delays_ms(store.settings)[SLIGHT - 1],
    }
    queues = [key for target in targets for key in shard.queue_keys(target)]
    keys = [shard.due, *queues, *(shard.item_prefix + item_id for item_id in item_ids)]
    vanished: list[int] = await store.run("settle", keys, [msgspec.msgpack.encode(header), stamps_of(values)])
    return vanished


async def make_due(store: Store, shard: Shard, item_ids: Sequence[bytes]) -> None:
    """As after a slight change, which leaves time to count again what a failover has lost."""
    async with store.session() as client:
        seconds, _ = await client.time()
        due_ms = seconds * 1000 + delays_ms(store.settings)[SLIGHT - 1]
        await client.zadd(shard.due, dict.fromkeys(item_ids, due_ms), lt=True)


async def republish_if_new(store: Store, shard: Shard, predictions_log_id: str) -> int:
    """Make the shard's items due if the predictions topic has been replaced. Returns how many."""
    return int(await store.run("republish", [shard.predictions_log, shard.due], [predictions_log_id]))
