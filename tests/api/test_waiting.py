"""`wait=true`, with two workers, three shards and the API in a process of its own."""

import asyncio
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from tests.support.servers import Redis, frozen
from tests.support.service import Service, eventually
from tests.support.topics import read_topic

WAIT = {"wait": "true"}


@pytest.fixture(scope="module")
def services(pair, isolated, tmp_path_factory):
    """`api` waits as long as it takes, and `hasty` for half a second."""
    folder = tmp_path_factory.mktemp("waiting")
    values = isolated(pair, redis_shards=3, partitions=4, session_timeout_seconds=10, publish=False)
    api = Service("api", folder, values | {"wait_timeout_seconds": 50})
    hasty = Service("api", folder, values | {"wait_timeout_seconds": 0.5})
    workers = [Service("worker", folder, values) for _ in range(2)]
    with ExitStack() as stack:
        for service in api, hasty, *workers:
            stack.push(service.start(wait_for=None))
        for service in api, hasty, *workers:
            service.wait_for()
        yield api, hasty, workers


def views(name, items=12):
    return [{"item_id": f"{name}-{number}", "type": "view", "count": 3} for number in range(items)]


def observed(api, name, items=12):
    answer = api.http.post("/v1/forecast", json={"item_ids": [event["item_id"] for event in views(name, items)]})
    return [item.get("observed") for item in answer.json()["items"]]


def post_and_wait(api, events, key=None):
    return api.post_events(events, params=WAIT, headers={"Idempotency-Key": key} if key else {}).json()


def test_a_forecast_asked_next_sees_the_events(services):
    api, hasty, workers = services

    def post_and_look(number):
        name, items = f"next{number}", 150 if number % 4 == 0 else 12
        answer = post_and_wait(api, views(name, items), name if number % 3 == 0 else None)
        assert answer == {"accepted": items, "counted": True}
        assert observed(hasty, name, items) == [3] * items

    with ThreadPoolExecutor(6) as pool:
        list(pool.map(post_and_look, range(30)))
    assert all(worker.metric("hawkcast_events_total") > 0 for worker in workers)


def test_a_wait_covers_what_was_accepted_before_it(services):
    api, hasty, _ = services
    for round_number in range(1, 4):
        hasty.post_events(views("earlier"))
        assert post_and_wait(api, []) == {"accepted": 0, "counted": True}
        assert observed(api, "earlier") == [3 * round_number] * 12


def test_a_wait_that_runs_out_says_that_the_events_were_accepted(services):
    api, hasty, workers = services
    with ThreadPoolExecutor(1) as pool:
        with frozen(*workers):
            for answer in post_and_wait(hasty, views("late")), post_and_wait(hasty, views("keyed"), "late"):
                assert (answer["accepted"], answer["counted"]) == (12, False)
                assert "do not send them again" in answer["note"]
            # A retry sends nothing, and must still wait for what the first attempt sent.
            retry = pool.submit(post_and_wait, api, views("keyed"), "late")
            assert post_and_wait(hasty, views("keyed"), "late")["counted"] is False
            assert api.post_events(views("plain")).json() == {"accepted": 12}
            assert not retry.done()
            thawed_at = time.time()
        assert retry.result() == {"accepted": 12, "counted": True}
    assert observed(api, "late") == observed(api, "keyed") == [3] * 12
    # With a key or without, an event with no ts is dated when it was posted, not when it was counted.
    assert post_and_wait(api, [])["counted"]
    late, keyed, plain = (
        api.http.get(f"/v1/state?item_id={name}-0").json()["last_event_at"] for name in ("late", "keyed", "plain")
    )
    assert late < keyed < plain < thawed_at


def test_a_wait_outlasts_an_outage_and_is_answered_when_the_api_stops(
    production_tools, embedded_pair, isolated, tmp_path
):
    with Redis(tmp_path) as redis, ThreadPoolExecutor(1) as pool:
        values = isolated(embedded_pair, redis=redis.url, wait_timeout_seconds=50)
        with Service("api", tmp_path, values) as api:
            redis.stop()
            waiting = pool.submit(post_and_wait, api, views("stopped"))
            eventually(lambda: asyncio.run(read_topic(api.settings, api.settings.events_topic))[12:] or None)
            time.sleep(0.2)
            assert not waiting.done()
            api.stop_cleanly()
            assert (waiting.result()["accepted"], waiting.result()["counted"]) == (12, False)
