"""From events to alerts, with real processes."""

import asyncio
import json

import pytest
import redis
from jsonschema import Draft202012Validator
from standardwebhooks import Webhook

from tests.support.paths import ROOT
from tests.support.service import BRISK, Service, eventually
from tests.support.topics import latest_predictions, read_topic
from tests.support.webhooks import NEW_SECRET, Receiver

ALERT, PREDICTION = (
    Draft202012Validator(json.loads((ROOT / "schemas" / f"{name}.schema.json").read_bytes()))
    for name in ("alert", "prediction")
)
GOLDEN = json.loads((ROOT / "tests" / "golden" / "alert-v1.json").read_bytes())


def views(item_id, count):
    return {"item_id": item_id, "type": "view", "count": count, "span_seconds": 600}


def on_the_topic(service):
    records = asyncio.run(read_topic(service.settings, service.settings.alerts_topic))
    assert all(record.key.decode() == json.loads(record.value)["item_id"] for record in records)
    return [json.loads(record.value) for record in records]


def fired(service, prefix=""):
    return sorted((one["rule"], one["item_id"]) for one in on_the_topic(service) if one["item_id"].startswith(prefix))


def publish(service, events):
    """Returns once the rules have seen these events, which is before a later batch is published."""
    service.post_events(events, params={"wait": True})
    for _ in range(2):
        service.post_events(views("clock", 1), params={"wait": True})
        count = service.counts("clock")["view"]
        eventually(lambda count=count: asyncio.run(latest_predictions(service.settings))["clock"]["observed"] == count)


@pytest.fixture(scope="module")
def receiver():
    with Receiver() as receiver:
        yield receiver


@pytest.fixture(scope="module")
def up(embedded_pair, isolated, tmp_path_factory, receiver):
    receiver.answers = {"/big": [503, 200], "/down": [500]}
    rules = [
        {"name": "big", "horizon": "1d", "total": 10000, "probability": 0.5, "webhook": f"{receiver.url}/big"},
        {"name": "grows", "horizon": "inf", "factor": 1.1, "probability": 0.1, "min_observed": 1000},
        {"name": "risky", "horizon": 0, "total": 50, "probability": 1, "flagged": True},
    ]
    rules[2]["webhook"] = f"{receiver.url}/down"
    values = isolated(embedded_pair, **BRISK, partitions=1, alerts=json.dumps(rules), webhook_secret=NEW_SECRET)
    with Service("up", tmp_path_factory.mktemp("alerts"), values) as service:
        yield service


def test_the_first_version_stays_valid_and_every_field_is_required():
    Draft202012Validator.check_schema(ALERT.schema)
    ALERT.validate(GOLDEN), PREDICTION.validate(GOLDEN["forecast"])
    for field in GOLDEN:
        assert not ALERT.is_valid({other: GOLDEN[other] for other in GOLDEN if other != field})
        assert not ALERT.is_valid(GOLDEN | {field: [-1]})


def test_an_item_that_takes_off_is_reported_although_the_first_delivery_fails(up, receiver):
    publish(up, [views("a-hot", 9000), views("a-small", 60)])
    eventually(lambda: len(receiver.to("/big")) == 2)
    assert eventually(lambda: len(found := fired(up, "a-")) == 2 and found) == [("big", "a-hot"), ("grows", "a-hot")]

    call, alerts = receiver.to("/big")[1], {one["rule"]: one for one in on_the_topic(up) if one["item_id"] == "a-hot"}
    assert Webhook(NEW_SECRET).verify(call.body, call.headers) == alerts["big"]
    assert (call.headers["webhook-id"], call.headers["Content-Type"]) == (alerts["big"]["id"], "application/json")
    for rule, goal in ("big", {"horizon": "1d", "total": 10000}), ("grows", {"factor": 1.1}):
        alert, asked = alerts[rule], {"item_id": "a-hot", "at": alerts[rule]["forecast"]["as_of"]}
        ALERT.validate(alert), PREDICTION.validate(alert["forecast"])
        assert set(ALERT.schema["properties"]) == set(alert) >= set(GOLDEN)
        assert alert["forecast"] == up.http.get("/v1/forecast", params=asked).json()
        reach = up.http.get("/v1/reach", params=asked | goal).json()
        assert all(alert[name] == pytest.approx(reach[name]) for name in ("total", "horizon_seconds", "probability"))
    assert up.metric("hawkcast_alert_deliveries_total", rule="big", outcome="failed") == 1


