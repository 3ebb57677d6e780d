"""One constant-size record for each author: how their most recent items have done."""

import asyncio
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from hawkcast.arrays import Floats
from hawkcast.events.event import AUTHOR_HISTORY_SIZE, Event
from hawkcast.state.authors import RECENT_ITEMS, as_stored, id_hash, outcomes, summarise
from hawkcast.state.item_state import States
from hawkcast.state.record import AUTHOR_VERSION, OUTCOME, UnreadableRecord
from hawkcast.store.connection import Store
from hawkcast.store.profiles import Profile, pack_statics

# One spare, so that a create which is read again still finds as many items before its own.
_KEPT_ITEMS = RECENT_ITEMS + 1
_NO_HISTORY = np.zeros(AUTHOR_HISTORY_SIZE)


async def remember_outcomes(store: Store, item_ids: Sequence[str], states: States) -> None:
    """Note in their authors' records how these items stand. Items without an author are passed over."""
    rows = np.flatnonzero(states["author"]).tolist()
    entries = np.zeros(len(rows), OUTCOME)
    counts, entries["delay_seconds"] = outcomes(states[rows])
    entries["counts"], entries["total"] = counts, counts.sum(axis=1)
    entries["item"], entries["created_at"] = [id_hash(item_ids[row]) for row in rows], states["created_at"][rows]

    by_shard: dict[int, list[tuple[bytes, bytes]]] = defaultdict(list)
    for author, entry in zip(states["author"][rows].tolist(), entries, strict=True):
        shard_index, key = _locate(store, author)
        by_shard[shard_index].append((key, entry.tobytes()))
    header = AUTHOR_VERSION, _KEPT_ITEMS, round(store.settings.author_ttl_seconds * 1000)
    await asyncio.gather(
        *(
            store.run("remember", [key for key, _ in pairs], [*header, *(entry for _, entry in pairs)])
            for pairs in by_shard.values()
        )
    )


async def forget_outcome(store: Store, item_id: str, author: int) -> None:
    if author:
        item = id_hash(item_id).to_bytes(OUTCOME["item"].itemsize, "little")
        await store.run("forget", [_locate(store, author)[1]], [item, OUTCOME.itemsize])


async def forget_author(store: Store, author: int) -> None:
    async with store.session() as client:
        await client.delete(_locate(store, author)[1])


async def build_profiles(store: Store, creates: Sequence[Event]) -> list[Profile]:
    """A profile for each create, with the author's history looked up unless the event brings its own."""
    authors = [id_hash(event.author_id) if event.author_id else 0 for event in creates]
    wanted = list(
        {author for author, event in zip(authors, creates, strict=True) if author and not event.author_history}
    )
    records = dict(zip(wanted, await store.read([_locate(store, author)[1] for author in wanted]), strict=True))
    return [
        Profile(event.ts, pack_statics(event.features), author, _history(event, records.get(author)))
        for author, event in zip(authors, creates, strict=True)
    ]


def _history(create: Event, record: bytes | None) -> Floats:
    if create.author_history:
        return as_stored(np.array(create.author_history))
    if record is None:
        return _NO_HISTORY
    if record[:1] != AUTHOR_VERSION or (len(record) - 1) % OUTCOME.itemsize:
        raise UnreadableRecord(f"an author record is damaged, or newer than format version {AUTHOR_VERSION[0]}")
    entries = np.frombuffer(record, OUTCOME, offset=1)
    earlier = entries[entries["created_at"] < create.ts][:RECENT_ITEMS]
    counts, delay_seconds = earlier["counts"].astype(np.float64), earlier["delay_seconds"].astype(np.float64)
    return summarise(counts, delay_seconds, create.ts - earlier["created_at"])


def _locate(store: Store, author: int) -> tuple[int, bytes]:
    name = b"%016x" % author
    index = store.keys.shard_index(name)
    return index, store.keys.shards[index].author_prefix + name
