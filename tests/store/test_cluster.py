"""A Redis Cluster with TLS. `make faults` adds replicas, workers and traffic."""

import pytest
from redis.crc import key_slot

from hawkcast.events.event import Event
from hawkcast.settings import load_settings
from hawkcast.store.connection import Store, StoreUnavailable
from hawkcast.store.receipts import Receipts
from hawkcast.store.requirements import check_server
from hawkcast.store.scans import scan_item_keys, scan_pages
from hawkcast.store.writer import write_batch
from tests.support import failover
from tests.support.batches import batch_of, records_of
from tests.support.tools import require

NAMES = [f"p{number}" for number in range(200)]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    require("redis-server")
    with failover.cluster(tmp_path_factory.mktemp("cluster"), replicas=False) as servers:
        yield servers


@pytest.fixture
async def store(cluster):
    store = Store(load_settings(**cluster.values), 30)
    yield store
    await store.close()


async def views(store):
    return (await records_of(store, *NAMES, "unknown")).states["counts"][:, 0].tolist()


async def test_while_a_slot_migrates_its_items_are_read_and_its_writes_wait(cluster, store):
    events = [Event(name, "view", 1.0, count) for count in (1, 2) for name in NAMES]
    await write_batch(store, batch_of(events[: len(NAMES)]))
    with cluster.migrating(store.keys.shards[0].offsets):
        assert await views(store) == [1] * len(NAMES) + [0]
        await check_server(store)
        with pytest.raises(StoreUnavailable, match="a slot is being moved"):
            await write_batch(store, batch_of(events))
    await write_batch(store, batch_of(events))
    assert await views(store) == [3] * len(NAMES) + [0]


async def test_a_scan_finds_the_items_that_move_to_a_master_that_has_had_its_turn(cluster, store):
    await write_batch(store, batch_of([Event(name, "view", 1.0) for name in NAMES]))
    found = set()
    async for page in scan_item_keys(store, 100_000):
        if not found:
            done = cluster.master_of(key_slot(page[0]))
            waiting = next(one.due for one in store.keys.shards if cluster.master_of(key_slot(one.due)) is not done)
            with cluster.migrating(waiting, to=done), pytest.raises(StoreUnavailable, match="a slot is being moved"):
                await anext(scan_item_keys(store, 1))
        found.update(page)
    assert found == {store.keys.item(name.encode()) for name in NAMES}


async def test_every_master_that_may_evict_is_named(cluster, store, caplog):
    for node in cluster.nodes:
        caplog.clear()
        node.ask("CONFIG", "SET", "maxmemory", "1gb", "maxmemory-policy", "allkeys-lru")
        await check_server(store)
        node.ask("CONFIG", "SET", "maxmemory", 0)
        assert [message.rpartition(":")[2] for message in caplog.messages] == [str(node.port)]


async def test_lost_sends_come_due_again_on_every_master(cluster, store):
    receipts, shards = Receipts(store), store.keys.shards
    for shard in shards:
        await receipts.note(shard, [b"sent"])
    for node in cluster.nodes:
        node.ask("FLUSHALL")
    await receipts.check()
    for shard in shards:
        assert [name async for page in scan_pages(store, "zscan", shard.due) for name, _ in page] == [b"sent"]
