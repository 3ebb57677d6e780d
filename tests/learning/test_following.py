"""The sample on real servers: restarts, retention and a new topic."""

from contextlib import asynccontextmanager

import msgspec
import numpy as np
import pytest
from aiokafka import TopicPartition
from aiokafka.admin import RecordsToDelete

from hawkcast.broker.packing import pack_by_item, pack_once
from hawkcast.broker.sender import Sender
from hawkcast.broker.topics import ensure_topics
from hawkcast.events.event import Event
from hawkcast.events.times import DAY
from hawkcast.learning.event_rows import ROW
from hawkcast.learning.following import following
from hawkcast.learning.saving import SavedSample
from hawkcast.settings import load_settings
from hawkcast.store.connection import Store
from hawkcast.store.samples import SampleChanged, StoredItem, read_sample, write_sample
from hawkcast.store.writer import write_batch
from tests.support.batches import batch_of
from tests.support.events import START
from tests.support.learning import dataset_of, era, events_of, sample_of
from tests.support.topics import admin_client, produce


@asynccontextmanager
async def connected(settings):
    store = Store(settings, 15)
    try:
        await ensure_topics(settings)
        yield store
    finally:
        await store.close()


@pytest.fixture
async def store(settings):
    async with connected(settings) as store:
        yield store


@pytest.fixture
async def apache_store(apache_pair, isolated):
    async with connected(load_settings(**isolated(apache_pair))) as store:
        yield store


async def send(store, messages):
    sender = Sender(store.settings, 30)
    try:
        await sender.connect()
        await sender.send(store.settings.events_topic, messages)
    finally:
        await sender.close()


async def catch_up(store):
    """A learner's whole life. Gives the sample that it leaves in Redis."""
    async with following(store.settings, "view", await SavedSample.load(store, "view")) as follower:
        await follower.advance(0)
        await follower.advance(0)
    return (await SavedSample.load(store, "view")).sample


def contents(sample):
    return {name: msgspec.structs.replace(item, first_sent_at=0, tokens=b"") for name, item in sample.items.items()}


async def test_restarts_retries_and_bad_messages_leave_each_event_once(store):
    events = events_of(era(0, 60))
    viral = [Event("viral", "view", START + second) for second in range(9000)]
    keyed = pack_once([Event("keyed", "view", START)], b"token")
    for part in slice(0, 500), slice(500, 4500), slice(4500, None):
        await send(store, [*pack_by_item(events[part] + viral[part]), *keyed])
        await produce(store.settings, [b"[]", b"not json", b"", {"item_id": "far", "type": "view", "ts": 4e9}])
        sample = await catch_up(store)

    kept, expected = contents(sample), contents(sample_of([*events, Event("keyed", "view", START)]))
    assert kept.keys() - expected.keys() == {"viral"}
    assert {name: kept[name] for name in expected} == expected
    assert sample.bookmark.watermark == sample.clock()
    assert rows_of(kept["viral"])["count"].sum() == 9000


def rows_of(item):
    return np.frombuffer(item.rows, ROW)


async def test_an_authors_history_is_the_one_in_the_items_record(store):
    history = [2.0, 1.5, 0, 0, 0, 3.0, 4.0]
    await send(store, pack_by_item([Event("post", "create", START, author_id="ann")]))
    assert (await catch_up(store)).items["post"].author_history is None
    counted = [Event("post", "create", START, author_id="ann", author_history=history)]
    await write_batch(store, batch_of(counted))
    assert (await catch_up(store)).items["post"].author_history == history


async def test_an_item_that_another_process_removes_is_not_written_back(store):
    await send(store, pack_by_item([Event(name, "view", START) for name in ("kept", "erased")]))
    await catch_up(store)
    learners, stored = await SavedSample.load(store, "view"), await read_sample(store, "view")
    await write_sample(store, "view", stored.stamp, stored.bookmark, [StoredItem(b"erased")])
    learners.sample.touch("erased")
    with pytest.raises(SampleChanged):
        await learners.save()
    assert list((await catch_up(store)).items) == ["kept"]
    async with store.session() as client:
        assert await client.keys(store.keys.sample_prefix + b"*erased") == []


@pytest.mark.parametrize("loss", ["retention", "new topic"])
async def test_the_sample_outlives_the_log_and_a_gap_is_not_silence(apache_store, loss):
    store, topic = apache_store, apache_store.settings.events_topic
    whole = era(0, 150, tracked_seconds=None)
    events, start = events_of(whole), whole.born_at[0]
    before, lost, after = (
        [one for one in events if a <= (one.ts - start) / DAY < b] for a, b in ((0, 4), (4, 4.02), (4.02, 99))
    )
    await send(store, pack_by_item(before))
    gap_at = (await catch_up(store)).bookmark.watermark
    await send(store, pack_by_item(lost))
    async with admin_client(store.settings) as admin:
        if loss == "retention":
            await admin.delete_records({TopicPartition(topic, number): RecordsToDelete(-1) for number in range(3)})
        else:
            await admin.delete_topics([topic])
            while topic in await admin.list_topics():
                pass
    await ensure_topics(store.settings)
    await send(store, pack_by_item(after))

    dataset = dataset_of(await catch_up(store))
    is_old = dataset.born_at < gap_at
    assert min(is_old.sum(), (~is_old).sum()) > 40
    assert dataset.observed_until[is_old].max() == gap_at
    assert dataset.observed_until[~is_old].min() > start + 9 * DAY
