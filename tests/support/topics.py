"""A plain Kafka consumer, producer and admin client, as a user would write them."""

import json
from contextlib import asynccontextmanager

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.admin import AIOKafkaAdminClient

from hawkcast.broker.connection import client_options


@asynccontextmanager
async def admin_client(settings):
    admin = AIOKafkaAdminClient(**client_options(settings))
    try:
        await admin.start()
        yield admin
    finally:
        await admin.close()


async def read_topic(settings, topic):
    """Every record that is on the topic now."""
    consumer = AIOKafkaConsumer(topic, **client_options(settings), auto_offset_reset="earliest", fetch_max_wait_ms=200)
    await consumer.start()
    try:
        records = []
        for partition, end in (await consumer.end_offsets(list(consumer.assignment()))).items():
            while await consumer.position(partition) < end:
                records += (await consumer.getmany(partition, timeout_ms=500)).get(partition, [])
        return records
    finally:
        await consumer.stop()


async def latest_predictions(settings):
    """The last message for each item; None for a tombstone."""
    records = await read_topic(settings, settings.predictions_topic)
    return {record.key.decode(): record.value and json.loads(record.value) for record in records}


async def produce(settings, values, key=None, partition=None):
    """Send to the events topic. Bytes and None go as they are, anything else as JSON."""
    async with AIOKafkaProducer(**client_options(settings), linger_ms=10) as producer:
        deliveries = []
        for value in values:
            raw = value if value is None or isinstance(value, bytes) else json.dumps(value).encode()
            deliveries.append(await producer.send(settings.events_topic, raw, key, partition))
        for delivery in deliveries:
            await delivery
