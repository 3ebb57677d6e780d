"""Where each input was first read from. Workers, learners and exports share it, and so see the same messages."""

import time
from collections.abc import Mapping

import msgspec

from hawkcast.store.connection import Store


class Start(msgspec.Struct):
    log_id: str | None = None
    offsets: dict[int, int] = {}
    fixed_at: float = 0.0  # wall time

    def offset(self, log_id: str, partition: int) -> int:
        """Whatever came later, be it a partition or the topic itself, is read from its beginning."""
        return self.offsets.get(partition, 0) if log_id == self.log_id else 0


async def read_start(store: Store, topic: str) -> Start | None:
    async with store.session() as client:
        stored = await client.hget(store.keys.starts, topic)
    return msgspec.json.decode(stored, type=Start) if stored else None


async def fix_start(store: Store, topic: str, log_id: str | None, offsets: Mapping[int, int]) -> Start:
    """The first caller decides. Give each partition's first offset to read, and none for a topic that is missing."""
    start = Start(log_id, dict(offsets), time.time())
    async with store.session() as client:
        await client.hsetnx(store.keys.starts, topic, msgspec.json.encode(start))
    return await read_start(store, topic) or start
