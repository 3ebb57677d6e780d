import random

import pytest

from hawkcast.events.event import Event
from hawkcast.settings import load_settings
from hawkcast.state.record import Records
from hawkcast.store.queue import WANTED_SECONDS, Ranks, read_queue, want_queue
from hawkcast.store.schedule import AT_ONCE, MATERIAL, NOT_DUE, SLIGHT, URGENT, claim_due, settle, urgencies
from tests.support.batches import append
from tests.support.events import folded


def views(count, item_id="p1"):
    return Event(item_id, "view", 10.0, count)


DELETE = Event("p1", "delete", 11.0)


@pytest.mark.parametrize(
    ("earlier", "now", "urgency"),
    [
        ([], views(9), NOT_DUE),
        ([views(9)], views(1), AT_ONCE),
        ([views(1000)], views(1), SLIGHT),
        ([views(1000)], views(60), MATERIAL),
        ([views(1000)], Event("p1", "reshare", 10.0), MATERIAL),
        ([views(1000)], Event("p1", "create", 1.0), MATERIAL),
        ([views(1000)], DELETE, URGENT),
        ([views(1000), DELETE], views(500), NOT_DUE),
    ],
)
def test_how_soon_a_change_is_published(earlier, now, urgency):
    settings = load_settings(publish_floor_events=10, publish_change=0.05)
    assert urgencies(folded(earlier), Records(folded(earlier, [now]), [b""]), settings).tolist() == [urgency]


def ranked(score, flagged=None):
    return Ranks({} if score is None else {0: score}, {} if flagged is None else {0: flagged})


async def top_item_ids(store, limit, target=None, flagged=False):
    return (await read_queue(store, 0, limit, target, flagged)).item_ids


async def seconds_until_due(store, item_id):
    async with store.session() as client:
        due_ms, (now, _) = await client.zscore(store.keys.shard_of(item_id).due, item_id), await client.time()
    return None if due_ms is None else due_ms / 1000 - now


async def test_a_claimed_item_is_leased_and_then_waits_for_its_refresh(store):
    shard = store.keys.shard_of(b"p1")
    await append(store, views(5))
    assert (await claim_due(store, shard), await claim_due(store, shard)) == ([b"p1"], [])
    assert 0 < await seconds_until_due(store, b"p1") < 12
    await settle(store, shard, [b"p1"], await store.read_items([b"p1"]), [3_600_000], {None: ranked(2.5)})
    assert 3500 < await seconds_until_due(store, b"p1") < 3602


async def test_in_a_backlog_only_urgent_and_overdue_items_are_claimed(store):
    store.settings.publish_settle_seconds, shard = 3600, store.keys.shard_of(b"p1")
    await append(store, views(5))
    assert await claim_due(store, shard, in_backlog=True) == []
    store.settings.publish_settle_seconds = 0
    assert await claim_due(store, shard, in_backlog=True) == [b"p1"]

    store.settings.publish_settle_seconds = 3600
    for urgent in Event("p1", "flag", 10.5), DELETE:
        await append(store, urgent)
        assert await claim_due(store, shard, in_backlog=True) == [b"p1"]


async def test_a_stale_publication_makes_the_item_due_again(store):
    shard = store.keys.shard_of(b"p1")
    await append(store, views(5))
    stale = await store.read_items([b"p1"])
    await append(store, DELETE)
    await settle(store, shard, [b"p1"], await store.read_items([b"p1"]), [None], {None: ranked(None)})
    assert await seconds_until_due(store, b"p1") is None
    await settle(store, shard, [b"p1"], stale, [3_600_000], {None: ranked(2.5)})
    assert await seconds_until_due(store, b"p1") <= store.settings.publish_settle_seconds + 1


async def test_a_full_queue_keeps_the_highest_scores_as_they_rise_fall_and_leave(store):
    store.settings.queue_size, shard, choose, expected = 5, store.keys.shards[0], random.Random(4), {}
    for _ in range(150):
        item_ids = [b"p%d" % number for number in choose.sample(range(25), 3)]
        scores = {place: choose.random() ** 3 for place in range(3) if choose.random() < 0.9}
        await settle(store, shard, item_ids, [None] * 3, [None] * 3, {None: Ranks(scores, {})})
        expected |= {item_id: scores.get(place) for place, item_id in enumerate(item_ids)}
        expected = {name: expected[name] for name in sorted(filter(expected.get, expected), key=expected.get)[-5:]}
        async with store.session() as client:
            assert dict(await client.zrange(shard.queue, 0, -1, withscores=True)) == expected


async def test_the_queue_is_ranked_across_shards_and_bounded(store):
    store.settings.queue_size = 5
    item_ids = [b"p%d" % number for number in range(40)]
    await append(store, *(views(1, name.decode()) for name in item_ids))
    for rank, name in enumerate(item_ids):
        await settle(
            store, store.keys.shard_of(name), [name], await store.read_items([name]), [1000], {None: ranked(rank / 3)}
        )
    assert await top_item_ids(store, 4) == [b"p39", b"p38", b"p37", b"p36"]
    assert len(await top_item_ids(store, 40)) == 5 * len(store.keys.shards)
    assert await read_queue(store, 2, 4) == ([b"p37", b"p36"], 5 * len(store.keys.shards), 0)


async def test_a_publisher_that_has_not_heard_of_a_new_queue_leaves_its_items_due(store):
    shard = store.keys.shard_of(b"p1")
    await append(store, views(5))
    values, default = await store.read_items([b"p1"]), {None: ranked(2.5)}
    assert not await want_queue(store, "reshare")
    await settle(store, shard, [b"p1"], values, [3_600_000], default)
    assert await seconds_until_due(store, b"p1") <= store.settings.publish_settle_seconds + 1
    await settle(store, shard, [b"p1"], values, [3_600_000], default | {"reshare": ranked(1.0), "comment": ranked(1.0)})
    assert await seconds_until_due(store, b"p1") > 3500
    assert [await top_item_ids(store, 9, target) for target in ("reshare", "comment")] == [[b"p1"], []]
    async with store.session() as client:
        assert 0 < await client.ttl(shard.queue_of("reshare")) <= WANTED_SECONDS
    await settle(store, shard, [b"p1"], values, [None], {None: ranked(None), "reshare": ranked(None)})
    assert await top_item_ids(store, 9, "reshare") == []


async def test_a_flag_is_queued_by_its_write_and_no_stale_publication_takes_it_out(store):
    shard = store.keys.shard_of(b"p1")
    await append(store, views(5))
    stale = await store.read_items([b"p1"])
    await append(store, Event("p1", "flag", 20.0))
    await settle(store, shard, [b"p1"], stale, [3_600_000], {None: ranked(2.5)})
    assert await read_queue(store, 0, 9, flagged=True) == ([b"p1"], 1, 1)
    assert await seconds_until_due(store, b"p1") <= 1
    for event, queued in (
        (DELETE, []),
        (Event("p1", "restore", 12.0), [b"p1"]),
        (Event("p1", "resolve", 19.0, outcome="kept"), [b"p1"]),
        (Event("p1", "resolve", 20.0, outcome="kept"), []),
    ):
        await append(store, event)
        assert await top_item_ids(store, 9, flagged=True) == queued
