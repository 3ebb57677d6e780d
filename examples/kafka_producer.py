"""Send events straight to Kafka, and read a forecast back over HTTP.

Usage: python kafka_producer.py KAFKA_HOST:PORT URL
"""

import asyncio
import json
import sys
import time
import uuid

from aiokafka import AIOKafkaProducer

import hawkcast


async def main(kafka, url):
    item_id, now = f"post-{uuid.uuid4().hex[:8]}", time.time()
    views = [{"item_id": item_id, "type": "view", "ts": now - 6 * number} for number in range(100)]

    async with AIOKafkaProducer(bootstrap_servers=kafka, acks="all") as producer:
        # A message can hold many events. Its key sends all of an item's events to one worker.
        await producer.send_and_wait("hawkcast.events", json.dumps(views).encode(), key=item_id.encode())

    async with hawkcast.AsyncClient(url) as client:
        await client.send([], wait=True)  # returns once everything on the topic is counted
        item = await client.forecast(item_id, horizons=["1h"])
    print(f"{item.observed} views so far, and about {item.forecasts[0].additional:,.0f} more in the next hour")


asyncio.run(main(*sys.argv[1:]))