def test_flags_and_resolutions_decide_which_rules_apply(up):
    flags = [{"item_id": name, "type": "flag"} for name in ("b-open", "b-kept", "b-removed", "b-tiny")]
    reviews = [{"item_id": f"b-{outcome}", "type": "resolve", "outcome": outcome} for outcome in ("kept", "removed")]
    publish(up, [*flags, views("b-late", 60)])
    publish(up, [*reviews, views("b-open", 60), views("b-kept", 10**5), views("b-removed", 10**5), views("b-tiny", 9)])
    publish(up, {"item_id": "b-late", "type": "flag", "reason": "spam"})
    expected = [("big", "b-kept"), ("grows", "b-kept"), ("risky", "b-late"), ("risky", "b-open")]
    assert eventually(lambda: len(found := fired(up, "b-")) >= 4 and found) == expected
    assert [one["forecast"]["flag"]["reason"] for one in on_the_topic(up) if one["item_id"] == "b-late"] == ["spam"]
    assert up.status("/readyz") == 200


def test_each_way_to_erase_takes_markers_and_waiting_messages_too(up, receiver):
    client, item_ids = redis.Redis.from_url(up.settings.redis_url()), ["c-item", "c-author", "c-late", "c-stays"]
    readers = {b"hash": client.hgetall, b"set": client.smembers, b"zset": lambda key: client.zrange(key, 0, -1)}

    def keys_naming(item_id):
        keys = client.keys(f"{up.settings.redis_prefix}:*:alerts:*")
        return sum(item_id in repr(readers.get(client.type(key), repr)(key)) for key in keys)

    up.post_events({"item_id": "c-author", "type": "create", "author_id": "leaver"})
    up.post_events([event for name in item_ids for event in (views(name, 60), {"item_id": name, "type": "flag"})])
    eventually(lambda: {call.alert["item_id"] for call in receiver.to("/down")} >= set(item_ids))
    eventually(lambda: list(map(keys_naming, item_ids)) == [5, 5, 5, 5])

    assert up.http.delete("/v1/items?item_id=c-item").status_code == 202
    assert keys_naming("c-item") == 0
    assert up.http.delete("/v1/authors?author_id=leaver").status_code == 202
    eventually(lambda: keys_naming("c-author") == 0)
    up.post_events({"item_id": "c-late", "type": "create", "author_id": "leaver"})
    eventually(lambda: list(map(keys_naming, item_ids)) == [0, 0, 0, 5])


def test_a_rule_fires_once_through_a_crash_and_with_two_workers(apache_pair, isolated, tmp_path):
    item_ids = [f"p{number:02}" for number in range(12)]
    with Receiver() as receiver:
        receiver.answers["/"] = [500]
        rule = {"name": "big", "horizon": "1h", "total": 100, "probability": 0.5, "webhook": receiver.url}
        values = isolated(apache_pair, **BRISK, alerts=json.dumps([rule]), redis_shards=2)
        with Service("up", tmp_path, values) as first:
            publish(first, [views(item_id, 500) for item_id in item_ids])
            eventually(lambda: len({call.alert["id"] for call in receiver.calls}) == len(item_ids))
            eventually(
                lambda: len(fired(first)) == 12 and not first.metric("hawkcast_alerts_waiting", destination="topic")
            )
            first.child.process.kill()
            first.child.process.wait()
        failed, receiver.calls, receiver.answers["/"] = {call.body for call in receiver.calls}, [], [200]

        with Service("up", tmp_path, values) as second, Service("worker", tmp_path, values) as third:
            later = [f"q{number:02}" for number in range(12)]
            for _ in range(2):
                publish(second, [views(item_id, 500) for item_id in item_ids + later])
            eventually(lambda: len(receiver.calls) >= 24 and not second.metric("hawkcast_alerts_waiting"))
            assert second.metric("hawkcast_alerts_total") + third.metric("hawkcast_alerts_total") == len(later)
            assert fired(second) == [("big", item_id) for item_id in item_ids + later]
            third.stop_cleanly()
        assert sorted(call.alert["item_id"] for call in receiver.calls) == item_ids + later
        assert failed <= {call.body for call in receiver.calls}
