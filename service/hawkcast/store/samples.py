"""A learner's sample in Redis, as bytes. `learning/` gives them their meaning.

Every write names the stamp that it last saw and leaves a new one. So whoever else changes a sample, to remove an item
say, makes its learner load it again.
"""

import os
from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import NamedTuple

import msgspec

from hawkcast.errors import Unavailable
from hawkcast.store.connection import MAX_ARGUMENTS, Call, Store
from hawkcast.store.scans import scan_pages

_PAGE_ITEMS = 100


class StoredItem(NamedTuple):
    item_id: bytes
    description: bytes = b""  # empty removes the item
    rows: bytes = b""
    follows: bool = False  # whether `rows` are added to those that are stored, or replace them


class StoredSample(NamedTuple):
    stamp: bytes
    bookmark: bytes | None
    items: list[StoredItem]


class _Authored(msgspec.Struct):
    author: int = 0


class SampleChanged(Unavailable):
    def __init__(self) -> None:
        super().__init__("the sample in Redis was changed by another process, or Redis lost its latest writes")


async def read_sample(store: Store, target: str) -> StoredSample:
    """A page at a time, so that Redis is never held up."""
    head, listing, rows_prefix = _keys(store, target)
    async with store.session() as client:
        stamp, bookmark = await client.hmget(head, ["stamp", "bookmark"])
    items: dict[bytes, StoredItem] = {}
    async for page in scan_pages(store, "hscan", listing, count=_PAGE_ITEMS):
        rows = await store.read([rows_prefix + item_id for item_id in page])
        items |= {name: StoredItem(name, page[name], own or b"") for name, own in zip(page, rows, strict=True)}
    async with store.session() as client:
        if await client.hget(head, "stamp") != stamp:
            raise SampleChanged
    return StoredSample(stamp or b"", bookmark, list(items.values()))


async def write_sample(
    store: Store, target: str, stamp: bytes, bookmark: bytes, changes: Sequence[StoredItem]
) -> bytes:
    """Returns the new stamp."""
    head, listing, rows_prefix = _keys(store, target)
    new_stamp = os.urandom(8)
    pieces = [changes[at : at + MAX_ARGUMENTS] for at in range(0, len(changes) or 1, MAX_ARGUMENTS)]
    # Every piece is checked before any is stored.
    steps = [(piece, b"") for piece in pieces[1:]] + [(piece, b"".join(map(_packed, piece))) for piece in pieces]
    calls: list[Call] = []
    for step, (piece, packed) in enumerate(steps, 1):
        keys = [head, listing, *(rows_prefix + change.item_id for change in piece)]
        calls.append((keys, [stamp, new_stamp, step, len(steps), bookmark, packed]))
    if not await store.run_together("save_sample", calls):
        raise SampleChanged
    return new_stamp


async def sampled_authors(store: Store, target: str) -> dict[bytes, int]:
    """Each item in the sample, with its author or 0."""
    authors: dict[bytes, int] = {}
    async for page in scan_pages(store, "hscan", _keys(store, target)[1], count=_PAGE_ITEMS):
        for item_id, description in page.items():
            authors[item_id] = 0
            with suppress(ValueError):  # the learner reports a damaged sample
                authors[item_id] = msgspec.msgpack.decode(description, type=_Authored).author
    return authors


async def remove_from_sample(store: Store, target: str, item_ids: Collection[bytes]) -> None:
    changes = list(map(StoredItem, item_ids))
    while changes:
        async with store.session() as client:
            stamp, bookmark = await client.hmget(_keys(store, target)[0], ["stamp", "bookmark"])
        with suppress(SampleChanged):
            await write_sample(store, target, stamp or b"", bookmark or b"", changes)
            return


def _packed(change: StoredItem) -> bytes:
    """The changes of one call share an argument, since a managed Redis may allow only a few thousand."""
    texts = change.item_id, change.description, change.rows
    return b"".join(len(text).to_bytes(4, "little") + text for text in texts) + bytes([change.follows])


def _keys(store: Store, target: str) -> tuple[bytes, bytes, bytes]:
    prefix = store.keys.sample_prefix + target.encode()
    return prefix + b":head", prefix + b":items", prefix + b":rows:"
