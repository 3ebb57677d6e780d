"""The commands of docs/backup.md, run in order on a service with a learned model, an alert rule and an erasure."""

import asyncio
import json
import subprocess
import sys
from collections import Counter

from tests.support.bundles import record_a_round, variant
from tests.support.manual import blocks
from tests.support.paths import ROOT
from tests.support.servers import Redis
from tests.support.service import BRISK, Service, environment, eventually
from tests.support.tools import path_with, tool
from tests.support.topics import read_topic

RULE = {"name": "big", "horizon": 0, "total": 100, "probability": 0.5}


def views(**counts):
    return [{"item_id": item_id, "type": "view", "count": count} for item_id, count in counts.items()]


def wait_for_alerts(up, **expected):
    """By item, how many alerts with distinct ids are on the topic."""

    def fired():
        records = asyncio.run(read_topic(up.settings, up.settings.alerts_topic))
        assert Counter({json.loads(one.value)["id"]: one.key.decode() for one in records}.values()) == expected
        return True

    eventually(fired)


def wait_for_recovery(up):
    up.wait_for_views("early", 107)
    up.wait_for_views("late", 200)
    eventually(lambda: up.counts("erased") is None)


def active_model(up):
    return up.http.get("/v1/models").json()["active"]


def test_the_guide_restores_and_rebuilds(apache_pair, isolated, tmp_path):
    path, learned = path_with("bash", "redis-cli", "cp", "mkdir"), variant(1)
    back_up, restore, pull, push, delete_old_keys = blocks(ROOT / "docs" / "backup.md")
    values = isolated(apache_pair, **BRISK, partitions=1, redis_prefix="hc", alerts=json.dumps([RULE]))

    def service(redis, **changes):
        return Service("up", tmp_path, values | {"redis": redis.url} | changes)

    def run(block, up):
        program = sys.executable if block.language == "python" else tool("bash")
        variables = environment({"redis": up.values["redis"], "url": up.url}) | {"PATH": path}
        code = block.code.replace("view-1a2b3c4d", learned.name)
        subprocess.run([program, "-c", code], env=variables, cwd=tmp_path, check=True)

    with Redis(tmp_path / "lost") as redis, service(redis) as up:
        asyncio.run(record_a_round(up.settings, learned))
        up.post_events(views(early=100, erased=5), params={"wait": True})
        wait_for_alerts(up, early=1)
        run(back_up, up)
        up.post_events(views(early=7, late=200))
        assert up.http.delete("/v1/items", params={"item_id": "erased"}).status_code == 202
        wait_for_alerts(up, early=1, late=1)

    run(restore, up)
    with Redis(tmp_path / "restored", "--appendonly", "yes") as redis, redis.client() as client:
        eventually(lambda: client.info("persistence")["loading"] == 0)
        assert sorted(key.rpartition(b":")[2] for key in client.keys("hc:*:i:*")) == [b"early", b"erased"]
        with service(redis) as up:
            wait_for_recovery(up)
            assert active_model(up) == learned.name
            wait_for_alerts(up, early=1, late=2)
            run(pull, up)

        with service(redis, redis_prefix="hc2") as up:
            wait_for_recovery(up)
            assert active_model(up).startswith("starter")
            wait_for_alerts(up, early=2, late=3)
            run(push, up)
            run(delete_old_keys, up)
            assert {key.partition(b":")[0] for key in client.keys("*")} == {b"hc2"}
            assert (active_model(up), up.counts("early")["view"]) == (learned.name, 107)
