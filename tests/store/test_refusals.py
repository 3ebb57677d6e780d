"""Redis does not roll back a script, so each must fail before its first write or not at all."""

import re
from importlib.resources import files

import pytest

from hawkcast.errors import InputError
from hawkcast.events.event import Event
from hawkcast.settings import load_settings
from hawkcast.state.record import decode_records
from hawkcast.store import alerts, queue, schedule
from hawkcast.store.authors import remember_outcomes
from hawkcast.store.connection import MAX_ARGUMENTS, Store, StoreUnavailable
from hawkcast.store.erasure import erase_item
from hawkcast.store.learners import hold_lease
from hawkcast.store.offsets import rewind_offsets
from hawkcast.store.receipts import Receipts
from hawkcast.store.requirements import check_server
from hawkcast.store.samples import StoredItem, read_sample, write_sample
from hawkcast.store.scripts import COMMANDS, script
from hawkcast.store.writer import write_batch
from tests.support.batches import append, batch_of, records_of
from tests.support.paths import ROOT
from tests.support.servers import Redis

FRAGMENTS = {"guard", "erasing", "has_changed", "outbox"}
NOT_COMMANDS = {"KEEPTTL", "LIMIT", "OOM", "WEIGHTS", "WITHSCORES"}


@pytest.fixture(params=["redis-server", "redis-server6.2"])
def program(request):
    """The guard finds out what is allowed in another way before Redis 7."""
    return request.param


@pytest.fixture
def server(tmp_path, program):
    with Redis(tmp_path, "--user", "hawk", "on", "nopass", "~hc:*", "+@all", program=program) as server:
        yield server


@pytest.fixture
def admin(server):
    with server.client() as client:
        yield client


@pytest.fixture
async def store(server):
    store = Store(load_settings(redis=server.url.replace("//", "//hawk:any@"), dedupe_seconds=60), 30)
    yield store
    await store.close()


def allow(admin, *rules):
    admin.execute_command("ACL", "SETUSER", "hawk", *rules)


def contents(admin):
    return {key: admin.dump(key) for key in admin.scan_iter(count=10_000)}


def put_back(admin, saved):
    with admin.pipeline() as steps:
        steps.flushall()
        for key, value in saved.items():
            steps.restore(key, 0, value)
        steps.execute()


async def use_every_script(store):
    [shard], ids = store.keys.shards, [b"a", b"b"]
    events = [Event(name, "create", 1.0, author_id="ann") for name in "ab"]
    events += [Event(name, "view", 2.0, event_id="x") for name in "ab"] + [Event("a", "flag", 3.0)]
    await write_batch(store, batch_of(events, sent_at=[3] * 5))
    await append(store, Event("a", "resolve", 4.0, outcome="kept"), Event("b", "flag", 4.0))
    values, ranks = await store.read_items(ids), queue.Ranks({0: 1.0, 1: 2.0}, {1: 2.0})
    await remember_outcomes(store, ["a", "b"], decode_records(values).states)
    await queue.want_queue(store, "comment")
    await schedule.claim_due(store, shard)
    await Receipts(store).note(shard, ids)
    await schedule.settle(store, shard, ids, values, [5, 5], {None: ranks, "comment": ranks})
    await queue.begin_sweep(store, shard, None, "model")
    sweep = (await queue.read_sweeps(store, shard))[None]
    await queue.store_page(store, shard, None, sweep, sweep._replace(stage="done"), ids, ranks, [1, 1])
    for log_id in "old", "new":
        await schedule.republish_if_new(store, shard, log_id)
    boxes = [alerts.Outbox("rule", "topic"), alerts.Outbox("rule", "webhook")]
    await alerts.fire(store, shard, boxes, dict.fromkeys(ids, b"message"))
    await alerts.settle(store, shard, boxes[0], await alerts.claim(store, shard, boxes[0], 1, 1), None)
    await store.run("check_fired", [alerts._fired(shard), alerts._checks(shard), shard.item_prefix + b"gone"], ["a"])
    store.settings.alerts_retry_seconds = 0
    await alerts.survey(store, shard, boxes)
    await store.run("take_due", [shard.reviews], [0, 10])
    await store.run("change_models", [store.keys.models, store.keys.bundles], ["", '{"models": []}', "name", "bundle"])
    await write_sample(store, "view", b"", b"mark", [StoredItem(b"a", b"about", b"rows", True), StoredItem(b"b")])
    await hold_lease(store, "view", "token")
    await rewind_offsets(store, "log", 0, log_end=1, to=1)
    await erase_item(store, b"b")
    await check_server(store)


