"""Scans that miss nothing across a failover, a restart or the move of a slot.

A cursor means something only to the server that gave it. Another one takes it all the same, and skips part of the data.
So a cursor here names its server, and the scan begins again when that has changed. Pages can therefore repeat.
"""

from collections.abc import AsyncIterator
from typing import Any

from redis.exceptions import ResponseError

from hawkcast.store.connection import Store

START = "0"


async def scan_page(
    store: Store, command: str, key: bytes | None, cursor: str, node: Any = None, **options: Any
) -> tuple[str | None, Any]:
    """The next cursor, which is None at the end, and a page. On a cluster, `scan` has a `node` in place of a key."""
    number, _, server = cursor.partition(":")
    async with store.session() as client:

        async def server_id() -> str:
            own = {"target_nodes": node or client.get_node_from_key(key)} if store.settings.redis_cluster else {}
            try:
                return str((await client.info("server", **own)).get("run_id"))
            except ResponseError:  # managed services may forbid INFO
                return "unknown"

        if store.settings.redis_cluster:
            await client.initialize()
        server = server or await server_id()
        arguments = [int(number)] if key is None else [key, int(number)]
        following, page = await getattr(client, command)(
            *arguments, **options, **{"target_nodes": node} if node else {}
        )
        if await server_id() != server:
            return START, page
    following = following[node.name] if node else following
    return f"{following}:{server}" if following else None, page


async def scan_pages(store: Store, command: str, key: bytes | None, **options: Any) -> AsyncIterator[Any]:
    cursor: str | None = START
    while cursor is not None:
        cursor, page = await scan_page(store, command, key, cursor, **options)
        yield page


async def scan_item_keys(store: Store, page_keys: int) -> AsyncIterator[list[bytes]]:
    """A shard can move to a master that has had its turn, so after any move all are scanned again."""
    scanned = None
    while (masters := await _masters_of_shards(store)) != scanned:
        for node in dict.fromkeys(masters):
            async for page in scan_pages(
                store, "scan", None, node=node, match=store.keys.item_pattern, count=page_keys
            ):
                yield page
        scanned = masters


async def _masters_of_shards(store: Store) -> list[Any]:
    """Raises `StoreUnavailable` while one is moving."""
    if not store.settings.redis_cluster:
        return [None]
    for shard in store.keys.shards:
        await store.run("check_server", [shard.offsets], [])  # any script would do, to be refused or redirected
    async with store.session() as client:
        return [client.get_node_from_key(shard.offsets) for shard in store.keys.shards]
