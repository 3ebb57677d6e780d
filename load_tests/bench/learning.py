"""The learner's memory, and its sample's, while ten times the usual stream goes by."""

import json
import time

import msgspec
import numpy as np

from hawkcast.events.times import DAY, HOUR
from hawkcast.learning.sample import Bookmark
from hawkcast.runtime.processes import Child
from hawkcast.settings import load_settings
from hawkcast.state.authors import id_hash
from load_tests.bench.ingest import KEYS
from load_tests.bench.stage import PARTITIONS, cpu_seconds, resident_mib
from load_tests.bench.workloads import fill_topic
from tests.support.servers import Server
from tests.support.service import HAWKCAST, environment, eventually

# The usual stream: twice as many items as the sample holds, over a week, with one viral item.
ITEMS, VIRAL_EVENTS, PARTS = 20_000, 100_000, 10
_PART_SECONDS = 7 * DAY
_HEAD = KEYS.sample_prefix + b"view:head"


class Learner(Server):
    def __init__(self, folder, values):
        self.log_file, self.values = folder / "learn.log", values

    def start(self):
        self.child = Child("hawkcast learn", [*HAWKCAST, "learn"], self.log_file, environment(self.values))


def _part(stage, number, start):
    """Each item's events as one message, and the viral item's in many."""
    rng, items = np.random.default_rng(number), stage.sized(ITEMS)
    births = np.sort(rng.uniform(start, start + _PART_SECONDS, items))
    for item, (born_at, views) in enumerate(
        zip(births.tolist(), rng.lognormal(2, 1.3, items).astype(int), strict=True)
    ):
        yield f"post-{number}-{item}", born_at, born_at + HOUR * rng.lognormal(0, 1.5, views).clip(max=48)
    # With the lowest lot of many, so that it is in the sample.
    viral = min((f"viral-{number}-{n}" for n in range(1000)), key=id_hash)
    for ages in np.array_split(np.sort(rng.exponential(5 * HOUR, stage.sized(VIRAL_EVENTS))), 100):
        yield viral, births[-1], births[-1] + ages


def measure(stage):
    values = stage.fresh_values(learn_sample_items=max(stage.sized(10_000), 500), learn_interval_seconds="1d")
    settings, redis, start = load_settings(**values), stage.redis.client(), time.time() - (PARTS + 1) * _PART_SECONDS
    # As if a round had just been held. Rounds have a process of their own, and would only slow this down.
    status = {"state": "stopped", "target": "view", "last_round_at": time.time()}
    redis.set(KEYS.learner_prefix + b"view:status", json.dumps(status))
    empty_bytes, messages, events, figures = redis.info("memory")["used_memory"], 0, 0, []

    def has_read_all():
        raw = time.sleep(0.5) or redis.hget(_HEAD, "bookmark")
        return bool(raw) and sum(msgspec.msgpack.decode(raw, type=Bookmark).offsets.values()) >= messages

    with Learner(stage.folder, values) as learner:
        for number in range(PARTS):
            batch = []
            for item_id, born_at, times in _part(stage, number, start + number * _PART_SECONDS):
                own = [{"item_id": item_id, "type": "view", "ts": ts} for ts in times.round().tolist()]
                value = json.dumps([{"item_id": item_id, "type": "create", "ts": born_at}, *own]).encode()
                batch.append((id_hash(item_id) % PARTITIONS, item_id.encode(), value))
                events += 1 + len(own)
            fill_topic(settings, batch)
            messages += len(batch)
            eventually(has_read_all, timeout_seconds=600)
            figures.append((resident_mib(learner), (redis.info("memory")["used_memory"] - empty_bytes) / 2**20))
        events_per_cpu_second = events / cpu_seconds(learner)
    (first_mib, first_redis_mib), (last_mib, last_redis_mib) = figures[0], figures[-1]
    return {
        "events": events,
        "events_per_cpu_second": events_per_cpu_second,
        "first_mib": first_mib,
        "last_mib": last_mib,
        "growth": last_mib / first_mib,
        "first_redis_mib": first_redis_mib,
        "last_redis_mib": last_redis_mib,
        "redis_growth": last_redis_mib / first_redis_mib,
    }
