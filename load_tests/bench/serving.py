"""The API's throughput and latency."""

import asyncio
import re
import statistics
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import uvloop

from hawkcast.runtime.processes import Child, accepts_connections, free_port
from load_tests.bench.http_client import Connection
from load_tests.bench.items import store_items
from load_tests.bench.stage import cpu_seconds

ITEMS, CONNECTIONS = 10_000, 64
# A shared machine's speed drifts within seconds, so the servers take many short turns.
TURNS, TURN_SECONDS = 5, 2
FIXED_RATE_PER_SECOND, FIXED_RATE_SECONDS = 1000, 16
FORECAST = "/v1/forecast?item_id=%s&horizon=1h&horizon=1d&horizon=inf"


def measure(stage):
    values = stage.fresh_values()
    sizes = np.random.default_rng(0).lognormal(4, 2, ITEMS).astype(int) + 1
    store_items(stage.redis.client(), {f"item-{number}": int(size) for number, size in enumerate(sizes)})
    store_items(stage.redis.client(), {"small": 10, "large": stage.sized(10_000_000)})
    rounds = []
    with stage.service("api", values) as api, _plain_api(stage) as (plain, plain_port):
        subjects = {
            "hawkcast": (api, api.port, FORECAST % "item-%d"),
            "get_and_booster_predict": (plain.process, plain_port, FORECAST % "item-%d"),
            "empty_route": (plain.process, plain_port, "/empty"),
        }
        for subject in subjects.values():
            _load(stage, *subject)
        for _ in range(stage.repeats * stage.sized(TURNS)):
            runs = {name: _load(stage, *subject) for name, subject in subjects.items()}
            ours, plain_way, empty = (run["per_second"] for run in runs.values())
            rounds.append(
                {f"{name}_{key}": value for name, run in runs.items() for key, value in run.items()}
                | {"times_booster_predict": ours / plain_way, "share_of_empty_route": ours / empty}
            )
        figures = {name: statistics.median(one[name] for one in rounds) for name in rounds[0]}
        figures |= uvloop.run(_by_cascade_size(api))
        figures |= uvloop.run(_at_fixed_rate(api.port, stage.sized(FIXED_RATE_SECONDS)))
        return figures | _batches(api)


@contextmanager
def _plain_api(stage):
    port, script = free_port(), Path(__file__).parent / "baselines" / "plain_api.py"
    child = Child(
        "the plain API", [sys.executable, script, str(port), stage.redis.url], stage.folder / "plain.log", None
    )
    try:
        child.wait_until(lambda: accepts_connections(port), 180)
        yield child, port
    finally:
        child.stop()


def _load(stage, server, port, path):
    script = stage.folder / "requests.lua"
    script.write_text(
        f'request = function() return wrk.format(nil, ("{path}"):format(math.random(0, {ITEMS - 1}))) end'
    )
    command = ["wrk", "-t1", f"-c{CONNECTIONS}", f"-d{TURN_SECONDS}s", "-s", script, f"http://127.0.0.1:{port}"]
    before = cpu_seconds(server)
    report = subprocess.check_output(command, text=True)
    assert "Non-2xx" not in report, report
    requests, rate = re.search(r"([0-9]+) requests in", report)[1], re.search(r"Requests/sec: +([0-9.]+)", report)[1]
    return {"per_second": float(rate), "per_cpu_second": int(requests) / (cpu_seconds(server) - before)}


async def _by_cascade_size(api):
    connection, seconds = await Connection.open(api.port), {"small": [], "large": []}
    for _ in range(2000):
        for name, taken in seconds.items():
            started = time.perf_counter()
            status, _ = await connection.get(FORECAST % name)
            taken.append(time.perf_counter() - started)
            assert status == 200
    connection.close()
    figures = {f"{name}_item_ms": 1000 * statistics.median(taken) for name, taken in seconds.items()}
    for name in seconds:
        figures[f"{name}_item_bytes"] = api.http.get(f"/v1/state?item_id={name}").json()["state_bytes"]
    return figures | {"large_over_small": figures["large_item_ms"] / figures["small_item_ms"]}


async def _at_fixed_rate(port, seconds):
    """Latency counts from when a request was due, so a stall is charged to every request that it delays."""
    latencies, started = [], time.perf_counter() + 0.5

    async def client(number):
        connection = await Connection.open(port)
        for request in range(number, seconds * FIXED_RATE_PER_SECOND, CONNECTIONS):
            due = started + request / FIXED_RATE_PER_SECOND
            await asyncio.sleep(due - time.perf_counter())
            due = min(due, time.perf_counter())
            status, _ = await connection.get(FORECAST % f"item-{request % ITEMS}")
            latencies.append(time.perf_counter() - due)
            assert status == 200
        connection.close()

    await asyncio.gather(*map(client, range(CONNECTIONS)))
    p50, p99 = 1000 * np.quantile(latencies, [0.5, 0.99])
    return {"fixed_rate_per_second": FIXED_RATE_PER_SECOND, "fixed_rate_p50_ms": p50, "fixed_rate_p99_ms": p99}


def _batches(api):
    seconds = []
    for start in list(range(0, ITEMS, 1000)) * 3:
        asked = {"item_ids": [f"item-{n}" for n in range(start, start + 1000)], "horizons": ["1h", "1d", "inf"]}
        response = api.http.post("/v1/forecast", json=asked)
        assert all("forecasts" in item for item in response.json()["items"])
        seconds.append(response.elapsed.total_seconds())
    return {"batch_of_1000_ms": 1000 * statistics.median(seconds)}
