"""The review queues: each shard's ranking of its published items.

The default target's queue is always kept. Another target's is kept only for a day after it was last asked for, so it
costs nothing until it is used. Publishing keeps a queue's ranks current. A sweep ranks every item once, page by page,
when a queue is new or its model has changed.
"""

import asyncio
import heapq
from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import msgspec

from hawkcast.events.event import COUNTED_TYPES, CountedType
from hawkcast.events.times import DAY
from hawkcast.settings import Settings
from hawkcast.store.connection import Store
from hawkcast.store.keys import Shard

WANTED_SECONDS = DAY
PAGE_ITEMS = 1000
# Stored ranks are as of each item's last publication, so a request chooses afresh from a longer list.
CANDIDATES_PER_PLACE = 2

QueueTarget = CountedType | None  # None is the default target, whichever that is


class Sweep(NamedTuple):
    ranking: str  # names the model and settings that it ranks by; empty until a worker begins
    # A sweep goes through the queue's own items first, so that no old rank can keep a better item out.
    stage: str  # "queue", "due" or "done"
    cursor: str


class Rank(NamedTuple):
    item_id: bytes
    preventable: float
    refresh_ms: int


def queue_size(settings: Settings, is_default: bool) -> int:
    """Another target's queue holds no more than one request can read."""
    most_read = settings.limits.batch_items * CANDIDATES_PER_PLACE
    return settings.queue_size if is_default else min(settings.queue_size, most_read)


async def top_item_ids(store: Store, limit: int, target: QueueTarget = None) -> list[bytes]:
    async with store.session() as client:
        rankings = await asyncio.gather(
            *(client.zrevrange(shard.queue_of(target), 0, limit - 1, withscores=True) for shard in store.keys.shards)
        )
    return [item_id for item_id, _ in heapq.nlargest(limit, chain.from_iterable(rankings), key=lambda pair: pair[1])]


async def want_queue(store: Store, target: CountedType) -> bool:
    """Have the workers keep this target's queue. True once every item has been ranked for it."""
    asks = (
        store.run("want_queue", [shard.sweep_of(target), shard.queue_of(target)], [WANTED_SECONDS * 1000])
        for shard in store.keys.shards
    )
    return all(await asyncio.gather(*asks))


async def read_sweeps(store: Store, shard: Shard) -> dict[QueueTarget, Sweep]:
    """One for each queue that is to be kept."""
    targets: list[QueueTarget] = [None, *COUNTED_TYPES]
    found = await store.run("read_sweeps", [shard.sweep_of(target) for target in targets], [])
    return {
        target: Sweep(*((field or b"").decode() for field in fields))
        for target, fields in zip(targets, found, strict=True)
        if target is None or any(fields)
    }


async def begin_sweep(store: Store, shard: Shard, target: QueueTarget, ranking: str) -> None:
    await store.run("begin_sweep", [shard.sweep_of(target)], [ranking, int(target is None)])


async def next_page(store: Store, shard: Shard, target: QueueTarget, sweep: Sweep) -> tuple[list[bytes], Sweep]:
    """Some item ids, and where the sweep stands after them."""
    key = shard.queue_of(target) if sweep.stage == "queue" else shard.due
    async with store.session() as client:
        cursor, members = await client.zscan(key, int(sweep.cursor), count=PAGE_ITEMS)
    stage = sweep.stage if cursor else {"queue": "due", "due": "done"}[sweep.stage]
    return [item_id for item_id, _ in members], Sweep(sweep.ranking, stage, str(cursor))


async def store_page(
    store: Store, shard: Shard, target: QueueTarget, before: Sweep, after: Sweep, ranks: Sequence[Rank]
) -> None:
    """Does nothing if another worker has moved the sweep meanwhile."""
    header = {
        "before": before,
        "after": after,
        "ranks": [(rank.item_id.decode(), rank.preventable, rank.refresh_ms) for rank in ranks],
        "queue_size": queue_size(store.settings, is_default=target is None),
        "republish": target is None,
    }
    keys = [shard.sweep_of(target), shard.queue_of(target), shard.due]
    await store.run("store_page", keys, [msgspec.msgpack.encode(header)])
