"""What a page of the flagged queue costs, with few open flags and with many."""

import statistics
import time
from contextlib import ExitStack

import numpy as np

import hawkcast
from hawkcast.store.keys import Keys
from load_tests.bench.stage import cpu_seconds
from tests.support.service import eventually

FEW, MANY = 1000, 100_000
TURNS, TURN_PAGES = 5, 100


def measure(stage):
    sizes = {"few": FEW, "many": max(stage.sized(MANY), FEW)}
    values = {name: stage.fresh_values(redis_prefix=name) for name in sizes}
    for name, flags in sizes.items():
        _flag(stage, values[name], flags)
    with ExitStack() as stack:
        apis = {name: stack.enter_context(stage.service("api", values[name])) for name in sizes}
        offsets = {(name, page): at for name in sizes for page, at in (("first", 0), ("last", sizes[name] - 50))}
        turns = [
            {(name, page): _page_ms(stage, apis[name], offset) for (name, page), offset in offsets.items()}
            for _ in range(stage.repeats * TURNS)
        ]
    figures = {f"{name}_flags": flags for name, flags in sizes.items()}
    for page in "first", "last":
        figures |= {f"{page}_page_cpu_ms_{name}": statistics.median(one[name, page] for one in turns) for name in sizes}
        figures[f"{page}_page_many_over_few"] = statistics.median(one["many", page] / one["few", page] for one in turns)
    return figures


def _flag(stage, values, flags):
    """Through a worker, which is stopped once it has ranked them all."""
    rng, ts = np.random.default_rng(0), time.time()
    events = []
    for number, views in enumerate(rng.lognormal(4, 2, flags).astype(int).tolist()):
        event = {"item_id": f"item-{number}", "ts": ts}
        events += [event | {"type": "view", "count": views, "span_seconds": 3600}]
        events += [event | {"type": "flag", "probability": rng.random(), "reason": "spam"}]
    key, redis = Keys(values["redis_prefix"], 1).shards[0].queue_of(None, flagged=True), stage.redis.client()
    with stage.service("up", values) as service, hawkcast.Client(service.url) as client:
        client.send(events)
        eventually(lambda: redis.zcount(key, "-inf", "(+inf") == flags, timeout_seconds=600)


def _page_ms(stage, api, offset):
    """CPU time of the API and Redis together."""
    before = cpu_seconds(api, stage.redis)
    for _ in range(TURN_PAGES):
        assert len(api.http.get(f"/v1/queue?flagged=true&offset={offset}").json()["items"]) == 50
    return (cpu_seconds(api, stage.redis) - before) / TURN_PAGES * 1000
