"""Markers and outboxes in a real Redis."""

import asyncio

import pytest

from hawkcast.events.event import Event
from hawkcast.store.alerts import Backlog, Outbox, claim, erase_alerts, fire, not_fired, settle, survey
from hawkcast.store.connection import Store
from tests.support.batches import append

TOPIC, WEBHOOK = BOTH = Outbox("viral", "topic"), Outbox("viral", "webhook")
ITEMS = [b"item-%d" % number for number in range(5)]


@pytest.fixture
async def store(settings):
    store = Store(settings.model_copy(update={"alerts_outbox_size": 3}), timeout_seconds=30)
    await append(store, *(Event(item_id.decode(), "view", 1.0) for item_id in ITEMS))
    yield store
    await store.close()


@pytest.fixture
def shard(store):
    return store.keys.shards[0]


def messages(*item_ids):
    return {item_id: b"about " + item_id for item_id in item_ids}


async def alert_keys(store, shard):
    async with store.session() as client:
        return {key.removeprefix(shard.alerts_prefix) for key in await client.keys(shard.alerts_prefix + b"*")}


async def test_racing_workers_fire_once_and_one_of_them_delivers(store, shard):
    results = await asyncio.gather(*(fire(store, shard, BOTH, messages(*ITEMS[:2])) for _ in range(8)))
    assert sum(fired for fired, _ in results) == 2
    claims = await asyncio.gather(*(claim(store, shard, WEBHOOK, 1, 60) for _ in range(8)))
    deliveries = sorted(one for claimed in claims for one in claimed)
    assert deliveries == [(item_id, b"about " + item_id, 1) for item_id in ITEMS[:2]]

    await settle(store, shard, WEBHOOK, deliveries, None)
    assert await fire(store, shard, BOTH, messages(ITEMS[0])) == (0, [0, 0])
    assert [backlog.waiting for backlog in await survey(store, shard, BOTH)] == [2, 0]
    assert await not_fired(store, shard, "viral", ITEMS[1:3]) == [False, True]
    for rule in "vira", "iral", "%a+":
        assert await not_fired(store, shard, rule, ITEMS[:1]) == [True]
        assert await fire(store, shard, [Outbox(rule, "topic")], messages(ITEMS[0])) == (1, [0])


async def test_a_message_comes_back_after_its_lease_or_its_delay(store, shard):
    await fire(store, shard, BOTH, messages(ITEMS[0]))
    await claim(store, shard, TOPIC, 1, 0)
    [second] = await claim(store, shard, TOPIC, 1, 60)
    await settle(store, shard, TOPIC, [second], 60)
    assert await claim(store, shard, TOPIC, 1, 60) == []
    await settle(store, shard, TOPIC, [second], 0)
    assert (second.attempt, await claim(store, shard, TOPIC, 1, 60)) == (2, [second._replace(attempt=3)])


async def test_a_full_outbox_drops_its_oldest_and_old_messages_expire(store, shard):
    for item_id in ITEMS[:1:-1]:
        await fire(store, shard, BOTH, messages(item_id))
        await asyncio.sleep(0.01)
    assert await fire(store, shard, BOTH, messages(*ITEMS[:2])) == (2, [0, 2])
    assert sorted(one.item_id for one in await claim(store, shard, WEBHOOK, 9, 60)) == ITEMS[:3]

    store.settings.alerts_retry_seconds = 0
    assert await survey(store, shard, BOTH) == [Backlog(0, 0, 0, expired=5), Backlog(0, 0, 0, expired=3)]
    assert await alert_keys(store, shard) == {b"fired", b"checks", b"outboxes"}


async def test_the_outbox_of_a_former_rule_expires(store, shard):
    await fire(store, shard, [TOPIC], messages(ITEMS[0]))
    await settle(store, shard, TOPIC, await claim(store, shard, TOPIC, 1, 60), 60)
    async with store.session() as client:
        lives = [await client.ttl(key) for key in await client.keys(shard.alerts_prefix + b"*viral")]
    assert lives == pytest.approx([store.settings.alerts_retry_seconds + 3600] * 3, abs=60)


async def test_a_marker_lasts_as_long_as_its_item(store, shard):
    busy, quiet = ITEMS[:2]
    async with store.session() as client:
        for item_id in busy, quiet:
            await client.pexpire(shard.item_prefix + item_id, 1000)
    assert await fire(store, shard, [TOPIC], messages(busy, quiet)) == (2, [0])
    await append(store, Event(busy.decode(), "view", 2.0))
    await asyncio.sleep(1.1)
    await survey(store, shard, [])
    assert await not_fired(store, shard, "viral", [busy, quiet]) == [False, True]
    async with store.session() as client:
        assert await client.zrange(shard.alerts_prefix + b"checks", 0, -1) == [busy]


async def test_work_under_way_brings_nothing_back_after_an_erasure(store, shard):
    await fire(store, shard, BOTH, messages(ITEMS[0]))
    under_way = await claim(store, shard, WEBHOOK, 1, 60)
    async with store.session() as client:
        await client.delete(shard.item_prefix + ITEMS[0])
    await erase_alerts(store, ITEMS[:1])
    await settle(store, shard, WEBHOOK, under_way, 2)
    assert await fire(store, shard, BOTH, messages(ITEMS[0])) == (0, [0, 0])
    assert await alert_keys(store, shard) == {b"outboxes"}
