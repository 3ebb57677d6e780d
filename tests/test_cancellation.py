"""A cancellation gets through the Redis and Kafka clients, whichever await it lands on."""

import asyncio

from hawkcast.broker.identity import TopicIds
from hawkcast.broker.sender import Sender
from hawkcast.broker.topics import ensure_topics
from hawkcast.store.connection import Store

LOOP_TURNS = 25


async def turns_that_lose_a_cancellation(work, prepare):
    """Cancel the work after 1, 2, ... turns of the event loop, which reaches each of its awaits."""
    lost = []
    for turns in range(1, LOOP_TURNS):
        await prepare()
        task = asyncio.create_task(work())
        for _ in range(turns):
            await asyncio.sleep(0)
        was_running = task.cancel()
        await asyncio.wait([task])
        if not task.cancelled():
            task.result()  # a failure of the work must fail the test
            if was_running:
                lost.append(turns)
    return lost


async def test_a_redis_call_never_swallows_a_cancellation(settings):
    store = Store(settings, 30)

    async def read():
        for _ in range(3):
            await store.read_items([b"p1"])

    assert await turns_that_lose_a_cancellation(read, prepare=read) == []
    await store.close()


async def test_closing_a_kafka_client_never_swallows_a_cancellation(settings):
    await ensure_topics(settings)
    topic_ids, sender = TopicIds(settings, 30), Sender(settings, 30)
    assert await turns_that_lose_a_cancellation(topic_ids.close, lambda: topic_ids.of(settings.events_topic)) == []
    assert await turns_that_lose_a_cancellation(sender.close, sender.connect) == []
