import asyncio
import itertools

import numpy as np
import pytest
from redis.asyncio.connection import AbstractConnection

from hawkcast.events.event import Event
from hawkcast.state.authors import RECENT_ITEMS
from hawkcast.state.item_state import shown_counts
from hawkcast.state.record import UnreadableRecord
from hawkcast.store.authors import remember_outcomes
from hawkcast.store.connection import Store, WrongShardCount
from hawkcast.store.offsets import next_offsets, rewind_offsets
from hawkcast.store.writer import write_batch
from tests.support.batches import append, batch_of, records_of

ITEMS = [f"item-{number}" for number in range(6)]
# Each offset has its own bit, so a total shows exactly which offsets were counted, and how often.
LOG = [Event(ITEMS[offset % 6], "view", 100.0 + offset, 2**offset) for offset in range(30)]


async def total_views(store):
    return int((await records_of(store, *ITEMS)).states["counts"][:, 0].sum())


async def test_repeated_and_overlapping_batches_count_once(store):
    for start, stop in (0, 10), (0, 10), (5, 20), (2, 8), (20, 30), (0, 30):
        await write_batch(store, batch_of(LOG[start:stop], start))
    assert await total_views(store) == 2**30 - 1
    assert await next_offsets(store, "log", [0, 1]) == {0: 30, 1: 0}


async def test_a_batch_after_a_gap_is_not_counted(store):
    await write_batch(store, batch_of(LOG[:10]))
    await write_batch(store, batch_of(LOG[11:], 11))
    assert (await total_views(store), await next_offsets(store, "log", [0])) == (2**10 - 1, {0: 10})


async def test_a_new_log_starts_from_its_own_offset_zero(store):
    await write_batch(store, batch_of(LOG[:10]))
    await write_batch(store, batch_of(LOG[10:15], log_id="recreated"))
    assert await total_views(store) == 2**15 - 1


async def test_offsets_beyond_a_truncated_log_are_pulled_back(store):
    await write_batch(store, batch_of(LOG[:10]))
    await rewind_offsets(store, "log", 0, log_end=10, to=0)
    assert await next_offsets(store, "log", [0]) == {0: 10}
    await rewind_offsets(store, "log", 0, log_end=4, to=4)
    assert await next_offsets(store, "log", [0]) == {0: 4}


async def test_workers_racing_on_the_same_offsets_and_items_count_once(store):
    async def work(partition, size):
        for start in range(0, 30, size):
            await write_batch(store, batch_of(LOG[start : start + size], start, partition))

    await asyncio.gather(*(work(partition, size) for partition in range(3) for size in (2, 5)))
    assert await total_views(store) == 3 * (2**30 - 1)


async def test_copies_of_a_message_count_once_within_and_across_batches(store):
    for partition in 0, 1:
        once = {place: b"token-%d" % (place % 6) for place in range(12)}
        await write_batch(store, batch_of(LOG[:6] * 2 + [LOG[6 + partition]], partition=partition, once=once))
    assert await total_views(store) == 2**8 - 1


async def test_events_that_repeat_an_id_within_the_window_count_once(store):
    store.settings.dedupe_seconds = 60

    async def send(partition, start, *timed_events):
        sent_at, events = zip(*timed_events, strict=True)
        await write_batch(store, batch_of(events, start, partition, sent_at=sent_at))

    def view(count, event_id, item_id="a"):
        return Event(item_id, "view", 100.0, count, event_id=event_id)

    first = [(0, view(1, "x")), (1, view(2, "x")), (1, view(4, "y")), (1, view(8, None)), (1, view(16, "x", "b"))]
    await asyncio.gather(send(0, 0, *first), send(0, 0, *first), send(1, 0, (2, view(4, "y")), (2, view(32, None))))
    undo = Event("a", "undo", 100.0, 4, of="view", event_id="y")
    await send(0, 5, (60, view(64, "x")), (61, view(128, "x")), (62, view(256, "x")), (62, undo), (63, undo))
    assert shown_counts((await records_of(store, "a", "b")).states)[:, 0].tolist() == [1 + 8 + 32 + 128, 16]


def wide_batch(partition, items=4500):
    events = [Event(f"wide-{number}", "view", 100.0, event_id=f"{partition}") for number in range(items)]
    return batch_of(events, partition=partition, sent_at=[100] * items)


async def test_a_batch_that_takes_many_calls_counts_once_and_keeps_to_the_limit_on_arguments(store, monkeypatch):
    store.settings.dedupe_seconds, sizes, pack = 60, [], AbstractConnection.pack_command
    monkeypatch.setattr(AbstractConnection, "pack_command", lambda *call: sizes.append(len(call) - 1) or pack(*call))
    await asyncio.gather(*(write_batch(store, wide_batch(partition)) for partition in (0, 0, 1)))
    records = await records_of(store, *(f"wide-{number}" for number in range(4500)))
    assert set(records.states["counts"][:, 0]) == {2}
    assert 1000 < max(sizes) <= 3999


