"""From an outbox to real receivers."""

import json
import time
from contextlib import asynccontextmanager
from email.utils import formatdate

import pytest
from prometheus_client import REGISTRY
from pydantic import SecretStr
from standardwebhooks import Webhook, WebhookVerificationError

from hawkcast.alert_rules import signing_key
from hawkcast.broker.topics import ensure_topics
from hawkcast.events.event import Event
from hawkcast.runtime.lifecycle import in_background
from hawkcast.runtime.processes import free_port
from hawkcast.settings import load_settings
from hawkcast.store.alerts import erase_alerts, fire, survey
from hawkcast.store.connection import Store
from hawkcast.worker.alerts import channels
from hawkcast.worker.alerts.channels import asked_pause_seconds, webhook_headers
from hawkcast.worker.alerts.courier import retry_delay_seconds
from hawkcast.worker.alerts.dispatch import Dispatcher
from hawkcast.worker.health import WorkerHealth
from tests.support.batches import append
from tests.support.servers import Redis
from tests.support.service import eventually, until
from tests.support.topics import admin_client, read_topic
from tests.support.webhooks import HANG, NEW_SECRET, OLD_SECRET, Receiver


class Rig:
    """Rules by name, whose webhook is the receiver's path of that name unless they say otherwise."""

    def __init__(self, values, receiver, rules):
        base = {"horizon": "1h", "total": 5, "probability": 0.5}
        self.prefix = values["redis_prefix"]
        alerts = [base | {"name": self.prefix + n, "webhook": f"{receiver.url}/{n}"} | rules[n] for n in rules]
        self.store, self.health = Store(load_settings(**values, alerts=alerts), 30), WorkerHealth()

    @asynccontextmanager
    async def worker(self):
        self.dispatcher = Dispatcher(self.store)
        async with in_background(self.dispatcher.run(self.health)):
            yield

    def outboxes(self, rule):
        return [courier.outbox for courier in self.dispatcher.couriers[self.prefix + rule]]

    async def fire(self, rule, count=1):
        item_ids = [f"p{number}" for number in range(count)]
        await append(self.store, *(Event(item_id, "view", 1.0) for item_id in item_ids))
        for name in item_ids:
            message = {name.encode(): json.dumps({"id": f"alert_{name}", "text": "ü"}, ensure_ascii=False).encode()}
            await fire(self.store, self.store.keys.shard_of(name.encode()), self.outboxes(rule), message)

    def count(self, rule, outcome, destination="webhook"):
        labels = {"rule": self.prefix + rule, "destination": destination, "outcome": outcome}
        return REGISTRY.get_sample_value("hawkcast_alert_deliveries_total", labels)

    def waiting(self, rule):
        labels = {"rule": self.prefix + rule, "destination": "webhook"}
        return REGISTRY.get_sample_value("hawkcast_alerts_waiting", labels)


@pytest.fixture
def receiver():
    with Receiver() as receiver:
        yield receiver


@pytest.fixture
async def rig_of(embedded_pair, isolated, receiver):
    rigs = []

    async def build(rules, **values):
        rigs.append(Rig(isolated(embedded_pair, partitions=1, **values), receiver, rules))
        await ensure_topics(rigs[-1].store.settings)
        return rigs[-1]

    yield build
    for rig in rigs:
        await rig.store.close()


def test_a_known_signature():
    key = signing_key(SecretStr("whsec_AAECAwQFBgcICQoLDA0ODxAREhMUFRYX"))
    signature = webhook_headers("m1", 1766300000, b'{"a":1}', [key])["webhook-signature"]
    assert signature == "v1,69jRXj/fYYKW2UInweLq1ycU+GSKQAMwFcaU8DKbbSE="


def test_delays():
    assert 1 < retry_delay_seconds(1) <= 2 < retry_delay_seconds(2) < retry_delay_seconds(5000) <= 3600
    assert asked_pause_seconds(formatdate(time.time() + 100, usegmt=True)) == pytest.approx(100, abs=30)
    texts = "7", "1e99", "", "-1", "nan", "soon", formatdate(0), "Fri, 31 Dec 99999999999 23:59:59 GMT"
    assert list(map(asked_pause_seconds, texts)) == [7, 3600, 0, 0, 0, 0, 0, 0]


async def test_the_standard_verifier_accepts_each_secret_that_is_set(rig_of, receiver, caplog):
    rig = await rig_of({"rotating": {"secret": [NEW_SECRET, OLD_SECRET]}, "shared": {}}, webhook_secret=NEW_SECRET)
    bare = await rig_of({"bare": {"webhook": receiver.url.replace("//", "//me:pass@") + "/bare"}})
    async with rig.worker(), bare.worker():
        await rig.fire("rotating"), await rig.fire("shared"), await bare.fire("bare")
        await until(lambda: len(receiver.calls) == 3)
    [rotating], [shared], [unsigned] = map(receiver.to, ("/rotating", "/shared", "/bare"))
    for call, secret in (rotating, OLD_SECRET), (rotating, NEW_SECRET), (shared, NEW_SECRET):
        assert Webhook(secret).verify(call.body, call.headers) == {"id": "alert_p0", "text": "ü"}
    with pytest.raises(WebhookVerificationError):
        Webhook(OLD_SECRET).verify(shared.body, shared.headers)
    assert (unsigned.headers["webhook-id"], unsigned.headers["Authorization"]) == ("alert_p0", "Basic bWU6cGFzcw==")
    assert "webhook-signature" not in unsigned.headers
    assert caplog.text.count("is not signed") == 1


