import asyncio
import time

import httpx
from aiokafka import AIOKafkaProducer, TopicPartition
from aiokafka.admin import RecordsToDelete
from prometheus_client import REGISTRY

from hawkcast.api.app import build_operations_app
from hawkcast.broker import fetching
from hawkcast.broker.topics import ensure_topics
from hawkcast.events.event import Event
from hawkcast.runtime.serving import worker_component
from hawkcast.settings import load_settings
from hawkcast.store.connection import Store
from hawkcast.switching.live_model import LiveModel
from hawkcast.worker import ingest, publisher
from hawkcast.worker.agent import running_worker
from hawkcast.worker.health import WorkerHealth
from tests.support.batches import append, records_of
from tests.support.service import BRISK, until
from tests.support.topics import admin_client, latest_predictions, produce


async def test_a_dead_agent_fails_healthz(apache_pair, isolated, monkeypatch):
    settings, health = load_settings(**isolated(apache_pair)), WorkerHealth()
    await ensure_topics(settings)
    transport = httpx.ASGITransport(build_operations_app([worker_component(health)]))
    async with running_worker(settings, LiveModel(settings), health), httpx.AsyncClient(transport=transport) as http:
        await until(lambda: not health.problems())
        assert (await http.get("http://worker/healthz")).status_code == 200
        monkeypatch.setattr(ingest, "read_chunks", lambda *_: 1 / 0)
        await produce(settings, [{"item_id": "p1", "type": "view"}])
        await until(lambda: health.death)
        response = await http.get("http://worker/healthz")
    assert (response.status_code, "ZeroDivisionError" in response.json()["error"]) == (503, True)


async def test_only_what_is_deleted_after_the_first_start_is_lost(apache_pair, isolated):
    settings = load_settings(**isolated(apache_pair, partitions=2))
    await ensure_topics(settings)

    async def lost_when_trimmed(partition):
        await produce(settings, [{"item_id": f"p{partition}", "type": "view"}] * 5, partition=partition)
        async with admin_client(settings) as admin:
            await admin.delete_records({TopicPartition(settings.events_topic, partition): RecordsToDelete(3)})
        before, health = REGISTRY.get_sample_value("hawkcast_lost_messages_total"), WorkerHealth()
        async with running_worker(settings, LiveModel(settings), health):
            async with asyncio.timeout(60):
                while (await records_of(store, f"p{partition}")).states["counts"][0, 0] != 2:
                    await asyncio.sleep(0.1)
        return REGISTRY.get_sample_value("hawkcast_lost_messages_total") - before

    store = Store(settings, 30)
    assert [await lost_when_trimmed(0), await lost_when_trimmed(1)] == [0, 3]
    await store.close()


async def test_a_backlog_is_fetched_in_pieces_and_counted_before_it_is_published(apache_pair, isolated, monkeypatch):
    settings = load_settings(**isolated(apache_pair, partitions=2, publish_settle_seconds=3600))
    await ensure_topics(settings)
    await produce(settings, [{"item_id": f"p{n % 3}", "type": "view", "padding": "x" * 500} for n in range(6000)])
    monkeypatch.setattr(fetching, "_REQUEST_BYTES", 40_000)
    claims, claim_due = [], publisher.claim_due
    monkeypatch.setattr(publisher, "claim_due", lambda *given: claims.append(given[-1]) or claim_due(*given))
    store, health = Store(settings, 30), WorkerHealth()
    async with running_worker(settings, LiveModel(settings), health, fetch_bytes=200_000):
        await until(lambda: list(health.lag_messages.values()) == [0, 0] and any(claims) and not claims[-1])
        assert (await records_of(store, "p0", "p1", "p2")).states["counts"][:, 0].tolist() == [2000] * 3
        async with asyncio.timeout(60):
            while len(await latest_predictions(settings)) < 3:
                await asyncio.sleep(0.1)
    await store.close()


async def test_what_was_published_from_a_lost_state_is_published_again(settings):
    """As when an old primary, which never got the delete, is still in use after the new one's tombstone."""
    settings, health = settings.model_copy(update=BRISK), WorkerHealth()
    store = Store(settings, 30)
    await ensure_topics(settings)

    async def published(is_tombstone):
        async with asyncio.timeout(30):
            while ((await latest_predictions(settings)).get("p1", ...) is None) != is_tombstone:
                await asyncio.sleep(0.1)
            async with store.session() as client:
                while is_tombstone and await client.zcard(store.keys.shards[0].due):
                    await asyncio.sleep(0.1)

    async with running_worker(settings, LiveModel(settings), health):
        await append(store, Event("p1", "view", 1.0), Event("p1", "delete", 2.0))
        await published(is_tombstone=True)
        async with store.session() as client:
            replica = {key: await client.dump(key) for key in await client.keys(f"{settings.redis_prefix}:{{0}}:*")}
        await append(store, Event("p1", "restore", 3.0))
        await published(is_tombstone=False)
        async with store.session() as client:
            while await client.zcount(store.keys.shards[0].due, 0, (time.time() + 60) * 1000):
                await asyncio.sleep(0.1)
            async with client.pipeline() as steps:
                steps.delete(store.keys.shards[0].due)
                for key, value in replica.items():
                    steps.restore(key, 0, value, replace=True)
                await steps.execute()
        await published(is_tombstone=True)
    await store.close()


async def test_an_aborted_transaction_is_not_counted_and_leaves_no_lag(apache_pair, isolated):
    settings, health = load_settings(**isolated(apache_pair, partitions=1)), WorkerHealth()
    await ensure_topics(settings)
    async with AIOKafkaProducer(bootstrap_servers=settings.kafka, transactional_id=settings.consumer_group) as producer:
        for count, finish in (1, producer.commit_transaction), (100, producer.abort_transaction):
            await producer.begin_transaction()
            await producer.send_and_wait(settings.events_topic, b'{"item_id":"p1","type":"view","count":%d}' % count)
            await finish()
    store = Store(settings, 30)
    async with running_worker(settings, LiveModel(settings), health):
        await until(lambda: health.lag_messages == {(settings.events_topic, 0): 0})
        assert (await records_of(store, "p1")).states["counts"][0, 0] == 1
    await store.close()
