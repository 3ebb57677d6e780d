"""`learn` and `export` on inputs, against real servers."""

import asyncio
from collections import Counter
from contextlib import asynccontextmanager

import numpy as np
import polars as pl
import pytest
from aiokafka import TopicPartition
from aiokafka.admin import NewPartitions, RecordsToDelete

from hawkcast.broker.identity import TopicIds
from hawkcast.broker.topics import _wait_until_ready, ensure_topics
from hawkcast.connectors.exporting import export
from hawkcast.connectors.topic_reader import topic_reader
from hawkcast.errors import InputError, Unavailable
from hawkcast.events.event import ROW_TYPES
from hawkcast.learning.event_rows import ROW
from hawkcast.learning.following import following
from hawkcast.learning.saving import SavedSample
from hawkcast.store.connection import Store
from hawkcast.store.starts import fix_start
from tests.support.files import described, load
from tests.support.inputs import COUNTERS, SEGMENT, TEN_O_CLOCK, change, create_topic, send_to, track, with_inputs
from tests.support.registry import AVRO_VIEWS, SchemaRegistry
from tests.support.servers import Kafka
from tests.support.topics import admin_client, produce


@asynccontextmanager
async def follower_of(settings):
    store = Store(settings, 15)
    try:
        saved = await SavedSample.load(store, "view")
        async with following(settings, "view", saved) as follower:
            yield follower, saved.sample
    finally:
        await store.close()


def rows_in(sample):
    rows = [(name, row) for name, item in sample.items.items() for row in np.frombuffer(item.rows, ROW)]
    return Counter((name, *ROW_TYPES[row["type"]], int(row["count"])) for name, row in rows)


async def learned(settings):
    """By a learner that starts from what the last one saved."""
    async with follower_of(settings) as (follower, sample):
        await follower.advance(0)
        return rows_in(sample)


async def exported(settings, folder):
    notices = []
    await export(settings, folder, on_notice=notices.append)
    rows = pl.read_parquet(folder / "events.parquet").filter(pl.col("type") != "delete").iter_rows(named=True)
    return Counter((row["item_id"], row["type"], row.get("of"), row["count"]) for row in rows), "\n".join(notices)


def views(**counts):
    return Counter({(name, "view", None, 1): count for name, count in counts.items()})


async def test_both_see_the_events_of_every_topic(pair, isolated, tmp_path):
    settings = with_inputs(isolated(pair), tracks=SEGMENT, posts=COUNTERS, absent=SEGMENT)
    tracks, posts, absent = (one.topic for one in settings.inputs)
    await ensure_topics(settings)
    await create_topic(settings, tracks)
    await create_topic(settings, posts)
    await produce(settings, [{"item_id": "p1", "type": "view", "ts": TEN_O_CLOCK}])
    await send_to(settings, tracks, [track(), track(), track("Signed Up"), track(post_id=None), b"{"])
    row = {"id": 9, "view_count": 0, "likes": None}
    later = [change("u", after=row | {"view_count": 70}, ts=TEN_O_CLOCK + 60), change("d", row, ts=TEN_O_CLOCK + 90)]
    await send_to(settings, posts, [change("c", after=row), *later, None], key=b'{"id": 9}')

    expected = views(p1=3) + Counter([("9", "totals", "view", 0), ("9", "totals", "view", 70)])
    rows, notices = await exported(settings, tmp_path)
    assert rows == expected
    for notice in "left out 2 input(s)", "1 other_type", "1 tombstone", f"left out the topic {absent}":
        assert notice in notices
    dataset = load(None, tmp_path / "events.parquet", tmp_path / "items.parquet")[0]
    assert described(dataset)["9"][:3] == (TEN_O_CLOCK, TEN_O_CLOCK + 90, TEN_O_CLOCK + 90)
    # The learner also keeps the readings that are not known.
    assert (
        await learned(settings) == await learned(settings) == expected + Counter({("9", "totals", "reaction", -1): 2})
    )
    async with admin_client(settings) as admin:
        assert absent not in await admin.list_topics()


