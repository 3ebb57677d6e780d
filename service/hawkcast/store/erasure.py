"""Erasing items and authors from Redis.

Each shard has a set of marks: those of its own erased items, and those of all erased authors. The write script stores
nothing for what is marked. Nothing leads from an author to their items, so `worker/eraser.py` scans for those.
"""

import os
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Literal

from hawkcast.state.erasures import Erasure, author_mark, item_erasure, item_mark
from hawkcast.state.record import AUTHOR, STAMP_BYTES
from hawkcast.store.alerts import erase_alerts
from hawkcast.store.authors import forget_author, forget_outcome
from hawkcast.store.connection import Store
from hawkcast.store.keys import Shard

# A scan looks through every record. Tidying looks through the samples, which are small.
Chore = Literal["scan", "tidy"]
CALL_ITEMS = 500


async def erase_item(store: Store, item_id: bytes) -> None:
    await add_marks(store, [item_erasure(item_id)])
    # Before the record goes: after that, a retry could not tell whose item it was.
    [record] = await store.read_items([item_id])
    await forget_outcome(store, item_id.decode(), int.from_bytes((record or b"")[AUTHOR], "little"))
    await erase_marked(store, [item_id])


async def erase_author(store: Store, author: int) -> None:
    await add_marks(store, [Erasure(author_mark(author))])
    await ask_for(store, "scan")


async def add_marks(store: Store, erasures: Sequence[Erasure]) -> bool:
    """True if any is new."""
    by_shard: dict[Shard, list[bytes]] = defaultdict(list)
    shards, added = store.keys.shards, 0
    for mark, route in erasures:
        for shard in shards if route is None else [shards[route % len(shards)]]:
            by_shard[shard].append(mark)
    for shard, marks in by_shard.items():
        for start in range(0, len(marks), CALL_ITEMS):
            async with store.session() as client:
                added += await client.sadd(shard.erased, *marks[start : start + CALL_ITEMS])
    for author in filter(None, (erasure.author for erasure in erasures)):
        await forget_author(store, author)
    return added > 0


async def erase_marked(store: Store, item_ids: Iterable[bytes]) -> None:
    """Those of the items that are marked, or whose authors are."""
    for shard, ids in _in_calls(store, item_ids):
        keys = [shard.erased, shard.offsets, shard.due, *(shard.item_prefix + item_id for item_id in ids)]
        erased = await store.run("erase", keys, [len(shard.item_prefix) + 1, os.urandom(STAMP_BYTES)])
        for item_id, author in erased:
            await forget_outcome(store, item_id.decode(), int.from_bytes(author, "little"))
        await erase_alerts(store, [item_id for item_id, _ in erased])


async def marked_among(store: Store, authors: dict[bytes, int]) -> set[bytes]:
    """The erased ones among these item ids. Each comes with its author, or with 0 if that is not known."""
    marked: set[bytes] = set()
    for shard, ids in _in_calls(store, authors):
        async with store.session() as client:
            if await client.exists(shard.erased):
                marks = [mark for item_id in ids for mark in (item_mark(item_id), author_mark(authors[item_id]))]
                found = await client.smismember(shard.erased, marks)
                marked.update(ids[place // 2] for place, is_found in enumerate(found) if is_found)
    return marked


async def ask_for(store: Store, chore: Chore) -> None:
    async with store.session() as client:
        await client.hincrby(store.keys.erasure_chores, f"{chore}:asked", 1)


def _in_calls(store: Store, item_ids: Iterable[bytes]) -> list[tuple[Shard, list[bytes]]]:
    by_shard: dict[Shard, list[bytes]] = defaultdict(list)
    for item_id in item_ids:
        by_shard[store.keys.shard_of(item_id)].append(item_id)
    return [
        (shard, ids[at : at + CALL_ITEMS]) for shard, ids in by_shard.items() for at in range(0, len(ids), CALL_ITEMS)
    ]
