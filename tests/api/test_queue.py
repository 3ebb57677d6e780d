import json
import subprocess
import time

import pytest

import hawkcast
from tests.support.service import BRISK, HAWKCAST, Service, environment, eventually


@pytest.fixture(scope="module")
def service(embedded_pair, isolated, tmp_path_factory):
    """Three shards, and a general queue too short to hold the small flagged items."""
    values = isolated(embedded_pair, **BRISK, redis_shards=3, queue_size=2, publish_floor_events=5)
    with Service("up", tmp_path_factory.mktemp("queue"), values) as running:
        yield running


@pytest.fixture
def client(service):
    with hawkcast.Client(service.url) as client:
        yield client
        flagged = client.queue(1000, flagged=True)
        client.send([{"item_id": one.item_id, "type": "delete"} for one in flagged], wait=True)


def views(item_id, count):
    return {"item_id": item_id, "type": "view", "count": count, "span_seconds": 600}


def flag(item_id, **fields):
    return {"item_id": item_id, "type": "flag", **fields}


def ids(forecasts):
    return [one.item_id for one in forecasts]


def from_the_topic(service, *arguments):
    command = [*HAWKCAST, "queue", "--once", "--json", *arguments]
    output = subprocess.run(command, env=environment(service.values), capture_output=True, check=True).stdout
    return [json.loads(line)["item_id"] for line in output.splitlines()]


def test_flags_are_ranked_resolved_and_raised_again(service, client):
    traffic = [views(f"huge{n}", 10**6 + n) for n in range(12)] + [views("big", 10**7), views("small", 300)]
    flags = [flag("big", probability=0.001), flag("small", severity=10**4, reason="scam"), flag("tiny")]
    client.send([*flags, flag("unseen", probability=0.01), *traffic, views("tiny", 2)], wait=True)
    order = ["small", "big", "tiny", "unseen"]
    assert ids(queue := client.queue(flagged=True)) == order
    assert (queue[0].flag.reason, queue[0].flag.probability, queue[3].observed) == ("scam", 1, 0)
    assert queue[3].preventable < 100  # like any new item
    eventually(lambda: ids(client.queue(1)) == ["big"])
    eventually(lambda: from_the_topic(service, "--flagged") == order)
    assert set(ids(client.queue(flagged=True, target="reshare"))) == set(order)

    client.send({"item_id": "big", "type": "resolve", "outcome": "kept"}, wait=True)
    assert ids(client.queue(flagged=True)) == ["small", "tiny", "unseen"]
    assert "big" not in ids(client.queue() + client.queue(target="reshare"))
    resolved = client.forecast("big")
    assert (resolved.flag, resolved.resolution.outcome) == (None, "kept")
    eventually(lambda: "big" not in from_the_topic(service))

    client.send(flag("big"), wait=True)
    assert ids(client.queue(1, flagged=True)) == ["big"]
    eventually(lambda: ids(client.queue(1)) == ["big"])


def test_pages_hold_each_flag_once_and_in_order(service, client):
    names = [f"p{n}" for n in range(330)]
    client.send([flag(name, severity=1.05**-n, ts=time.time() - 600) for n, name in enumerate(names)], wait=True)

    def pages(limit):
        seen, offset = [], 0
        while offset is not None:
            page = service.http.get(f"/v1/queue?flagged=true&limit={limit}&offset={offset}").json()
            assert page["total"] == len(names)
            seen, offset = seen + [one["item_id"] for one in page["items"]], page["next_offset"]
        return seen

    eventually(lambda: pages(50) == names)
    assert pages(7) == pages(110) == pages(1000) == names
    assert client.queue(flagged=True, offset=10**6) == []


def test_an_unknown_parameter_is_ignored_with_a_warning(service):
    answer = service.http.get("/v1/queue?flaged=true&cache=1&%0d%0a%C3%A9=1")
    assert answer.status_code == 200
    assert answer.json()["warnings"][0] == "the unknown parameter 'flaged' was ignored: did you mean flagged?"
    assert answer.headers.get_list("hawkcast-warning")[:2] == answer.json()["warnings"][:2]
    assert "did you mean wait?" in service.http.post("/v1/events?wiat=1&waitt=1", json=[]).headers["hawkcast-warning"]
    assert "hawkcast-warning" not in service.http.get("/v1/queue?flagged=0").headers
    for query in "limt=1", "offset=-1", "offset=1.5", "flagged=maybe":
        assert service.http.get(f"/v1/queue?{query}").status_code == 422


def test_reviews_are_measured_once(service, client):
    names = "hawkcast_reviews_total", "hawkcast_review_wait_seconds_sum", "hawkcast_prevented_events_total"
    eventually(lambda: service.metric("hawkcast_open_flags") == 0)
    before, now = [service.metric(name) for name in names], time.time()
    flags = [flag(item_id, ts=now - ago) for item_id in ("gone", "fine", "open") for ago in (100, 300)]
    client.send([*flags, *(views(item_id, 5000) | {"ts": now} for item_id in ("gone", "fine"))], wait=True)
    eventually(lambda: service.metric("hawkcast_open_flags") == 3)
    to_come = client.forecast("gone", "inf", at=now).forecasts[0].expected

    removal = {"item_id": "gone", "type": "resolve", "outcome": "removed", "ts": now}
    client.send([removal, removal | {"item_id": "fine", "outcome": "kept"}, removal | {"type": "delete"}], wait=True)
    client.send([removal, removal | {"ts": now + 1}], wait=True)
    client.send(removal | {"item_id": "open", "outcome": "kept"}, wait=True)
    eventually(lambda: service.metric("hawkcast_open_flags") == 0 and service.metric(names[0]) >= before[0] + 3)
    gained = [service.metric(name) - earlier for name, earlier in zip(names, before, strict=True)]
    assert gained == pytest.approx([3, 900, to_come])