async def test_every_kind_of_failure_is_retried_but_410(rig_of, receiver, caplog, monkeypatch):
    monkeypatch.setattr(channels, "TIMEOUT_SECONDS", 2)
    first = {"error": 500, "moved": (307, {"Location": "/elsewhere"}), "busy": (429, {"Retry-After": "3"})}
    first |= {"silent": HANG, "gone": 410}
    receiver.answers = {f"/{name}": [answer, 200] for name, answer in first.items()}
    port = free_port()
    rules = {name: {} for name in first} | {"closed": {"webhook": f"http://me:hunter2@127.0.0.1:{port}/hunter2"}}
    rig = await rig_of(rules, webhook_secret=NEW_SECRET)
    async with rig.worker():
        for name in rules:
            await rig.fire(name)
        await until(lambda: rig.count("closed", "failed"))
        with Receiver(port):
            await until(lambda: all(rig.count(name, "delivered") == 1 for name in rules if name != "gone"))
        await until(lambda: [rig.waiting(name) for name in rules] == [0, 0, 0, 0, 1, 0])
    for name in "error", "moved", "busy", "silent":
        one, two = receiver.to(f"/{name}")
        assert (one.body, one.headers["webhook-id"]) == (two.body, two.headers["webhook-id"])
        assert int(two.headers["webhook-timestamp"]) > int(one.headers["webhook-timestamp"])
        assert Webhook(NEW_SECRET).verify(two.body, two.headers)
        assert two.at - one.at >= (3 if name == "busy" else 1.5)
    assert (len(receiver.to("/gone")), receiver.to("/elsewhere")) == (1, [])
    for cause in "answered 500", "redirects are not followed", "no answer within", "410 Gone", "cannot connect":
        assert cause in caplog.text
    assert "hunter2" not in caplog.text


async def test_a_hanging_receiver_holds_up_nothing_and_a_stop_hands_its_messages_on(rig_of, receiver, monkeypatch):
    monkeypatch.setattr(channels, "TIMEOUT_SECONDS", 600)
    receiver.answers["/dead"] = [HANG]
    rig = await rig_of({"dead": {}, "alive": {}}, redis_shards=3)
    async with rig.worker():
        await rig.fire("dead", 40)
        await until(lambda: len(receiver.to("/dead")) == 16)
        await rig.fire("alive", 40)
        await until(lambda: rig.count("alive", "delivered") == rig.count("dead", "delivered", "topic") == 40)
        assert len(receiver.to("/dead")) == 16
    backlogs = [(await survey(rig.store, shard, rig.outboxes("dead")))[1] for shard in rig.store.keys.shards]
    assert sum(backlog.due for backlog in backlogs) == 40

    receiver.answers["/dead"], receiver.calls = [200], []
    async with rig.worker(), rig.worker():
        await until(lambda: rig.count("dead", "delivered") == 40)
    assert sorted(call.alert["id"] for call in receiver.calls) == sorted(f"alert_p{number}" for number in range(40))
    assert len(await read_topic(rig.store.settings, rig.store.settings.alerts_topic)) == 80


async def test_a_receiver_that_fails_at_once_is_called_at_a_bounded_rate(rig_of, receiver):
    receiver.answers["/broken"] = [500]
    rig = await rig_of({"broken": {}})
    async with rig.worker():
        await rig.fire("broken", 100)
        await until(lambda: len(receiver.calls) > 32)
    assert receiver.calls[32].at - receiver.calls[0].at >= 1.99
    assert not any("alert" in problem for problem in rig.health.problems())


async def test_on_a_redis_cluster_that_fills_up(production_tools, rig_of, receiver, tmp_path):
    receiver.answers["/viral"] = [500]
    with Redis(tmp_path, "--cluster-enabled", "yes", "--cluster-port", free_port()) as node:
        node.client().execute_command("CLUSTER", "ADDSLOTSRANGE", 0, 16383)
        eventually(lambda: b"cluster_state:ok" in node.client().execute_command("CLUSTER", "INFO"))
        rig = await rig_of({"viral": {}}, redis=node.url, redis_cluster=True)
        async with rig.worker():
            await rig.fire("viral", 10)
            await erase_alerts(rig.store, [b"p0", b"p1", b"p2"])
            await until(lambda: rig.waiting("viral") == 7 and len({call.body for call in receiver.calls}) >= 7)
        node.client().config_set("maxmemory", 1)
        receiver.answers["/viral"] = [200]
        async with rig.worker():
            await until(lambda: (rig.count("viral", "delivered"), rig.waiting("viral")) == (7, 0))


async def test_the_topic_is_created_only_for_rules(settings):
    rule = {"name": "viral", "horizon": 0, "total": 1, "probability": 1}
    for alerts in [], load_settings(alerts=[rule]).alerts:
        await ensure_topics(settings.model_copy(update={"alerts": alerts}))
        async with admin_client(settings) as admin:
            assert (settings.alerts_topic in await admin.list_topics()) == bool(alerts)
