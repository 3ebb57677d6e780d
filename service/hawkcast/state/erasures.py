"""What is remembered of an erased item or author: a mark, which is a hash of the id. The Lua scripts make the same."""

from hashlib import sha1
from typing import NamedTuple
from zlib import crc32

from hawkcast.events.event import Event
from hawkcast.state.authors import id_hash

ITEM_MARK_DIGITS = 20
_AUTHOR = b"author:"


class Erasure(NamedTuple):
    mark: bytes
    route: int | None = None  # an item's checksum, which gives its shard

    @property
    def author(self) -> int:
        """As in an item's record. 0 for an item."""
        is_author = self.mark.startswith(_AUTHOR)
        return int.from_bytes(bytes.fromhex(self.mark.removeprefix(_AUTHOR).decode()), "little") if is_author else 0


def item_erasure(item_id: bytes) -> Erasure:
    return Erasure(item_mark(item_id), crc32(item_id))


def item_mark(item_id: bytes) -> bytes:
    return b"item:" + sha1(item_id, usedforsecurity=False).hexdigest()[:ITEM_MARK_DIGITS].encode()


def author_mark(author: int) -> bytes:
    return _AUTHOR + author.to_bytes(8, "little").hex().encode()


def is_erased(event: Event, marks: set[bytes]) -> bool:
    """An erased author's create adds its item to `marks`. So to judge the item's earlier events, ask again later."""
    if event.author_id and author_mark(id_hash(event.author_id)) in marks:
        marks.add(item_mark(event.item_id.encode()))
    return item_mark(event.item_id.encode()) in marks
