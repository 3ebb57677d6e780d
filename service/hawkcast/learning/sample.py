"""A bounded sample of recent items, each with all of its events. No I/O: `learning/saving.py` keeps it in Redis.

A hash of its id gives each item a lot between 0 and 1, and the sample keeps those with the lowest

    lot × (1 + age / HALF_AGE_SECONDS)²

So an item's place never depends on how it does. However fast the stream, about half of a full sample is older than
HALF_AGE_SECONDS, and teaches long horizons. A slow stream keeps its newest items, and fewer and fewer of the older.
"""

import heapq
import math
from collections.abc import Callable, Sequence
from hashlib import blake2b

import msgspec
import numpy as np

from hawkcast.events.event import MODERATION_TYPES, Event
from hawkcast.events.repeats import repeat_token
from hawkcast.events.times import DAY, HOUR
from hawkcast.learning.item import SampledItem
from hawkcast.settings import Settings
from hawkcast.state.authors import id_hash

SAMPLE_VERSION = 1
HALF_AGE_SECONDS = 2 * DAY
# The sample's room, as an average. Where items are larger it holds fewer.
BYTES_PER_ITEM = 6400

# A time counts as reached once this many items have reached it, so a few wild times move no clock.
_WITNESSES = 10
_LATE_CREATE_SECONDS = HOUR
# A stream in which fewer items than this have a create is one that does not send them.
_MIN_CREATED_SHARE = 0.05


class Place(msgspec.Struct):
    """How far one topic has been read."""

    log_id: str | None = None
    offsets: dict[int, int] = {}  # the next of each partition
    cut_partitions: set[int] = set()  # after a gap: those that have yet to show where they resume


class Bookmark(Place):
    """Where the sample stands in the stream. Its own place is in the events topic."""

    version: int = SAMPLE_VERSION
    inputs: dict[str, Place] = {}
    watermark: float = -math.inf  # in event time: everything up to here has been read
    resumed_at: float = -math.inf  # by Kafka's clock: the latest time at which a partition resumed after a gap
    judged_until: float = -math.inf  # the birth of the newest item that was old enough for the last round


class Sample:
    def __init__(self, settings: Settings, bookmark: Bookmark, items: dict[str, SampledItem]) -> None:
        self.bookmark, self.items = bookmark, items
        # The items that differ from what is stored, each with how many bytes of its rows do not.
        self.unsaved: dict[str, int] = {}
        self._max_items, self._retry_seconds = settings.learn_sample_items, settings.idempotency_ttl_seconds
        self._dedupe_seconds = settings.dedupe_seconds
        self._lots = {item_id: _lot(item_id) for item_id in items}
        self._highest_lot = 1.0
        self.trim()

    def add_message(self, events: Sequence[Event], sent_at: float, once_token: bytes | None = None) -> None:
        token = once_token and _short(once_token)
        takers: dict[str, SampledItem | None] = {}
        for event in events:
            if event.type in MODERATION_TYPES and event.outcome != "removed":
                continue
            if (item_id := event.item_id) not in takers:
                takers[item_id] = self._taker(item_id, sent_at, token)
            if (item := takers[item_id]) and not self._is_repeat(item, event, sent_at):
                item.add(event, sent_at)
        for item_id, item in takers.items():
            if item and item.make_room():
                self.unsaved[item_id] = 0

    def touch(self, item_id: str) -> None:
        """Call this before changing an item."""
        self.unsaved.setdefault(item_id, len(self.items[item_id].rows))

    def remove(self, item_id: str) -> None:
        del self.items[item_id], self._lots[item_id]
        self.unsaved[item_id] = 0

    def trim(self) -> None:
        """Drop what there is no room for, and set how low a new item's lot must be."""
        ids, count = list(self.items), len(self.items)
        born_at = np.fromiter((item.born_at for item in self.items.values()), float, count)
        newest_birth = min(_reached(born_at.tolist()), self.clock())  # scheduled posts are born ahead of the clock
        ages = (newest_birth - born_at).clip(0)
        ranks = np.fromiter(map(self._lots.__getitem__, ids), float, count) * (1 + ages / HALF_AGE_SECONDS) ** 2
        order = np.argsort(ranks)
        used_bytes = np.fromiter((item.size_bytes for item in self.items.values()), float, count)[order].cumsum()
        room_bytes = self._max_items * BYTES_PER_ITEM
        kept = min(int(np.searchsorted(used_bytes, room_bytes, side="right")), self._max_items)
        for position in order[kept:].tolist():
            self.remove(ids[position])
        is_full = count and (count >= 0.95 * self._max_items or used_bytes[-1] >= 0.95 * room_bytes)
        self._highest_lot = float(ranks[order[max(kept - 1, 0)]]) if is_full else 1.0

    def clock(self) -> float:
        """The event time that the stream has reached."""
        return _reached([item.last_at for item in self.items.values()])

    def settle(self, clock: float, read_at: float) -> None:
        """All that was sent by the wall time `read_at` has been read, and that takes the stream up to `clock`."""
        self.bookmark.watermark = max(self.bookmark.watermark, clock)
        is_whole, given_up_at = self._wholeness(), read_at - _LATE_CREATE_SECONDS
        for item_id, item in list(self.items.items()):
            if item.first_sent_at < given_up_at and not is_whole(item):
                self.remove(item_id)

    def note_gap(self) -> None:
        """Messages were lost. Any item could have been in them, so nothing more is known about any."""
        usable = self.usable()
        for item_id, item in list(self.items.items()):
            if item_id not in usable:
                self.remove(item_id)
            elif item.closed_at == math.inf:
                self.touch(item_id)
                item.closed_at = self.bookmark.watermark

    def usable(self) -> dict[str, SampledItem]:
        """The items that are known from their start until some time after it."""
        is_whole, watermark = self._wholeness(), self.bookmark.watermark
        return {item_id: item for item_id, item in self.items.items() if item.born_at < watermark and is_whole(item)}

    def _wholeness(self) -> Callable[[SampledItem], bool]:
        sends_creates = sum(item.has_create for item in self.items.values()) >= _MIN_CREATED_SHARE * len(self.items)
        resumed_at = self.bookmark.resumed_at

        def is_whole(item: SampledItem) -> bool:
            has_start = item.has_create or (not sends_creates and bool(item.rows))
            is_after_gap = item.first_sent_at >= resumed_at or item.closed_at < math.inf
            return has_start and is_after_gap and not item.missed_its_start

        return is_whole

    def _is_repeat(self, item: SampledItem, event: Event, sent_at: float) -> bool:
        if event.event_id is None or not self._dedupe_seconds:
            return False
        return item.is_retry(_short(repeat_token(event)), sent_at, self._dedupe_seconds)

    def _taker(self, item_id: str, sent_at: float, token: bytes | None) -> SampledItem | None:
        """The item, if it is in the sample or joins it now, and is to take this message."""
        if (item := self.items.get(item_id)) is None:
            if (lot := _lot(item_id)) > self._highest_lot:
                return None
            item, self._lots[item_id] = self.items.setdefault(item_id, SampledItem(sent_at)), lot
        if item.closed_at < math.inf or (token and item.is_retry(token, sent_at, self._retry_seconds)):
            return None
        self.touch(item_id)
        item.first_sent_at = min(item.first_sent_at, sent_at)
        return item


def _short(token: bytes) -> bytes:
    return blake2b(token, digest_size=8).digest()


def _lot(item_id: str) -> float:
    return id_hash(item_id) / 2**64


def _reached(times: Sequence[float]) -> float:
    return min(heapq.nlargest(_WITNESSES, times), default=-math.inf)
