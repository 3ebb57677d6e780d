"""The `hawkcast` commands as real processes."""

import asyncio
import os
import sys
import time
from pathlib import Path

import httpx
from prometheus_client.parser import text_string_to_metric_families

from hawkcast.runtime.processes import LOOPBACK, Child, free_port
from hawkcast.settings import load_settings
from tests.support.compiling import wait_for_compiled_code
from tests.support.servers import START_SECONDS, Server

HAWKCAST = [sys.executable, "-m", "hawkcast"]
# Short enough for a test to watch an item's whole publishing cycle.
BRISK = {"publish_interval_seconds": 0.2, "publish_settle_seconds": 0.5, "model_poll_seconds": 0.2}


def eventually(check, timeout_seconds=90):
    """Retry until `check` neither raises nor returns False or None, and give its result."""
    deadline = time.monotonic() + timeout_seconds
    while True:
        try:
            result = check()
            assert result is not None
            assert result is not False
            return result
        except (AssertionError, KeyError, httpx.TransportError):
            if time.monotonic() > deadline:
                raise
        time.sleep(0.1)


async def until(condition):
    async with asyncio.timeout(90):
        while not condition():
            await asyncio.sleep(0.1)


def environment(values):
    return {**os.environ, **{f"HAWKCAST_{name.upper()}": str(value) for name, value in values.items()}}


class Service(Server):
    """`up`, `demo`, `api` or `worker`, with `values` as its settings. `http` is a client for its port."""

    def __init__(self, command, folder, values, *arguments, program=HAWKCAST):
        self.port, self.values = free_port(), values
        self.url = f"http://{LOOPBACK}:{self.port}"
        self.command = [*program, command, "--port", str(self.port), *map(str, arguments)]
        self.log_file = Path(folder) / f"{command}-{self.port}.log"
        self.http = httpx.Client(base_url=self.url, timeout=60, trust_env=False)

    @property
    def settings(self):
        return load_settings(**self.values)

    def start(self, wait_for="/readyz"):
        wait_for_compiled_code()
        self.child = Child(f"hawkcast {self.command}", self.command, self.log_file, environment(self.values))
        if wait_for:
            self.wait_for(wait_for)
        return self

    def wait_for(self, path="/readyz"):
        self.child.wait_until(lambda: self.status(path) == 200 or time.sleep(0.1), START_SECONDS)

    def __exit__(self, *_):
        self.stop()
        self.http.close()

    def stop_cleanly(self):
        """A process that ignores SIGTERM is killed, which shows in its status."""
        self.stop()
        status, output = self.child.process.returncode, self.output()
        assert status == 0, f"status {status} after SIGTERM:\n{output}"
        assert "Traceback" not in output, output

    def status(self, path):
        try:
            return self.http.get(path).status_code
        except httpx.TransportError:
            return None

    def output(self):
        return self.log_file.read_text()

    def post_events(self, events, **options):
        response = self.http.post("/v1/events", json=events, **options)
        assert response.status_code == 202, response.text
        return response

    def counts(self, item_id):
        return self.http.get("/v1/state", params={"item_id": item_id}).json().get("counts")

    def wait_for_views(self, item_id, views):
        def reached():
            assert (self.counts(item_id) or {}).get("view") == views

        eventually(lambda: reached() or True)

    def metric(self, name, **labels):
        """The sum of the samples with this name and these labels."""
        families = text_string_to_metric_families(self.http.get("/metrics").text)
        samples = (sample for family in families for sample in family.samples)
        return sum(one.value for one in samples if one.name == name and labels.items() <= one.labels.items())
