"""Live traffic with a ledger of everything that the broker acknowledged."""

import asyncio
import json
import random
import threading
import time
from contextlib import contextmanager
from typing import NamedTuple

import msgspec
from aiokafka import AIOKafkaProducer

from hawkcast.events.event import COUNTED_TYPES, Event
from load_tests.faults.foreign import ForeignMessages

ITEMS = 200
TICK_SECONDS = 0.05


class Sent(NamedTuple):
    partition: int
    offset: int
    events: list[Event]
    bad_marker: str | None


class Traffic:
    """Zipf-distributed items. A third of the messages go to a random partition, so hot items are on all of them."""

    def __init__(self, settings, seed, messages_per_second):
        self.ledger: list[Sent] = []
        self._settings, self._random = settings, random.Random(seed)
        self._per_tick = max(round(messages_per_second * TICK_SECONDS), 1)
        self._weights = [1 / rank**1.1 for rank in range(1, ITEMS + 1)]
        self._messages, self._foreign = 0, ForeignMessages(self._random)

    @contextmanager
    def flowing(self, share=1.0):
        """At this share of the full rate."""
        stop, failures = threading.Event(), []

        def run():
            try:
                asyncio.run(self._send_while(lambda: not stop.is_set(), self._settings.inputs, TICK_SECONDS / share))
            except Exception as error:
                failures.append(error)

        thread = threading.Thread(target=run, daemon=True)
        thread.start()
        try:
            time.sleep(1)
            yield
            time.sleep(1)
        finally:
            stop.set()
            thread.join(120)
        assert not thread.is_alive(), "the producer could not deliver its last messages"
        if failures:
            raise failures[0]

    def burst(self, messages):
        goal = self._messages + messages
        asyncio.run(self._send_while(lambda: self._messages < goal, inputs=[], tick_seconds=0))

    def send(self, events, per_message):
        async def send():
            options = {"compression_type": "gzip", "max_request_size": 2**24}
            async with AIOKafkaProducer(bootstrap_servers=self._settings.kafka, **options) as producer:
                for own in (events[start : start + per_message] for start in range(0, len(events), per_message)):
                    place = await producer.send_and_wait(self._settings.events_topic, msgspec.json.encode(own))
                    self.ledger.append(Sent(place.partition, place.offset, own, None))

        asyncio.run(send())

    async def _send_while(self, wanted, inputs, tick_seconds):
        topic, pending = self._settings.events_topic, []
        options = {"enable_idempotence": True, "linger_ms": 10, "request_timeout_ms": 120_000, "max_batch_size": 2**19}
        async with AIOKafkaProducer(bootstrap_servers=self._settings.kafka, **options) as producer:
            while wanted():
                partitions = sorted(await producer.partitions_for(topic))
                for rank in self._random.choices(range(ITEMS), self._weights, k=self._per_tick):
                    events, marker, value = self._message(rank)
                    partition = self._random.choice(partitions) if self._random.random() < 1 / 3 else None
                    key = events[0].item_id.encode() if partition is None else None
                    pending.append((await producer.send(topic, value, key, partition), events, marker))
                    for one in inputs:
                        key, value, events = self._foreign.make(one.topic.rpartition(".")[2], rank)
                        pending.append((await producer.send(one.topic, value, key), events, None))
                await asyncio.sleep(tick_seconds)
            for delivery, events, marker in pending:
                place = await delivery
                self.ledger.append(Sent(place.partition, place.offset, events, marker))

    def _message(self, rank):
        choose = self._random
        self._messages += 1
        events = [self._event(rank) for _ in range(1 if choose.random() < 0.9 else 5)]
        bodies = [{name: getattr(event, name) for name in event.__struct_fields__} for event in events]
        marker = f"bad-{self._messages}" if choose.random() < 0.005 else None
        if marker:
            bodies.insert(choose.randrange(len(bodies)), {"item_id": marker, "type": "view", "count": -1})
        return events, marker, json.dumps(bodies if len(bodies) > 1 else bodies[0]).encode()

    def _event(self, rank):
        choose, item_id = self._random, f"item-{rank}"
        ts = round(time.time() - choose.expovariate(1 / 600), 3)
        if (draw := choose.random()) < 0.01:
            return Event(item_id, "create", ts, features={"rank": rank, "draw": draw})
        if draw < 0.02 and rank % 20 == 19:
            return Event(item_id, "delete", ts)
        [event_type] = choose.choices(COUNTED_TYPES, [20, 2, 1, 3])
        count, span_seconds = choose.choice([(1, None)] * 8 + [(40, 600.0), (3, None)])
        return Event(item_id, event_type, ts, count, span_seconds, choose.choice([None, 50, 80_000]))
