import asyncio

import httpx
from aiokafka import AIOKafkaProducer, TopicPartition
from aiokafka.admin import RecordsToDelete
from prometheus_client import REGISTRY

from hawkcast.api.app import build_operations_app
from hawkcast.broker.topics import ensure_topics
from hawkcast.runtime.serving import worker_component
from hawkcast.settings import load_settings
from hawkcast.store.connection import Store
from hawkcast.switching.live_model import LiveModel
from hawkcast.worker import ingest
from hawkcast.worker.agent import running_worker
from hawkcast.worker.health import WorkerHealth
from tests.support.batches import records_of
from tests.support.service import until
from tests.support.topics import admin_client, produce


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
