"""Seeded event streams, and a producer that is much cheaper than the consumers under test."""

import asyncio
import time

import numpy as np
from aiokafka import AIOKafkaProducer

from hawkcast.events.event import COUNTED_TYPES
from load_tests.bench.stage import PARTITIONS

ITEMS = 100_000
_TYPE_SHARES = [0.88, 0.04, 0.02, 0.06]
_BATCH_BYTES = 256 * 1024
SEGMENT = {
    "preset": "segment",
    "item_id": "properties.post_id",
    "types": dict(zip(["Post Viewed", "Post Shared", "Comment Added", "Post Liked"], COUNTED_TYPES, strict=True)),
}
_TRACK = (
    b'{"type":"track","messageId":"ajs-next-%032x","userId":"user-%d","event":"%s",'
    b'"properties":{"post_id":"item-%d","surface":"feed"},'
    b'"context":{"library":{"name":"analytics.js","version":"5.2.0"},"locale":"en-US"},'
    b'"timestamp":"%sZ","receivedAt":"%sZ"}'
)


def draw_items(distribution, count, rng):
    """`zipf`, `flat`, or `hot`: Zipf, with one item taking half of all events."""
    if distribution == "flat":
        return rng.integers(ITEMS, size=count)
    weights = np.arange(1, ITEMS + 1) ** -1.1
    if distribution == "hot":
        weights[0] = weights[1:].sum()
    return rng.choice(ITEMS, count, p=weights / weights.sum())


def make_messages(count, distribution="zipf", events_per_message=1, timed=True, seed=0):
    """(partition, key, value) for events of the last minute, or without `ts` if not `timed`."""
    rng = np.random.default_rng(seed)
    items = draw_items(distribution, count, rng).tolist()
    types = rng.choice(len(COUNTED_TYPES), count, p=_TYPE_SHARES).tolist()
    times = np.linspace(time.time() - 60, time.time(), count).tolist()
    names = [name.encode() for name in COUNTED_TYPES]
    values = [
        b'{"item_id":"item-%d","type":"%s"%s%s}'
        % (item, names[code], b',"ts":%.3f' % ts if timed else b"", b',"followers":%d' % (item % 5000) * (code == 1))
        for item, code, ts in zip(items, types, times, strict=True)
    ]
    if events_per_message == 1:
        return [(item % PARTITIONS, b"item-%d" % item, value) for item, value in zip(items, values, strict=True)]
    groups = (values[start : start + events_per_message] for start in range(0, count, events_per_message))
    return [(index % PARTITIONS, None, b"[%s]" % b",".join(group)) for index, group in enumerate(groups)]


def make_segment_messages(count, seed=0):
    """The events of `make_messages` as Segment's track calls, of about 330 bytes each, keyed by user."""
    rng = np.random.default_rng(seed)
    items = draw_items("zipf", count, rng).tolist()
    types = rng.choice(len(COUNTED_TYPES), count, p=_TYPE_SHARES).tolist()
    moments = (np.linspace(time.time() - 60, time.time(), count) * 1000).astype("datetime64[ms]").astype("S23").tolist()
    users, names = rng.integers(10**6, size=count).tolist(), [name.encode() for name in SEGMENT["types"]]
    for number, (item, code, moment, user) in enumerate(zip(items, types, moments, users, strict=True)):
        yield user % PARTITIONS, b"user-%d" % user, _TRACK % (number, user, names[code], item, moment, moment)


def new_producer(settings):
    return AIOKafkaProducer(bootstrap_servers=settings.kafka, enable_idempotence=True, max_batch_size=_BATCH_BYTES)


async def send_messages(producer, topic, messages):
    batches, deliveries = [producer.create_batch() for _ in range(PARTITIONS)], []
    for partition, key, value in messages:
        if batches[partition].append(timestamp=None, key=key, value=value) is None:
            deliveries.append(await producer.send_batch(batches[partition], topic, partition=partition))
            batches[partition] = producer.create_batch()
            batches[partition].append(timestamp=None, key=key, value=value)
    for partition, batch in enumerate(batches):
        if batch.record_count():
            deliveries.append(await producer.send_batch(batch, topic, partition=partition))
    await asyncio.gather(*deliveries)


def fill_topic(settings, messages, topic=None):
    async def fill():
        async with new_producer(settings) as producer:
            await send_messages(producer, topic or settings.events_topic, messages)

    asyncio.run(fill())


async def send_at_rate(settings, events_per_second, seconds, pool=None):
    """Returns the rate that was reached."""
    pool, tick_seconds, sent = pool or make_messages(500_000, timed=False), 0.02, 0
    async with new_producer(settings) as producer:
        started = time.monotonic()
        while (elapsed := time.monotonic() - started) < seconds:
            first = sent % len(pool)
            due = pool[first : first + int(elapsed * events_per_second) - sent]
            await send_messages(producer, settings.events_topic, due)
            sent += len(due)
            await asyncio.sleep(started + elapsed + tick_seconds - time.monotonic())
    return sent / elapsed