async def test_no_script_leaves_a_trace_when_a_command_is_refused_or_a_key_has_another_type(store, admin, monkeypatch):
    run, failures = store.run, {}

    async def fails_cleanly(name, keys, arguments, fault):
        before = contents(admin)
        try:
            await run(name, keys, arguments)
        except StoreUnavailable:
            assert contents(admin) == before, f"{name} failed partway with {fault}"
            failures[name] = failures.get(name, 0) + 1

    async def run_after_every_fault(name, keys, arguments):
        saved = contents(admin)
        for command in {*re.findall(r"'([A-Z]{3,})'", script(name)[0].decode()), "EVALSHA"} - NOT_COMMANDS:
            allow(admin, f"-{command}")
            await fails_cleanly(name, keys, arguments, command)
            allow(admin, "+@all")
            put_back(admin, saved)
        for key in keys:
            admin.pipeline().delete(key).rpush(key, "a list").execute()
            await fails_cleanly(name, keys, arguments, key)
            put_back(admin, saved)
        return await run(name, keys, arguments)

    monkeypatch.setattr(store, "run", run_after_every_fault)
    await use_every_script(store)
    assert (
        set(failures)
        == {one.name.removesuffix(".lua") for one in (files("hawkcast.store") / "lua").iterdir()} - FRAGMENTS
    )


def documented_rules():
    [rules] = re.findall(r"ACL SETUSER hawkcast on >PASSWORD (.*)", (ROOT / "docs" / "deploy.md").read_text())
    return rules.split()


@pytest.mark.parametrize(
    "rules", [[f"+{name}" for name in COMMANDS], documented_rules()], ids=["checked", "documented"]
)
async def test_the_listed_commands_are_enough(store, admin, rules):
    allow(admin, "-@all", *rules)
    await use_every_script(store)
    assert (await records_of(store, "a")).states["counts"][0, 0] == 1


@pytest.mark.parametrize("items", [1, 3000], ids=["one call", "several calls"])
async def test_a_batch_that_is_retried_while_zadd_is_refused_counts_once(store, admin, items):
    names = [f"p{number}" for number in range(items)]
    batch = batch_of([Event(name, "view", 1.0, 40) for name in names])
    allow(admin, "-zadd")
    for _ in range(3):
        with pytest.raises(StoreUnavailable, match="does not allow ZADD"):
            await write_batch(store, batch)
    allow(admin, "+zadd")
    await write_batch(store, batch)
    assert set((await records_of(store, *names)).states["counts"][:, 0]) == {40}


async def test_a_full_server_refuses_a_batch_whole_and_the_guard_leaves_no_key(store, admin):
    await append(store, Event("a", "view", 1.0))
    before = contents(admin)
    assert not [key for key in before if key.endswith(b"}")]
    admin.config_set("maxmemory", 1)
    with pytest.raises(StoreUnavailable, match="memory"):
        await append(store, Event("a", "view", 2.0))
    assert contents(admin) == before


async def test_a_sample_that_takes_several_calls_is_saved_whole_or_not_at_all(store, admin):
    items = [StoredItem(b"%05d" % number, b"about", b"row%d" % number, True) for number in range(MAX_ARGUMENTS + 2)]
    admin.rpush(last_key := store.keys.sample_prefix + b"view:rows:" + items[-1].item_id, "a list")
    with pytest.raises(StoreUnavailable, match="holds a list, not a string"):
        await write_sample(store, "view", b"", b"mark", items)
    assert admin.keys() == [last_key]
    admin.delete(last_key)
    stamp = await write_sample(store, "view", b"", b"mark", items)
    stored = await read_sample(store, "view")
    assert (stored.stamp, stored.bookmark) == (stamp, b"mark")
    assert sorted(stored.items) == [item._replace(follows=False) for item in items]


@pytest.mark.parametrize(
    ("rules", "cause"),
    [
        (["-zadd", "-scan", "-info"], "does not allow SCAN, ZADD"),
        (["-@scripting"], "allow scripts"),
        (["resetkeys", "~other:*"], r"on the keys hc:\*"),
    ],
)
async def test_missing_permissions_are_named_at_the_start(store, admin, rules, cause):
    allow(admin, *rules)
    with pytest.raises(InputError, match=cause):
        await check_server(store)


async def test_a_command_that_the_server_lacks_is_named_at_the_start(tmp_path, program):
    with Redis(tmp_path, "--rename-command", "APPEND", "hidden", program=program) as server:
        store = Store(load_settings(redis=server.url), 30)
        with pytest.raises(InputError, match="does not allow APPEND"):
            await check_server(store)
        await store.close()


async def test_an_erasure_that_failed_between_its_calls_is_finished_by_a_retry(store, admin):
    await append(store, Event("a", "create", 1.0, author_id="ann"))
    await remember_outcomes(store, ["a"], (await records_of(store, "a")).states)
    allow(admin, "-set")  # which only the change to the author's record needs
    with pytest.raises(StoreUnavailable, match="does not allow SET"):
        await erase_item(store, b"a")
    allow(admin, "+set")
    await erase_item(store, b"a")
    assert admin.keys("hc:*:[ai]:*") == []
