import asyncio

import pytest
from aiokafka.admin import AIOKafkaAdminClient

from hawkcast.broker.connection import BrokerUnavailable, client_options
from hawkcast.broker.identity import NO_TOPIC_ID, MissingTopic, TopicIds
from hawkcast.broker.sender import Message, Sender
from hawkcast.broker.topics import ensure_topics
from hawkcast.runtime.processes import free_port
from hawkcast.settings import load_settings
from tests.support.topics import read_topic


async def test_a_recreated_topic_has_a_new_id(settings):
    ids, admin = TopicIds(settings, 20), AIOKafkaAdminClient(**client_options(settings))
    with pytest.raises(MissingTopic, match=settings.events_topic):
        await ids.of(settings.events_topic)
    await ensure_topics(settings)
    await asyncio.sleep(0.5)
    first = await ids.of(settings.events_topic)
    await ensure_topics(settings)
    assert await ids.of(settings.events_topic) == first != NO_TOPIC_ID

    await admin.start()
    await admin.delete_topics([settings.events_topic])
    await admin.close()
    await asyncio.sleep(0.5)
    await ensure_topics(settings)
    await asyncio.sleep(0.5)
    assert await ids.of(settings.events_topic) not in (first, NO_TOPIC_ID)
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
