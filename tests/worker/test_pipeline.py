"""Kafka → Faust → Redis → HTTP and the predictions topic, on both pairs of real servers."""

import asyncio
import base64
import csv
import json
import subprocess
import time

import pytest

from hawkcast.worker.dead_letters import MAX_INPUT_BYTES
from tests.support.service import BRISK, HAWKCAST, Service, environment, eventually
from tests.support.topics import latest_predictions, produce, read_topic


@pytest.fixture(scope="module")
def up(pair, isolated, tmp_path_factory):
    values = isolated(pair, **BRISK, publish_floor_events=3, publish_refresh_seconds=1, horizons="2s,1h,inf")
    with Service("up", tmp_path_factory.mktemp("up"), values) as service:
        yield service


def view(item_id, **fields):
    return {"item_id": item_id, "type": "view", **fields}


def predictions(service):
    return asyncio.run(latest_predictions(service.settings))


def test_one_lone_event_is_counted(up):
    before = time.time()
    asyncio.run(produce(up.settings, [view("lone")], key=b"lone"))
    up.wait_for_views("lone", 1)
    assert before - 1 < up.http.get("/v1/state?item_id=lone").json()["last_event_at"] <= time.time()


def test_one_item_on_every_partition_and_with_tied_times(up):
    for partition in range(3):
        events = [view("spread", ts=1000)] * 100 + [[view("spread", ts=1000, count=5)] * 10]
        asyncio.run(produce(up.settings, events, partition=partition))
    up.wait_for_views("spread", 450)


def test_bad_input_becomes_dead_letters_and_its_neighbours_count(up):
    huge = b"\x01" * 900_000
    future = view("mixed", ts=time.time() + 7200)
    values = [view("mixed"), b"\xff{", None, [view("mixed"), view("mixed", count=-1)], future, huge, view("mixed")]
    asyncio.run(produce(up.settings, values, key=b"mixed", partition=1))
    up.wait_for_views("mixed", 3)
    assert up.http.get("/v1/state?item_id=mixed").json()["last_event_at"] <= time.time()

    records = asyncio.run(read_topic(up.settings, up.settings.dead_letters_topic))
    assert {record.key for record in records} == {b"mixed"}
    binary, null, element, early, cut = letters = [json.loads(record.value) for record in records]
    reasons = ["invalid_json", "empty", "invalid_field", "future_timestamp", "invalid_json"]
    assert [letter["reason"] for letter in letters] == reasons
    assert [(one["partition"], one["offset"] - binary["offset"]) for one in letters] == [(1, n) for n in range(5)]
    assert (base64.b64decode(binary["input"]), null["input"], json.loads(early["input"])) == (b"\xff{", None, future)
    assert (element["position"], json.loads(element["input"])["count"]) == (1, -1)
    assert element["error"].startswith("count:")
    assert (cut["truncated"], len(cut["input"])) == (True, MAX_INPUT_BYTES)
    assert up.metric("hawkcast_dead_letters_total", reason="invalid_json") == 2


def test_the_topic_follows_an_item_from_the_floor_to_its_tombstone(up):
    up.post_events([view("quiet", count=2), view("loud", count=5000, span_seconds=600)])
    first = eventually(lambda: predictions(up)["loud"])
    answer = up.http.get("/v1/forecast", params={"item_id": "loud", "at": first["as_of"]}).json()
    assert first == answer
    assert (first["observed"], first["version"]) == (5000, 1)
    assert first["preventable"] > 0

    up.post_events(view("loud"))
    settled = eventually(lambda: (latest := predictions(up)["loud"])["observed"] == 5001 and latest)
    eventually(lambda: predictions(up)["loud"]["as_of"] > settled["as_of"] + 1)
    assert "loud" in [item["item_id"] for item in up.http.get("/v1/queue").json()["items"]]

    up.post_events({"item_id": "loud", "type": "delete"})
    eventually(lambda: predictions(up)["loud"] is None)
    assert up.status("/v1/forecast?item_id=loud") == 410
    assert "loud" not in [item["item_id"] for item in up.http.get("/v1/queue").json()["items"]]
    assert "quiet" not in predictions(up)


def test_sampled_forecasts_are_scored_when_their_horizon_has_passed(up):
    def far_more_than_forecast():
        up.post_events(view("surge", count=10 ** min(next(sizes), 12)))
        time.sleep(0.5)
        return up.metric("hawkcast_scored_forecasts_total", horizon="2s", outcome="above") > 0

    sizes = iter(range(1, 1000))
    eventually(far_more_than_forecast)
    assert up.metric("hawkcast_scored_log_error_total", horizon="2s") > 0
    assert up.metric("hawkcast_scored_forecasts_total", horizon="1h") == 0


def run(*arguments, values=None):
    subprocess.run([*HAWKCAST, *map(str, arguments)], check=True, env=environment(values or {}))


@pytest.fixture(scope="session")
def predicted(tmp_path_factory):
    """The flags that name simulated files, and what `predict` says of them."""
    folder = tmp_path_factory.mktemp("predicted")
    run("simulate", "--out", folder, "--items", 40)
    files = "--items", folder / "items.csv", "--events", folder / "events.csv"
    run("predict", *files, "--age", "1h", "--horizon", "6h", "--horizon", "inf", "--out", folder / "out.csv")
    return files, list(csv.DictReader((folder / "out.csv").read_text().splitlines()))


def test_replayed_files_give_the_forecasts_of_predict(up, predicted):
    files, rows = predicted
    run("replay", *files, "--until-age", "1h", values=up.values)
    born = {row["item_id"]: float(row["created_at"]) for row in csv.DictReader(files[1].read_text().splitlines())}
    assert len(rows) == 80

    def agrees(row):
        query = {"item_id": row["item_id"], "horizon": row["horizon_seconds"], "at": born[row["item_id"]] + 3600}
        answer = up.http.get("/v1/forecast", params=query).json()
        assert answer["observed"] == float(row["observed"])
        for name in "additional", "expected", "lower", "upper":
            assert answer["forecasts"][0][name] == pytest.approx(float(row[name]), rel=1e-3, abs=1e-6)
        return True

    for row in rows:
        eventually(lambda row=row: agrees(row))


def test_an_idle_item_expires_with_a_tombstone(pair, isolated, tmp_path):
    with Service("up", tmp_path, isolated(pair, **BRISK, item_ttl_seconds=3)) as service:
        service.post_events(view("brief", count=10))
        eventually(lambda: predictions(service)["brief"] is None)
        assert service.status("/v1/forecast?item_id=brief") == 404
        records = asyncio.run(read_topic(service.settings, service.settings.predictions_topic))
        assert json.loads(records[0].value)["observed"] == 10
