"""An alert rule for the rig, and what must hold of its alerts once a fault is over."""

import asyncio
import json
from collections import defaultdict

from tests.support.service import eventually
from tests.support.topics import read_topic
from tests.support.webhooks import NEW_SECRET

# Some items pass this during every fault.
TOTAL_VIEWS = 300


def alert_values(receiver):
    rule = {"name": "busy", "horizon": 0, "total": TOTAL_VIEWS, "probability": 1, "webhook": f"{receiver.url}/busy"}
    return {"alerts": json.dumps([rule]), "webhook_secret": NEW_SECRET}


def verify_alerts(rig, views, deleted):
    """An item fires if and only if it has the views, and only once unless Redis has forgotten that it did."""
    busy = {item_id for item_id, count in views.items() if count >= TOTAL_VIEWS}

    def delivered():
        on_topic = [json.loads(one.value) for one in asyncio.run(read_topic(rig.settings, rig.settings.alerts_topic))]
        at_webhook = [call.alert for call in list(rig.receiver.calls)]
        for alerts in on_topic, at_webhook:
            assert busy - deleted <= {alert["item_id"] for alert in alerts}
        return on_topic + at_webhook

    ids = defaultdict(set)
    for alert in eventually(delivered):
        ids[alert["item_id"]].add(alert["id"])
    assert ids.keys() <= busy
    if rig.redis_lost_data:
        rig.may_fire_again |= busy
    assert not [item_id for item_id, own in ids.items() if len(own) > 1 and item_id not in rig.may_fire_again]
