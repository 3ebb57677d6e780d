import asyncio
import json
import re
import socket
import subprocess

import pytest
import redis

from tests.support.service import eventually
from tests.support.tools import tool
from tests.support.topics import read_topic


def views(item_id, count=1):
    return [{"item_id": item_id, "type": "view"}] * count


def test_an_array_an_object_and_lines_are_on_the_topic_at_the_202(api):
    [event] = views("shapes")
    for body, count in ([event] * 2, 2), (event, 1), (f"{json.dumps(event)}\n" * 3, 3):
        response = api.http.post("/v1/events", content=body if isinstance(body, str) else json.dumps(body))
        assert (response.status_code, response.json()) == (202, {"accepted": count})
    records = asyncio.run(read_topic(api.settings, api.settings.events_topic))
    assert sum(record.value.count(b"shapes") for record in records if record.key == b"shapes") == 6
    api.wait_for_views("shapes", 6)


def test_one_bad_event_refuses_them_all(api):
    response = api.http.post("/v1/events", json=[*views("refused", 2), {"item_id": "refused", "type": "click"}])
    assert response.status_code == 422
    assert response.json()["error"].startswith("event 2: type")
    api.post_events([], params={"wait": "true"})
    assert api.counts("refused") is None


def test_the_largest_body_is_taken_and_one_event_more_is_not(api):
    assert api.http.post("/v1/events", json=views("full", 50_001)).status_code == 413
    api.post_events(views("full", 50_000))
    api.wait_for_views("full", 50_000)


@pytest.mark.parametrize(
    "start",
    [b"Content-Length: 9000000\r\n\r\n", b"Transfer-Encoding: chunked\r\n\r\nffffffff\r\n" + b" " * (2**23 + 1)],
    ids=["declared", "chunked"],
)
def test_an_oversized_body_is_refused_before_it_has_all_arrived(api, start):
    with socket.create_connection(("127.0.0.1", api.port), timeout=60) as connection:
        connection.sendall(b"POST /v1/events HTTP/1.1\r\nHost: localhost\r\n" + start)
        assert connection.recv(100).startswith(b"HTTP/1.1 413")


def test_an_idempotency_key_makes_a_retry_safe(api):
    events, key = views("once", 20_000) + views("once-too", 3), {"Idempotency-Key": "k1"}
    for _ in range(2):
        assert api.post_events(events, headers=key).json() == {"accepted": len(events)}
    # As if the first attempt had reached the broker, but failed before it was noted as sent.
    with redis.Redis.from_url(api.values["redis"]) as client:
        assert client.delete(*client.keys(f"{api.values['redis_prefix']}:request:*")) == 1
    api.post_events(events, headers=key)
    api.post_events(events, headers={"Idempotency-Key": "k2"})
    api.post_events([], params={"wait": "true"})
    assert (api.counts("once")["view"], api.counts("once-too")["view"]) == (40_000, 6)

    response = api.http.post("/v1/events", json=views("other"), headers=key)
    assert (response.status_code, response.json()["code"]) == (422, "reused_key")


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Origin": "https://elsewhere.example"}, 403),
        ({"Origin": "null"}, 403),
        ({"Origin": "http://localhost:3000", "Host": "localhost:8000"}, 403),
        ({"Sec-Fetch-Site": "cross-site"}, 403),
        ({"Origin": "http://rebound.example", "Host": "rebound.example"}, 403),
        ({"Origin": "http://localhost:8000", "Host": "localhost:8000", "Sec-Fetch-Site": "same-origin"}, 202),
    ],
)
def test_only_the_apis_own_pages_can_post(api, headers, status):
    assert api.http.post("/v1/events", content=json.dumps(views("page")), headers=headers).status_code == status


@pytest.mark.parametrize("query", ["wait=false", "source=app", "waits=1&await=x&Wait=y", "%ff=%ff", "&&="])
def test_other_parameters_change_nothing(api, query):
    response = api.http.post(f"/v1/events?{query}", json=views("queried"))
    assert (response.status_code, response.json()) == (202, {"accepted": 1})


def test_a_wait_that_is_neither_true_nor_false_takes_no_event(api):
    response = api.http.post("/v1/events?wait=soon", json=views("unsure"))
    assert (response.status_code, response.json()["error"]) == (422, "wait 'soon' is neither true nor false")
    api.post_events([], params={"wait": "true"})
    assert api.counts("unsure") is None


def test_no_input_becomes_a_metric_label(api):
    api.post_events({"item_id": "secret-id", "type": "create", "features": {"secret-name": "secret-text"}})
    api.status("/v1/forecast?item_id=secret-id"), api.status("/secret-path")
    assert "secret" not in api.http.get("/metrics").text
    assert api.metric("hawkcast_requests_total", route="other", status="404") >= 1


def test_the_banners_two_lines_work_when_pasted_together(api):
    lines = eventually(lambda: re.findall(r"^  curl .*", api.output(), re.MULTILINE) or None)
    script = "\n".join(lines).replace("p1", "pasted").replace("curl", f"{tool('curl')} --noproxy '*' -w '\\n'")
    answers = subprocess.run(script, shell=True, capture_output=True, check=True).stdout.splitlines()
    assert json.loads(answers[1])["observed"] == 40
