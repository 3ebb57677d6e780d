"""What a worker asks of Redis before it starts. An outage is left for its first real call to report."""

import logging
from typing import Any

from redis.exceptions import NoPermissionError

from hawkcast.errors import InputError
from hawkcast.store.connection import Store, StoreUnavailable

log = logging.getLogger(__name__)


async def check_server(store: Store) -> None:
    for address, info in (await _info_by_master(store)).items():
        if info.get("cluster_enabled") and not store.settings.redis_cluster:
            raise InputError(f"Redis at {address} is a cluster: set redis_cluster to true")
        if info.get("maxmemory") and info.get("maxmemory_policy", "noeviction") != "noeviction":
            advice = f"set maxmemory-policy noeviction on {address}"
            log.warning("Redis may evict items when it is full, losing their counts: %s", advice)
    for shard in store.keys.shards:
        try:
            is_new_enough, refused = await store.run("check_server", [shard.offsets], [])
        except StoreUnavailable as error:
            if not isinstance(error.__cause__, NoPermissionError):
                return
            advice = f"allow scripts, on the keys {store.settings.redis_prefix}:*"
            raise InputError(f"{error}: {advice}") from None
        if not is_new_enough:
            raise InputError(f"Redis at {store.address} is older than 6.2: use a later Redis, or Valkey")
        if refused:
            names = b", ".join(refused).decode()
            raise InputError(f"Redis at {store.address} does not allow {names}: allow hawkcast's user to run them")


async def _info_by_master(store: Store) -> dict[str, dict[str, Any]]:
    try:
        async with store.session() as client:
            if not store.settings.redis_cluster:
                return {store.address: await client.info()}
            await client.initialize()
            return {node.name: await client.info(target_nodes=node) for node in client.get_primaries()}
    except StoreUnavailable:
        return {}  # managed services may forbid INFO
