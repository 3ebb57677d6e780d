"""Send the most urgent forecasts to Osprey, as actions named `forecast`. Run it every minute or so.

Usage: python osprey_actions.py URL OSPREY_KAFKA_HOST:PORT
"""

import asyncio
import json
import os
import sys
from datetime import UTC, datetime

from aiokafka import AIOKafkaProducer

import hawkcast

TOPIC = "osprey.actions_input"
OSPREY_EPOCH = datetime(2015, 1, 1, tzinfo=UTC)


async def main(url, kafka):
    async with hawkcast.AsyncClient(url, os.environ.get("HAWKCAST_KEY")) as client:
        items = await client.queue(100)

    now = datetime.now(UTC)
    # Osprey's ids are snowflakes: milliseconds since its epoch, and then 22 bits to tell them apart.
    first_id = int((now - OSPREY_EPOCH).total_seconds() * 1000) << 22
    async with AIOKafkaProducer(bootstrap_servers=kafka, acks="all") as producer:
        for number, item in enumerate(items):
            data = {"item_id": item.item_id, "priority": item.priority, "preventable": item.preventable}
            action = {"action_id": first_id + number, "action_name": "forecast", "data": data}
            await producer.send_and_wait(TOPIC, json.dumps({"send_time": now.isoformat(), "data": action}).encode())
    print(f"Sent {len(items)} forecasts")


asyncio.run(main(*sys.argv[1:]))
