"""The sample and its bookmark go to Redis in one write, so a learner that is killed resumes exactly."""

import msgspec

from hawkcast.errors import Unavailable
from hawkcast.learning.item import SampledItem
from hawkcast.learning.sample import SAMPLE_VERSION, Bookmark, Sample
from hawkcast.state.record import decode_records
from hawkcast.store.connection import Store
from hawkcast.store.erasure import marked_among
from hawkcast.store.samples import StoredItem, read_sample, write_sample

_LOOKUP_ITEMS = 500

_encode = msgspec.msgpack.Encoder().encode


class SavedSample:
    def __init__(self, store: Store, target: str, sample: Sample, stamp: bytes) -> None:
        self.sample, self.store, self._target, self._stamp = sample, store, target, stamp
        self._saved_bookmark = _encode(sample.bookmark)

    @classmethod
    async def load(cls, store: Store, target: str) -> "SavedSample":
        stored, items = await read_sample(store, target), {}
        try:
            bookmark = msgspec.msgpack.decode(stored.bookmark, type=Bookmark) if stored.bookmark else Bookmark()
            if bookmark.version > SAMPLE_VERSION:
                raise ValueError(f"its version is {bookmark.version}")
            while stored.items:
                item_id, description, rows, _ = stored.items.pop()
                item = items[item_id.decode()] = msgspec.msgpack.decode(description, type=SampledItem)
                item.rows = bytearray(rows)
        except ValueError as error:
            raise Unavailable(
                f"the sample in Redis is damaged, or from a newer release ({error}): upgrade hawkcast, or delete the "
                f"keys that start with {store.keys.sample_prefix.decode()}{target} to start a new one"
            ) from None
        return cls(store, target, Sample(store.settings, bookmark, items), stored.stamp)

    async def look_up(self) -> None:
        """Give new items what their records hold: the author's history as serving saw it, and their true start."""
        sample = self.sample
        waiting = [item_id for item_id, item in sample.items.items() if not item.is_looked_up]
        for start in range(0, len(waiting), _LOOKUP_ITEMS):
            ids = waiting[start : start + _LOOKUP_ITEMS]
            values = await self.store.read_items([item_id.encode() for item_id in ids])
            for item_id, value, state in zip(ids, values, decode_records(values).states, strict=True):
                if value is not None and sample.items[item_id].note_record(state):
                    sample.touch(item_id)

    async def save(self) -> None:
        """After an error this object is out of step with Redis, and the sample must be loaded again."""
        sample = self.sample
        authors = {name.encode(): sample.items[name].author for name in sample.unsaved if name in sample.items}
        for erased in await marked_among(self.store, authors):
            sample.remove(erased.decode())
        sample.trim()
        bookmark, changes = _encode(sample.bookmark), []
        for item_id, saved_bytes in sample.unsaved.items():
            if item := sample.items.get(item_id):
                description = _encode(msgspec.structs.replace(item, rows=bytearray()))
                changes.append(
                    StoredItem(item_id.encode(), description, bytes(item.rows[saved_bytes:]), saved_bytes > 0)
                )
            else:
                changes.append(StoredItem(item_id.encode()))
        if changes or bookmark != self._saved_bookmark:
            self._stamp = await write_sample(self.store, self._target, self._stamp, bookmark, changes)
            sample.unsaved, self._saved_bookmark = {}, bookmark
