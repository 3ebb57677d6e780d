"""The review queues: each shard's ranking of its published items, and of those with an open flag.

The default target's queue is always kept. Another target's is kept only for a day after it was last asked for, so it
costs nothing until it is used. Publishing keeps a queue's ranks current. A sweep ranks every item once, page by page,
when a queue is new or its model has changed.
"""

import asyncio
import heapq
from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

import msgspec

from hawkcast.events.event import COUNTED_TYPES, CountedType
from hawkcast.events.times import DAY
from hawkcast.settings import Settings
from hawkcast.store.connection import Store
from hawkcast.store.keys import Shard
from hawkcast.store.scans import START, scan_page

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


class Ranks(NamedTuple):
    """Scores for one target's two queues, by the items' places. An item with no score is not in that queue."""

    all: dict[int, float]
    flagged: dict[int, float]

    def for_script(self, items: int) -> dict[str, list[float]]:
        return {name: [scores.get(row, False) for row in range(items)] for name, scores in self._asdict().items()}


class StoredRanks(NamedTuple):
    item_ids: list[bytes]
    total: int  # in the whole queue
    unranked: int  # flags that are too new to have been published


def queue_size(settings: Settings, is_default: bool) -> int:
    """Another target's queue holds no more than one request can read. A flagged queue holds every flag."""
    most_read = settings.limits.batch_items * CANDIDATES_PER_PLACE
    return settings.queue_size if is_default else min(settings.queue_size, most_read)


async def read_queue(
    store: Store, start: int, stop: int, target: QueueTarget = None, flagged: bool = False
) -> StoredRanks:
    """The places from `start` up to `stop`, counted from 0."""
    keys = [shard.queue_of(target, flagged) for shard in store.keys.shards]
    # Among several shards, any one of them may hold all the places before `start`.
    skipped = start if len(keys) == 1 else 0
    async with store.session() as client, client.pipeline(transaction=False) as steps:
        for key in keys:
            steps.zrevrange(key, skipped, stop - 1, withscores=True).zcard(key).zcount(key, "+inf", "+inf")
        answers = await steps.execute()
    # In Redis's own order, which breaks a tie by the id.
    merged = heapq.merge(*answers[0::3], key=lambda pair: (pair[1], pair[0]), reverse=True)
    item_ids = [item_id for item_id, _ in islice(merged, start - skipped, stop - skipped)]
    return StoredRanks(item_ids, sum(answers[1::3]), sum(answers[2::3]))


async def want_queue(store: Store, target: CountedType) -> bool:
    """Have the workers keep this target's queue. True once every item has been ranked for it."""
    asks = (store.run("want_queue", shard.queue_keys(target), [WANTED_SECONDS * 1000]) for shard in store.keys.shards)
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
    cursor, members = await scan_page(store, "zscan", key, sweep.cursor, count=PAGE_ITEMS)
    stage = sweep.stage if cursor else {"queue": "due", "due": "done"}[sweep.stage]
    return [item_id for item_id, _ in members], Sweep(sweep.ranking, stage, cursor or START)


async def store_page(
    store: Store,
    shard: Shard,
    target: QueueTarget,
    before: Sweep,
    after: Sweep,
    item_ids: Sequence[bytes],
    ranks: Ranks,
    refresh_ms: Sequence[int],
) -> None:
    """Does nothing if another worker has moved the sweep meanwhile."""
    header = {
        "before": before,
        "after": after,
        "ids": [item_id.decode() for item_id in item_ids],
        "ranks": ranks.for_script(len(item_ids)),
        "refresh_ms": refresh_ms,
        "queue_size": queue_size(store.settings, is_default=target is None),
        "republish": target is None,
    }
    await store.run("store_page", [*shard.queue_keys(target), shard.due], [msgspec.msgpack.encode(header)])