async def test_a_flag_is_not_traffic_and_a_removal_ends_an_item(embedded_pair, isolated, tmp_path):
    text = SEGMENT.replace(" }", ', Reported = "flag", Cleared = "resolve kept", Removed = "resolve removed" }')
    settings = with_inputs(isolated(embedded_pair), tracks=text)
    await create_topic(settings, topic := settings.inputs[0].topic)
    removal = track("Removed", "p2", timestamp=TEN_O_CLOCK + 60)
    await send_to(settings, topic, [track(), track(post_id="p2"), track("Reported", "p3"), track("Cleared"), removal])
    assert await learned(settings) == (await exported(settings, tmp_path))[0] == views(p1=1, p2=1)
    dataset = load(None, tmp_path / "events.parquet", tmp_path / "items.parquet")[0]
    assert {name: item[2] for name, item in described(dataset).items()} == {"p1": None, "p2": TEN_O_CLOCK + 60}


async def test_a_running_learner_picks_up_a_new_topic_and_new_partitions(apache_pair, isolated, tmp_path):
    settings = with_inputs(isolated(apache_pair), tracks=SEGMENT)
    topic = settings.inputs[0].topic
    await ensure_topics(settings)
    await produce(settings, [{"item_id": "p1", "type": "view", "ts": TEN_O_CLOCK - 60}])
    async with follower_of(settings) as (follower, sample):
        await follower.advance(0)
        await follower.advance(0)
        await create_topic(settings, topic, 1)
        await send_to(settings, topic, [track()])
        await follower.advance(0)
        assert rows_in(sample) == views(p1=2)
        async with admin_client(settings) as admin:
            await admin.create_partitions({topic: NewPartitions(3)})
            while len((await admin.describe_topics([topic]))[0]["partitions"]) < 3:
                await asyncio.sleep(0.05)
            await _wait_until_ready(admin._client, [topic])
        await send_to(settings, topic, [track(), track(post_id="p2")], partition=2)
        await follower.advance(0)
        assert rows_in(sample) == (await exported(settings, tmp_path))[0] == views(p1=3, p2=1)

        async with admin_client(settings) as admin:
            await admin.delete_topics([topic])
            while topic in await admin.list_topics():
                await asyncio.sleep(0.05)
        await produce(settings, [{"item_id": "p3", "type": "view", "ts": TEN_O_CLOCK}])
        await follower.advance(0)
        await create_topic(settings, topic, 1)
        await send_to(settings, topic, [track(post_id="p4")])
        await follower.advance(0)
        assert rows_in(sample)["p4", "view", None, 1] == 1


async def test_an_input_that_starts_at_the_latest_starts_there_for_all(apache_pair, isolated, tmp_path):
    settings = with_inputs(isolated(apache_pair), tracks=SEGMENT + 'start = "latest"')
    topic = settings.inputs[0].topic
    await create_topic(settings, topic)
    await send_to(settings, topic, [track(post_id="old")] * 2, partition=0)
    assert "no worker has read it yet" in (await exported(settings, tmp_path))[1]
    store, topic_ids = Store(settings, 15), TopicIds(settings, 15)
    await fix_start(store, topic, await topic_ids.of(topic), {0: 2, 1: 0})
    await store.close()
    await topic_ids.close()
    await send_to(settings, topic, [track(post_id="new")], partition=0)

    assert await learned(settings) == (await exported(settings, tmp_path))[0] == views(new=1)
    rows, notices = await exported(settings.model_copy(update={"redis": None}), tmp_path)
    assert (rows, "pass --redis" in notices) == (views(old=2, new=1), True)


