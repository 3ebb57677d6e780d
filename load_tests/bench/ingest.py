"""Events per CPU-second, for hawkcast with default settings and for its baselines."""

import asyncio
import json
import statistics
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

from hawkcast.broker.identity import TopicIds
from hawkcast.broker.topics import ensure_topics
from hawkcast.settings import load_settings
from hawkcast.state.record import decode_records
from hawkcast.store.keys import Keys
from hawkcast.store.offsets import input_log_id, offset_field
from load_tests.bench.stage import PARTITIONS, cpu_seconds, uv_command
from load_tests.bench.workloads import ITEMS, SEGMENT, fill_topic, make_messages, make_segment_messages
from tests.support.service import eventually

BASELINES = Path(__file__).parent / "baselines"
EVENTS, STOCK_FAUST_EVENTS, QUIX_EVENTS = 3_000_000, 40_000, 300_000
KEYS = Keys("hc", 1)


def beside_baselines(stage):
    events, rounds = stage.sized(EVENTS), []
    backlog, even, mapped = (
        Backlog(stage, events),
        Backlog(stage, events, distribution="flat"),
        Backlog(stage, events, segment=True),
    )
    for _ in range(stage.repeats):
        # A machine's speed drifts, so the two sides of the closest ratios run back to back.
        bare = backlog.count_with("bare_consumer", backlog.events)
        ours, segment, flat = (one.count_with_hawkcast() for one in (backlog, mapped, even))
        faust = backlog.count_with("stock_faust", stage.sized(STOCK_FAUST_EVENTS), stage.redis.url)
        flat_faust = even.count_with("stock_faust", stage.sized(STOCK_FAUST_EVENTS), stage.redis.url)
        quix = backlog.count_with("quix_streams", stage.sized(QUIX_EVENTS), stage.folder / f"quix-{len(rounds)}")
        rounds.append(
            ours
            | {"bare_aiokafka": bare["worker"], "stock_faust": faust["worker_and_redis"], "quix": quix["worker"]}
            | {"times_stock_faust": ours["worker_and_redis"] / faust["worker_and_redis"]}
            | {"share_of_bare_aiokafka": ours["worker"] / bare["worker"]}
            | {"times_quix": ours["worker_and_redis"] / quix["worker"]}
            | {f"flat_{name}": value for name, value in flat.items()}
            | {"flat_times_stock_faust": flat["worker_and_redis"] / flat_faust["worker_and_redis"]}
            | {f"segment_{name}": value for name, value in segment.items()}
            | {"segment_share_of_native": segment["worker_and_redis"] / ours["worker_and_redis"]}
            | {"segment_share_of_native_worker": segment["worker"] / ours["worker"]}
        )
    return {name: statistics.median(one[name] for one in rounds) for name in rounds[0]}


def other_workloads(stage):
    events = stage.sized(EVENTS)
    return {
        "one_item_takes_half": Backlog(stage, events, distribution="hot").count_with_hawkcast(),
        "arrays_of_100": Backlog(stage, events, events_per_message=100).count_with_hawkcast(),
        "two_workers": Backlog(stage, events).count_with_hawkcast(workers=2),
    }


class Backlog:
    """A topic that is full before anything reads it, so the producer takes no CPU from what is measured."""

    def __init__(self, stage, events, segment=False, **workload):
        self.stage, self.events, self.values = stage, events, stage.fresh_values()
        self.topic = self.values["events_topic"] + ".tracks" * segment
        if segment:
            asyncio.run(ensure_topics(load_settings(**self.values | {"events_topic": self.topic})))
            self.values["inputs"] = json.dumps([{"topic": self.topic} | SEGMENT])
        self.settings, self.redis = load_settings(**self.values), stage.redis.client()
        messages = list(make_segment_messages(events)) if segment else make_messages(events, **workload)
        fill_topic(self.settings, messages, self.topic)
        topic_id = asyncio.run(self._topic_id())
        log_id = input_log_id(self.topic, topic_id) if segment else topic_id
        self.ends = {offset_field(log_id, partition): 0 for partition in range(PARTITIONS)}
        for partition, _, _ in messages:
            self.ends[offset_field(log_id, partition)] += 1

    def count_with_hawkcast(self, workers=1):
        """CPU is counted until every item's final state has been published."""
        shard = KEYS.shards[0]
        self.redis.flushall()
        # With its offsets at the end a worker starts up and waits. Deleting them sets it off.
        self.redis.hset(shard.offsets, mapping=self.ends)
        with ExitStack() as stack:
            running = [stack.enter_context(self.stage.service("worker", self.values)) for _ in range(workers)]
            shares = lambda: [one.http.get("/metrics").text.count("hawkcast_lag_messages{") for one in running]  # noqa: E731
            eventually(lambda: shares() == [PARTITIONS // workers] * workers)
            worker_cpu, redis_cpu = cpu_seconds(*running), cpu_seconds(self.stage.redis)
            self.redis.delete(shard.offsets)
            started = time.monotonic()
            while [int(at or 0) for at in self.redis.hmget(shard.offsets, self.ends)] != list(self.ends.values()):
                time.sleep(0.05)
            wall_seconds = time.monotonic() - started
            last_due_ms = (time.time() + self.settings.publish_settle_seconds) * 1000
            while self.redis.zcount(shard.due, 0, last_due_ms) or time.time() < last_due_ms / 1000 + 1:
                time.sleep(0.25)
            worker_cpu, redis_cpu = cpu_seconds(*running) - worker_cpu, cpu_seconds(self.stage.redis) - redis_cpu
            published = sum(one.metric("hawkcast_predictions_total") for one in running)
        values = self.redis.mget([KEYS.item(b"item-%d" % item) for item in range(ITEMS)])
        assert decode_records(values).states["counts"].sum() == self.events
        return {
            "worker": self.events / worker_cpu,
            "worker_and_redis": self.events / (worker_cpu + redis_cpu),
            "wall_clock": self.events / wall_seconds,
            "items": sum(value is not None for value in values),
            "published": published,
        }

    def count_with(self, baseline, events, *arguments):
        self.redis.flushall()
        python = [uv_command(), "run", "--quiet", "--script"] if baseline == "quix_streams" else [sys.executable]
        command = [*python, BASELINES / f"{baseline}.py", self.settings.kafka, self.settings.events_topic, events]
        redis_cpu = cpu_seconds(self.stage.redis)
        output = subprocess.check_output(list(map(str, [*command, *arguments])), text=True, timeout=900)
        redis_cpu, result = cpu_seconds(self.stage.redis) - redis_cpu, json.loads(output.splitlines()[-1])
        assert result["events"] >= events
        return {
            "worker": result["events"] / result["cpu_seconds"],
            "worker_and_redis": result["events"] / (result["cpu_seconds"] + redis_cpu),
        }

    async def _topic_id(self):
        topic_ids = TopicIds(self.settings, 10)
        try:
            return await topic_ids.of(self.topic)
        finally:
            await topic_ids.close()
