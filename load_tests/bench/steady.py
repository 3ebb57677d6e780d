"""CPU and freshness while events arrive at a fixed rate, with publishing on. The sizing table rests on this."""

import asyncio
import itertools
import time

import numpy as np
import uvloop

from load_tests.bench.ingest import KEYS
from load_tests.bench.stage import PARTITIONS, cpu_seconds
from load_tests.bench.workloads import ITEMS, fill_topic, make_messages, new_producer, send_at_rate
from tests.support.service import eventually

RATES = {"zipf": (1000, 10_000, 50_000), "flat": (1000, 10_000, 30_000)}
# The warm-up outlasts the longest wait between an item's change and its being published.
WARM_UP_SECONDS, SECONDS = 17, 15
PROBE_EVERY_SECONDS, LOOK_EVERY_SECONDS = 0.05, 0.01


def measure(stage):
    figures = {}
    for distribution, rates in RATES.items():
        values, pool = (
            stage.fresh_values(publish_refresh_seconds="1h"),
            make_messages(1_000_000, distribution, timed=False),
        )
        with stage.service("worker", values) as worker:
            _give_every_item_a_past(worker)
            figures[distribution] = {str(rate): uvloop.run(_at_rate(stage, worker, pool, rate)) for rate in rates}
    return figures


def _give_every_item_a_past(worker):
    """An item's first events each change its forecast enough to publish it at once, which later ones do not."""
    event = b'{"item_id":"item-%d","type":"view","count":100,"span_seconds":3600}'
    fill_topic(worker.settings, [(item % PARTITIONS, None, event % item) for item in range(ITEMS)])
    eventually(lambda: time.sleep(0.5) or worker.metric("hawkcast_predictions_total") >= ITEMS, timeout_seconds=300)


async def _at_rate(stage, worker, pool, events_per_second):
    def readings():
        counters = (worker.metric(f"hawkcast_{name}_total") for name in ("events", "predictions"))
        return np.array([time.monotonic(), cpu_seconds(worker), cpu_seconds(stage.redis), *counters])

    seconds = max(stage.sized(SECONDS), 3)
    load = asyncio.create_task(send_at_rate(worker.settings, events_per_second, WARM_UP_SECONDS + seconds + 2, pool))
    await asyncio.sleep(WARM_UP_SECONDS)
    before = await asyncio.to_thread(readings)
    delays = await _probe(worker.settings, stage.redis.client(), seconds)
    elapsed, worker_cpu, redis_cpu, events, published = await asyncio.to_thread(readings) - before
    await load
    p50, p99 = np.quantile(delays, [0.5, 0.99])
    return {
        "events_per_second": events / elapsed,
        "published_per_second": published / elapsed,
        "worker_cores": worker_cpu / elapsed,
        "redis_cores": redis_cpu / elapsed,
        "worker_microseconds_per_event": 1e6 * worker_cpu / events,
        "redis_microseconds_per_event": 1e6 * redis_cpu / events,
        "p50_seconds": p50,
        "p99_seconds": p99,
    }


async def _probe(settings, redis, seconds):
    """How long new items take from being produced to being in Redis."""
    waiting, delays, ends_at = {}, [], time.monotonic() + seconds

    async def send():
        async with new_producer(settings) as producer:
            for number in itertools.takewhile(lambda _: time.monotonic() < ends_at, itertools.count()):
                item_id = b"probe-%d" % time.monotonic_ns()
                waiting[KEYS.item(item_id)] = time.monotonic()
                value = b'{"item_id":"%s","type":"view"}' % item_id
                await producer.send(settings.events_topic, value, partition=number % PARTITIONS)
                await asyncio.sleep(PROBE_EVERY_SECONDS)

    sending = asyncio.create_task(send())
    while waiting or not sending.done():
        keys = list(waiting)
        for key, value in zip(keys, await asyncio.to_thread(redis.mget, keys) if keys else [], strict=True):
            if value:
                delays.append(time.monotonic() - waiting.pop(key))
        await asyncio.sleep(LOOK_EVERY_SECONDS)
    await sending
    return delays
