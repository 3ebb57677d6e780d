"""A well-compressed backlog in which every event is for another item: the worker's memory, and the API meanwhile."""

import asyncio
import time
from pathlib import Path

import psutil
from aiokafka import AIOKafkaProducer

from load_tests.bench.ingest import KEYS
from load_tests.bench.stage import PARTITIONS, resident_mib
from load_tests.bench.workloads import send_messages
from tests.support.service import eventually

ITEMS, ASK_EVERY_SECONDS = 600_000, 0.02


def measure(stage):
    values, items, redis = stage.fresh_values(), stage.sized(ITEMS), stage.redis.client()
    with stage.service("api", values) as api:
        with stage.service("worker", values):
            api.post_events({"item_id": "asked", "type": "view"})
            api.wait_for_views("asked", 1)
        asyncio.run(_fill(api.settings, items))
        with stage.service("worker", values) as worker:
            started, statuses, slowest_seconds, peak_mib = time.monotonic(), [], 0.0, 0.0
            while redis.zcard(KEYS.shards[0].due) <= items:
                response = api.http.get("/v1/forecast?item_id=asked")
                statuses.append(response.status_code)
                slowest_seconds = max(slowest_seconds, response.elapsed.total_seconds())
                peak_mib = max(peak_mib, resident_mib(worker))
                time.sleep(ASK_EVERY_SECONDS)
            seconds = time.monotonic() - started
            eventually(lambda: worker.metric("hawkcast_events_total") == items)
            peak_mib = max(peak_mib, _peak_mib(worker))
    return {
        "items": items,
        "seconds": seconds,
        "worker_peak_mib": peak_mib,
        "forecasts_asked": len(statuses),
        "forecasts_refused": sum(status != 200 for status in statuses),
        "slowest_forecast_seconds": slowest_seconds,
    }


def _peak_mib(server):
    """Linux keeps the true peak, which sampling can miss."""
    if not psutil.LINUX:
        return 0
    lines = Path(f"/proc/{server.pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("VmHWM")) / 1024


async def _fill(settings, items):
    event = b'{"item_id":"post-%07d","type":"view","count":10}'
    options = {"compression_type": "zstd", "max_batch_size": 2**22, "max_request_size": 2**23}
    async with AIOKafkaProducer(bootstrap_servers=settings.kafka, **options) as producer:
        messages = ((number % PARTITIONS, None, event % number) for number in range(items))
        await send_messages(producer, settings.events_topic, messages)
