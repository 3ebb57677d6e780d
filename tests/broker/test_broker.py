import asyncio

import pytest
from aiokafka import TopicPartition
from aiokafka.admin import RecordsToDelete

from hawkcast.broker.connection import BrokerUnavailable
from hawkcast.broker.identity import NO_TOPIC_ID, MissingTopic, TopicIds
from hawkcast.broker.sender import Message, Sender
from hawkcast.broker.topics import ensure_topics
from hawkcast.runtime.processes import free_port
from hawkcast.settings import load_settings
from tests.support.service import Service
from tests.support.topics import admin_client, read_topic


async def test_a_recreated_topic_has_a_new_id(settings):
    ids = TopicIds(settings, 20)
    with pytest.raises(MissingTopic, match=settings.events_topic):
        await ids.of(settings.events_topic)
    await ensure_topics(settings)
    first = await ids.of(settings.events_topic)
    await ensure_topics(settings)
    assert await ids.of(settings.events_topic) == first != NO_TOPIC_ID

    async with admin_client(settings) as admin:
        await admin.delete_topics([settings.events_topic])
        while settings.events_topic in await admin.list_topics():
            await asyncio.sleep(0.05)
    await ensure_topics(settings)
    assert await ids.of(settings.events_topic) not in (first, NO_TOPIC_ID)
    await ids.close()


@pytest.mark.parametrize("creators", [1, 3])
async def test_new_topics_can_be_used_at_once(apache_pair, isolated, creators):
    """So many partitions keep the broker busy well after it has confirmed the topics."""
    values = isolated(apache_pair, partitions=40)
    settings = load_settings(**values | {"events_topic": f"z{values['events_topic']}"})  # created last
    last = TopicPartition(settings.events_topic, settings.partitions - 1)

    async def create_and_use():
        ids = TopicIds(settings, 20)
        async with admin_client(settings) as admin:
            await ensure_topics(settings)
            assert await ids.of(last.topic) != NO_TOPIC_ID
            # Unlike a producer, this does not try again if the partition is not open yet.
            assert await admin.delete_records({last: RecordsToDelete(0)}) == {last: 0}
        await ids.close()

    await asyncio.gather(*(create_and_use() for _ in range(creators)))


async def test_an_api_is_ready_only_once_the_topics_that_it_creates_can_be_used(apache_pair, isolated, tmp_path):
    with Service("api", tmp_path, isolated(apache_pair, partitions=150)) as api:
        ids = TopicIds(api.settings, 20)
        assert await ids.of(api.settings.predictions_topic) != NO_TOPIC_ID
        await ids.close()


async def test_sent_messages_are_on_the_topic_when_send_returns(settings):
    await ensure_topics(settings)
    sender = Sender(settings, 20)
    sent = [Message(b"key-%d" % number, b"value" if number % 2 else None) for number in range(1000)]
    await sender.send(settings.predictions_topic, sent)
    await sender.close()
    received = await read_topic(settings, settings.predictions_topic)
    assert {record.key: record.value for record in received} == {message.key: message.value for message in sent}
    assert len(received) == len(sent)


async def test_an_absent_broker_is_named():
    settings = load_settings(kafka=f"127.0.0.1:{free_port()}")
    for attempt in ensure_topics(settings), Sender(settings, 5).send("any", [Message(b"k", b"v")]):
        with pytest.raises(BrokerUnavailable, match=f"cannot connect to Kafka at {settings.kafka}"):
            await attempt
