"""The store finds a new primary. `make faults` does the same with workers and traffic."""

import asyncio
from contextlib import asynccontextmanager

import pytest

from hawkcast.errors import InputError
from hawkcast.events.event import Event
from hawkcast.settings import load_settings
from hawkcast.store import pool
from hawkcast.store.connection import Store, StoreUnavailable
from hawkcast.store.requirements import check_server
from hawkcast.store.scans import scan_pages
from hawkcast.store.writer import write_batch
from tests.support import failover
from tests.support.batches import batch_of, records_of
from tests.support.secured import SECRET_MARK, WRONG_PASSWORD
from tests.support.service import eventually
from tests.support.tools import require

# Each offset has its own bit, so a total shows exactly which offsets were counted, and how often.
LOG = [Event("p1", "view", 100.0, 2**offset) for offset in range(3)]


@pytest.fixture(scope="module", autouse=True)
def _redis_server():
    require("redis-server")


@asynccontextmanager
async def store_on(servers, timeout_seconds=30, **changes):
    store = Store(load_settings(**servers.values | changes), timeout_seconds)
    try:
        yield store
    finally:
        await store.close()


async def views(store):
    return (await records_of(store, "p1")).states["counts"][0, 0]


async def count_up_to(store, stop):
    """As a worker does. Gives the failures on the way."""
    failures = []
    while True:
        try:
            await write_batch(store, batch_of(LOG[:stop]))
            return failures
        except StoreUnavailable as error:
            failures.append(str(error))
            assert len(failures) < 20, failures
            await asyncio.sleep(0.5)


async def fill_pool(store):
    await asyncio.gather(*(views(store) for _ in range(8)))


async def test_counting_resumes_after_a_switchover_behind_one_address(tmp_path):
    with failover.moving_address(tmp_path) as address:
        async with store_on(address) as store:
            await count_up_to(store, 1)
            await fill_pool(store)
            address.switch_over()
            assert "read only" in (await count_up_to(store, 2))[0]
            await asyncio.gather(*(write_batch(store, batch_of(LOG)) for _ in range(8)))
            assert await views(store) == 7


async def test_nothing_is_read_from_the_old_primary_once_the_new_one_has_been_seen(tmp_path):
    with failover.moving_address(tmp_path) as address:
        async with store_on(address) as store:
            await fill_pool(store)
            address.promote()
            address.primary.ask("SET", "where", "new")
            assert [b"new"] in await asyncio.gather(*(store.read([b"where"]) for _ in range(9)))
            assert await asyncio.gather(*(store.read([b"where"]) for _ in range(9))) == [[b"new"]] * 9


async def test_a_reader_leaves_the_old_primary_without_any_error(tmp_path, monkeypatch):
    with failover.moving_address(tmp_path) as address:
        async with store_on(address) as store:
            await store.read([b"where"])
            address.promote()
            address.primary.ask("SET", "where", "new")
            assert await store.read([b"where"]) == [None]
            monkeypatch.setattr(pool, "MAX_AGE_SECONDS", 0)
            assert await store.read([b"where"]) == [b"new"]


@pytest.mark.parametrize("command", ["hscan", "zscan", "scan"])
async def test_a_scan_misses_nothing_when_the_primary_changes_under_it(tmp_path, command):
    names, found = {b"item-%d" % number for number in range(1000)}, set()
    with failover.moving_address(tmp_path) as address:
        async with store_on(address) as store:
            async with store.session() as client:
                await client.hset("hscan", mapping=dict.fromkeys(names, 1))
                await client.zadd("zscan", dict.fromkeys(names, 1))
                await client.mset(dict.fromkeys(names, 1))
                await client.wait(1, 20_000)
            async for page in scan_pages(store, command, None if command == "scan" else command.encode(), count=300):
                if not found:
                    address.promote().kill()
                found.update(dict(page) if command == "zscan" else page)
    assert names <= found


@pytest.fixture(scope="module")
def sentinel(tmp_path_factory):
    with failover.sentinels(tmp_path_factory.mktemp("sentinel"), count=1) as servers:
        yield servers


async def test_counting_follows_the_primary_that_a_sentinel_names(sentinel):
    old = sentinel.primary
    async with store_on(sentinel) as store:
        await check_server(store)
        await count_up_to(store, 1)
        eventually(lambda: sentinel.sentinels[0].ask("INFO")["master0"]["slaves"] == 1)
        sentinel.sentinels[0].ask("SENTINEL", "FAILOVER", failover.PRIMARY_NAME)
        eventually(lambda: sentinel.primary is not old)
        old.kill()
        await count_up_to(store, 3)
        assert await views(store) == 7


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"redis_sentinel_password": WRONG_PASSWORD}, "set redis_sentinel_password"),
        ({"redis_password": WRONG_PASSWORD}, "set redis_password"),
        ({"redis_ca_file": None}, "no working primary Counts: .*certificate verify failed"),
        ({"redis": "rediss://other"}, "name no working primary other$"),
        ({"redis": "rediss://Counts:6379"}, "the primary's name and no port"),
        ({"redis_cluster": True}, "a cluster has no sentinels"),
    ],
)
async def test_a_wrong_sentinel_setting_is_named(sentinel, changes, cause):
    with pytest.raises((StoreUnavailable, InputError), match=cause) as raised:
        async with store_on(sentinel, **changes) as store:
            await store.read([b"any"])
    assert SECRET_MARK not in str(raised.value)