async def test_an_item_whose_first_views_an_input_has_lost_is_not_learned_from(apache_pair, isolated):
    settings = with_inputs(isolated(apache_pair), tracks=SEGMENT)
    topic = settings.inputs[0].topic
    await ensure_topics(settings)
    await create_topic(settings, topic, 1)
    await produce(settings, [{"item_id": "cut", "type": "create", "ts": TEN_O_CLOCK - 60}])
    await send_to(settings, topic, [track(post_id="cut")] * 2)
    async with admin_client(settings) as admin:
        await admin.delete_records({TopicPartition(topic, 0): RecordsToDelete(1)})
    await produce(settings, [{"item_id": "whole", "type": "create", "ts": TEN_O_CLOCK - 60}])
    await send_to(settings, topic, [track(post_id="whole")])
    async with follower_of(settings) as (follower, sample):
        await follower.advance(0)
        await follower.advance(0)
        assert list(sample.usable()) == ["whole"]


async def test_an_outage_of_the_registry_stops_both_and_loses_nothing(embedded_pair, isolated, tmp_path):
    with SchemaRegistry() as registry:
        settings = with_inputs(isolated(embedded_pair), registry, views=AVRO_VIEWS)
        await create_topic(settings, topic := settings.inputs[0].topic)
        await send_to(settings, topic, [registry.avro_writer()({"post_id": "p1"})] * 3)
        registry.stop()
        for reading in learned(settings), exported(settings, tmp_path):
            with pytest.raises(Unavailable, match="cannot reach the Schema Registry"):
                await reading
        assert list(tmp_path.iterdir()) == []
        registry.start()
        assert await learned(settings) == (await exported(settings, tmp_path))[0] == views(p1=3)


async def test_an_export_of_nothing_says_why(embedded_pair, isolated, tmp_path):
    settings = with_inputs(isolated(embedded_pair), tracks=SEGMENT)
    with pytest.raises(InputError, match=r"has no topic .*events or .*tracks"):
        await exported(settings, tmp_path)
    await create_topic(settings, topic := settings.inputs[0].topic)
    await send_to(settings, topic, [track("Signed Up")])
    with pytest.raises(InputError, match="no input gives any"):
        await exported(settings, tmp_path)


async def test_neither_brings_back_a_deleted_input(production_tools, embedded_pair, isolated, tmp_path):
    with Kafka(tmp_path, properties={"auto.create.topics.enable": "true"}) as kafka:
        settings = with_inputs(isolated(embedded_pair | {"kafka": kafka.address}), tracks=SEGMENT)
        await create_topic(settings, topic := settings.inputs[0].topic)
        async with (
            follower_of(settings) as (follower, _),
            topic_reader(settings) as reader,
            admin_client(settings) as admin,
        ):
            await follower.advance(0)
            await reader.held([topic])
            await admin.delete_topics([topic])
            while topic in await admin.list_topics():
                await asyncio.sleep(0.05)
            for one in follower, reader:
                await one._consumer._client.force_metadata_update()
            # The broker takes requests in order, so it would have made that topic before this one.
            await create_topic(settings, "later")
            assert topic not in await admin.list_topics()


async def test_a_learner_reads_on_when_an_input_goes_as_its_end_is_asked(apache_pair, isolated, monkeypatch, caplog):
    settings = with_inputs(isolated(apache_pair), tracks=SEGMENT)
    await ensure_topics(settings)
    await create_topic(settings, topic := settings.inputs[0].topic)
    await send_to(settings, topic, [track()])
    async with follower_of(settings) as (follower, sample), admin_client(settings) as admin:
        await follower.advance(0)
        assign = follower._assign

        async def assign_and_delete():
            monkeypatch.undo()
            await assign()
            await admin.delete_topics([topic])
            while topic in await admin.list_topics():
                pass

        monkeypatch.setattr(follower, "_assign", assign_and_delete)
        await follower.advance(0)
        await produce(settings, [{"item_id": "p2", "type": "view", "ts": TEN_O_CLOCK}])
        await follower.advance(0)
        assert rows_in(sample) == views(p1=1, p2=1)
    assert f"the topic {topic} is missing" in caplog.text
