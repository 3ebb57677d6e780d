"""The examples for Coop and Osprey, against the formats that those document. Neither tool is run."""

import json
import os
import subprocess
import sys
import time
from datetime import datetime

import httpx
import pytest
from aiokafka.admin import NewTopic

from tests.connectors.ozone.rig import Relay
from tests.support.paths import ROOT
from tests.support.service import eventually
from tests.support.topics import admin_client, read_topic


def run_example(name, *arguments, text=""):
    keys = os.environ | {"HAWKCAST_KEY": "reader-key", "COOP_API_KEY": "coop-key", "NO_PROXY": "127.0.0.1"}
    subprocess.run([sys.executable, ROOT / "examples" / name, *arguments], input=text, text=True, env=keys, check=True)


def liked(client, item_id, likes):
    client.send({"item_id": item_id, "type": "reaction", "count": likes, "span_seconds": 1500}, wait=True)
    return client.forecast(item_id)


def test_coop_gets_the_item_with_its_forecast_if_it_has_one(moderated, client):
    forecast = liked(client, "for-coop", 1000)
    known, unknown = ({"id": name, "typeId": "post", "data": {"text": "hello"}} for name in ("for-coop", "unseen"))
    with Relay(lambda call: httpx.Response(202)) as coop:
        for item in known, unknown:
            run_example("coop_item.py", moderated.url, coop.url, text=json.dumps(item))
    first, second = coop.calls
    assert (first.method, first.path, first.headers["x-api-key"]) == ("POST", "/api/v1/items/async/", "coop-key")
    added = {
        "priority": pytest.approx(forecast.priority, abs=3),
        "preventable": pytest.approx(forecast.preventable, 0.5),
    }
    assert first.input == {"items": [known | {"data": known["data"] | added}]}
    assert second.input == {"items": [unknown]}


async def test_osprey_gets_an_action_for_each_urgent_item(moderated, client):
    forecast, _ = liked(client, "for-osprey", 10**6), liked(client, "also-for-osprey", 1000)
    eventually(lambda: {"for-osprey", "also-for-osprey"} <= {one.item_id for one in client.queue(100)})
    async with admin_client(moderated.settings) as admin:
        await admin.create_topics([NewTopic("osprey.actions_input", 1, 1)])
    started = time.time()
    run_example("osprey_actions.py", moderated.url, moderated.settings.kafka)

    messages = [json.loads(record.value) for record in await read_topic(moderated.settings, "osprey.actions_input")]
    sent_at, action = datetime.fromisoformat(messages[0]["send_time"]).timestamp(), messages[0]["data"]
    assert started <= sent_at <= time.time()
    assert ((action["action_id"] >> 22) + 1420070400000) / 1000 == pytest.approx(sent_at, abs=0.002)
    assert (action["action_name"], action["data"]["item_id"]) == ("forecast", "for-osprey")
    assert action["data"]["priority"] == pytest.approx(forecast.priority, abs=3)
    assert len({message["data"]["action_id"] for message in messages}) == len(messages) >= 2