@pytest.mark.parametrize("changed", [0, 2000, 4499])
async def test_a_change_to_an_item_of_any_call_refuses_them_all(store, monkeypatch, changed):
    run_together, interrupted = store.run_together, []

    async def after_another_write(name, calls):
        if not interrupted and any(store.keys.item(b"wide-%d" % changed) in keys for keys, _ in calls):
            interrupted.append(len(calls))
            await write_batch(store, batch_of([Event(f"wide-{changed}", "view", 100.0, 10)], partition=1))
        return await run_together(name, calls)

    monkeypatch.setattr(store, "run_together", after_another_write)
    await write_batch(store, wide_batch(0))
    counts = (await records_of(store, *(f"wide-{number}" for number in range(4500)))).states["counts"][:, 0]
    assert (counts[changed], counts.sum(), interrupted[0] > 1) == (11, 4510, True)


async def test_a_slow_write_gets_its_turn_beside_a_stream_of_quick_ones(store):
    slow, quick_writes = asyncio.create_task(write_batch(store, wide_batch(1))), 0
    while not slow.done():
        await append(store, Event("wide-7", "view", 100.0))
        quick_writes += 1
        assert quick_writes < 500
    assert (await records_of(store, "wide-7")).states["counts"][0, 0] == quick_writes + 1


async def test_totals_of_several_types_are_fenced_as_one_event(store):
    log = [Event(ITEMS[n % 2], "totals", 100.0 + n, totals={"view": 10 * n, "comment": n}) for n in range(1, 7)]
    log += [Event(ITEMS[0], "undo", 110.0, of="comment")]
    for start, stop in (0, 3), (1, 7), (0, 7):
        await write_batch(store, batch_of(log[start:stop], start))
    assert shown_counts((await records_of(store, *ITEMS[:2])).states).tolist() == [[60, 0, 5, 0], [50, 0, 5, 0]]


async def test_the_earliest_create_gives_the_features_in_any_order(store):
    creates = [(5.0, {"n": 1}), (5.0, None), (9.0, {"n": 2, "later": True})]
    for number, order in enumerate(itertools.permutations(creates)):
        for ts, features in order:
            await append(store, Event(f"p{number}", "create", ts, features=features), Event(f"p{number}", "view", 7.0))
        records = await records_of(store, f"p{number}")
        assert (records.states["created_at"][0], records.statics()) == (5.0, [{"n": 1}])


async def test_ids_stay_text_and_every_record_expires(store):
    item_ids = ["offsets", "}{x}", "a b\r\nFLUSHALL", "007", "7", "é", "\0"]
    await append(store, *(Event(name, "view", 1.0, count) for count, name in enumerate(item_ids)))
    assert (await records_of(store, *item_ids)).states["counts"][:, 0].tolist() == list(range(len(item_ids)))
    async with store.session() as client:
        for name in item_ids:
            assert 0 < await client.ttl(store.keys.item(name.encode())) <= store.settings.item_ttl_seconds


async def test_a_record_of_a_newer_release_is_not_overwritten(store):
    async with store.session() as client:
        await client.set(store.keys.item(b"p1"), b"\x09future")
    with pytest.raises(UnreadableRecord, match=r"the key '.*:i:\w+': .*format version 9"):
        await append(store, Event("p1", "view", 1.0))
    assert (await store.read_items([b"p1"]), await next_offsets(store, "log", [0])) == ([b"\x09future"], {0: 0})


async def test_another_shard_count_is_refused(store):
    await store.check_layout(claim=True)
    other = Store(store.settings.model_copy(update={"redis_shards": 7}), 30)
    with pytest.raises(WrongShardCount, match=f"set redis_shards to {len(store.keys.shards)}"):
        await other.check_layout(claim=True)
    await other.close()


async def test_a_new_item_starts_with_how_its_authors_latest_items_did(store):
    for number in range(12):
        name, born = f"old{number}", 1000.0 * number
        await append(store, Event(name, "create", born, author_id="a7"), Event(name, "view", born + 50, 1))
        early = (await records_of(store, name)).states
        await append(store, Event(name, "view", born + 50, 2**number - 1))
        # A slow publisher's older outcome does not replace a newer one.
        for states in (await records_of(store, name)).states, early:
            await remember_outcomes(store, [name], states)
    brought = [3, 1.5, 0, 0, 0, 2, 9]
    await append(
        store,
        Event("new", "create", 20_000.0, author_id="a7"),
        Event("stranger", "create", 20_000.0, author_id="a8"),
        Event("replayed", "create", 20_000.0, author_id="a7", author_history=brought),
    )
    new, stranger, replayed = (await records_of(store, "new", "stranger", "replayed")).states["author_history"]
    recent = np.arange(12 - RECENT_ITEMS, 12)
    expected = [
        RECENT_ITEMS,
        np.log1p(2**recent).mean(),
        0,
        0,
        0,
        np.log1p(50),
        np.log1p(20_000 - 1000 * recent).mean(),
    ]
    assert new == pytest.approx(expected, abs=0.002)
    assert (stranger.tolist(), replayed.tolist()) == ([0] * 7, brought)
