"""Publishing again what was published from a state that Redis has since lost.

For some seconds of a failover, one worker can still use the old primary while another uses the new. The first one's
messages can then overtake the second's, and the new primary knows nothing of them. So each publisher counts its sends
in Redis, and remembers the latest. If the count goes back, the items of the sends after it come due again.
"""

import time
import uuid
from collections import Counter, deque
from collections.abc import Sequence
from typing import NamedTuple

from hawkcast.store.connection import Store
from hawkcast.store.keys import Shard
from hawkcast.store.schedule import make_due

_KEPT_SECONDS, _KEPT_ITEMS = 300, 300_000


class _Send(NamedTuple):
    shard: Shard
    number: int
    at: float
    item_ids: Sequence[bytes]


class Receipts:
    def __init__(self, store: Store) -> None:
        self._store, self._name = store, b":sent:" + uuid.uuid4().hex.encode()
        self._counts, self._sends, self._items = Counter[Shard](), deque[_Send](), 0

    async def note(self, shard: Shard, item_ids: Sequence[bytes]) -> None:
        """Call this between sending and settling. Settling then finds any change that this does not."""
        self._counts[shard] += 1
        self._sends.append(_Send(shard, self._counts[shard], time.monotonic(), item_ids))
        self._items += len(item_ids)
        while self._items > _KEPT_ITEMS:
            self._forget_oldest()
        await self._confirm(shard, self._counts[shard] - 1)

    async def check(self) -> None:
        """Call this every few seconds, since a failover may be followed by no send."""
        for shard in {send.shard for send in self._sends}:
            await self._confirm(shard, self._counts[shard])
        # Only now, so that they outlast an outage of any length.
        while self._sends and self._sends[0].at < time.monotonic() - _KEPT_SECONDS:
            self._forget_oldest()

    async def _confirm(self, shard: Shard, expected: int) -> None:
        key, update = shard.due + self._name, (self._counts[shard], _KEPT_SECONDS * 1000)
        while (stored := await self._store.run("receipt", [key], [expected, *update])) < expected:
            for send in self._sends:
                if send.shard == shard and stored < send.number <= expected:
                    await make_due(self._store, shard, send.item_ids)
            expected = stored

    def _forget_oldest(self) -> None:
        self._items -= len(self._sends.popleft().item_ids)
