"""A worker beside topics that are not its own."""

import asyncio
import json
import logging
from contextlib import asynccontextmanager
from types import SimpleNamespace

import pytest
from aiokafka import AIOKafkaProducer, TopicPartition
from aiokafka.admin import NewPartitions, NewTopic, RecordsToDelete
from prometheus_client import REGISTRY

from hawkcast import metrics
from hawkcast.broker import connection
from hawkcast.broker.topics import ensure_topics
from hawkcast.settings import load_settings
from hawkcast.state.item_state import shown_counts
from hawkcast.store.connection import Store
from hawkcast.switching.live_model import LiveModel
from hawkcast.worker import agent, ingest
from hawkcast.worker.health import WorkerHealth
from tests.support.batches import records_of
from tests.support.inputs import SEGMENT, as_bytes, table, track
from tests.support.registry import AVRO_VIEWS, SchemaRegistry
from tests.support.servers import Kafka
from tests.support.service import until
from tests.support.topics import admin_client, produce, read_topic


def settings_with(values, **mappings):
    """Each input's topic is its name here, after the test's own prefix."""
    topics = {name: f"{values['consumer_group']}.{name}" for name in mappings}
    inputs = [table(text, topics[name]) for name, text in mappings.items()]
    return load_settings(**values, inputs=inputs), SimpleNamespace(**topics)


@asynccontextmanager
async def worker(settings, **options):
    await ensure_topics(settings)
    health, store = WorkerHealth(), Store(settings, 30)

    async def views(item_id, expected):
        async with asyncio.timeout(60):
            while (found := shown_counts((await records_of(store, item_id)).states)[0, 0]) < expected:
                assert health.death is None
                await asyncio.sleep(0.05)
        assert found == expected

    async with agent.running_worker(settings, LiveModel(settings), health, **options):
        await until(lambda: not health.problems())
        yield SimpleNamespace(health=health, views=views, store=store)
    await store.close()
    for gauge in metrics.LAG, metrics.INPUT_LAG:
        gauge.clear()


async def create(settings, *topics):
    async with admin_client(settings) as admin:
        await admin.create_topics([NewTopic(topic, 1, 1) for topic in topics])


async def send(settings, topic, values, partition=0, **options):
    async with AIOKafkaProducer(bootstrap_servers=settings.kafka, linger_ms=10, **options) as producer:
        while partition not in await producer.partitions_for(topic):
            await producer.client.force_metadata_update()
        await asyncio.gather(*[await producer.send(topic, as_bytes(value), b"user", partition) for value in values])


def metric(name, **labels):
    return REGISTRY.get_sample_value(f"hawkcast_{name}", labels)


async def test_an_input_is_counted_beside_the_events_topic_and_says_what_it_left(pair, isolated, caplog):
    settings, topics = settings_with(isolated(pair), tracks=SEGMENT)
    await create(settings, topics.tracks)
    await send(settings, topics.tracks, [track(), track(post_id="p\u0031é"), track("Other"), None, b"{", track(), b"{"])
    async with worker(settings) as running:
        await produce(settings, [{"item_id": "p1", "type": "view", "count": 10}])
        await running.views("p1", 12)
        await send(settings, topics.tracks, [b"{", track()])
        await running.views("p1", 13)
        await until(lambda: metric("input_lag_messages", topic=topics.tracks, partition="0") == 0)

    expected = {
        ("counted", ""): 4,
        ("skipped", "other_type"): 1,
        ("skipped", "tombstone"): 1,
        ("dead", "invalid_json"): 3,
    }
    for (outcome, reason), count in expected.items():
        assert metric("input_messages_total", topic=topics.tracks, outcome=outcome, reason=reason) == count
    letters = [json.loads(one.value) for one in await read_topic(settings, settings.dead_letters_topic)]
    assert [(one["topic"], one["offset"]) for one in letters] == [(topics.tracks, offset) for offset in (4, 6, 7)]
    [example] = [line for line in caplog.messages if "dead letter" in line]
    assert f"{topics.tracks} gave 2 dead letters" in example
    assert "partition 0, offset 6: not valid JSON" in example


