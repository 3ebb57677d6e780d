"""Taking turns at a shard. Without it, a worker with quick writes to a busy item could keep a slower one out for good.

Exact counts do not depend on this.
"""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from hawkcast.store.connection import Store
from hawkcast.store.keys import Shard

_POLL_SECONDS = 0.01
# How long a worker that dies in its turn holds up the others.
_TURN_MS = 3000


async def wait_for_turn(store: Store, shard: Shard) -> None:
    while (await store.read([_key(shard)]))[0]:
        await asyncio.sleep(_POLL_SECONDS)


@asynccontextmanager
async def own_turn(store: Store, shard: Shard) -> AsyncIterator[None]:
    """Other workers begin no write to the shard meanwhile."""
    while True:
        async with store.session() as client:
            if await client.set(_key(shard), 1, nx=True, px=_TURN_MS):
                break
        await asyncio.sleep(_POLL_SECONDS)
    yield
    async with store.session() as client:
        await client.delete(_key(shard))


def _key(shard: Shard) -> bytes:
    return shard.offsets + b":turn"