async def test_start_holds_the_first_time_only_and_later_topics_and_partitions_are_read_whole(
    apache_pair, isolated, caplog
):
    latest = SEGMENT + 'start = "latest"'
    settings, topics = settings_with(isolated(apache_pair, redis_shards=3), trimmed=SEGMENT, busy=latest, late=latest)
    await create(settings, topics.trimmed, topics.busy)
    for name in "trimmed", "busy":
        await send(settings, getattr(topics, name), [track(post_id=name)] * 5)
    async with admin_client(settings) as admin:
        await admin.delete_records({TopicPartition(topics.trimmed, 0): RecordsToDelete(2)})
        async with worker(settings) as running:
            await send(settings, topics.busy, [track(post_id="busy")])
            await running.views("trimmed", 3)
            await running.views("busy", 1)
            assert (metric("input_held", topic=topics.late, cause="missing"), running.health.problems()) == (1, [])

            await create(settings, topics.late)
            await admin.create_partitions({topics.busy: NewPartitions(2)})
            await send(settings, topics.late, [track(post_id="late")] * 4)
            await send(settings, topics.busy, [track(post_id="busy")] * 10, partition=1)
            await running.views("late", 4)
            await running.views("busy", 11)
            assert metric("input_held", topic=topics.late, cause="missing") == 0

    await send(settings, topics.busy, [track(post_id="busy")] * 100)
    async with worker(settings) as running:
        await running.views("busy", 111)
    [warning] = [
        one.message for one in caplog.records if one.name.startswith("hawkcast") and one.levelno >= logging.WARNING
    ]
    assert f"the input {topics.late} is held up" in warning


@pytest.mark.parametrize("outage", ["stopped", "silent"])
async def test_a_registry_outage_holds_back_only_its_input(apache_pair, isolated, outage):
    with SchemaRegistry() as registry:
        values = isolated(apache_pair, schema_registry=registry.url)
        settings, topics = settings_with(values, avro=AVRO_VIEWS, tracks=SEGMENT)
        await create(settings, topics.avro, topics.tracks)
        await send(settings, topics.avro, [registry.avro_writer()({"post_id": "held"})] * 3)
        registry.stop() if outage == "stopped" else registry.awake.clear()
        async with worker(settings) as running:
            await until(lambda: metric("input_held", topic=topics.avro, cause="blocked") == 1)
            await send(settings, topics.tracks, [track()])
            await running.views("p1", 1)
            await running.views("held", 0)
            assert (running.health.problems(), running.health.is_counting) == ([], False)
            assert metric("input_lag_messages", topic=topics.avro, partition="0") == 3

            registry.start() if outage == "stopped" else registry.awake.set()
            await running.views("held", 3)
            await until(lambda: metric("input_held", topic=topics.avro, cause="blocked") == 0)
    assert await read_topic(settings, settings.dead_letters_topic) == []


@pytest.mark.parametrize(("items", "padding", "most_events"), [(6000, 0, 1100), (1, 0, 5000), (1, 900, 600)])
async def test_a_compressed_backlog_is_cut_by_items_events_and_bytes(
    apache_pair, isolated, monkeypatch, items, padding, most_events
):
    settings, sizes, write_batch = load_settings(**isolated(apache_pair, publish=False)), [], ingest.write_batch
    monkeypatch.setattr(ingest, "write_batch", lambda *both: sizes.append(len(both[1].offsets)) or write_batch(*both))
    await ensure_topics(settings)
    events = [{"item_id": f"p{number % items}", "type": "view", "x": "x" * padding} for number in range(6000)]
    await send(settings, settings.events_topic, events, compression_type="zstd", max_batch_size=2**23)
    async with worker(settings, fetch_bytes=400_000) as running:
        await running.views(events[-1]["item_id"], 6000 // items)
    assert (sum(sizes), max(sizes) <= most_events) == (6000, True)


async def test_a_broker_that_creates_topics_on_request_is_never_asked_for_an_input(
    embedded_pair, isolated, production_tools, tmp_path, monkeypatch
):
    monkeypatch.setattr(connection, "METADATA_MAX_AGE_MS", 200)
    with Kafka(tmp_path, properties={"auto.create.topics.enable": "true"}) as kafka:
        settings, topics = settings_with(isolated(embedded_pair, kafka=kafka.address), gone=SEGMENT, never=SEGMENT)
        await create(settings, topics.gone)
        await send(settings, topics.gone, [track()] * 2)
        async with admin_client(settings) as admin, worker(settings) as running:
            await running.views("p1", 2)
            await admin.delete_topics([topics.gone])
            await until(lambda: metric("input_held", topic=topics.gone, cause="missing") == 1)
            await produce(settings, [{"item_id": "p1", "type": "view"}])
            await running.views("p1", 3)
            await asyncio.sleep(1)
            assert {topics.gone, topics.never}.isdisjoint(await admin.list_topics())

            await create(settings, topics.gone)
            await send(settings, topics.gone, [track()] * 5)
            await running.views("p1", 8)
