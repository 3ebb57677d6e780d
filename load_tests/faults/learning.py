"""The learner in the rig: a fault of its own, and what must hold of its sample once any fault is over."""

import asyncio
import time
from collections import Counter

import numpy as np
from msgspec.structs import replace

from hawkcast.events.event import COUNTED_TYPES, READING
from hawkcast.learning.event_rows import ROW
from hawkcast.learning.saving import SavedSample
from hawkcast.store.connection import Store
from hawkcast.store.samples import SampleChanged
from tests.support.learning import era, events_of, with_second_wind
from tests.support.service import eventually

_HISTORY_ITEMS, _ROUND_SECONDS = 400, 600


def learner_killed_mid_round(rig):
    """Its successor must train and promote a model, which every process then takes up under traffic."""

    def listing():
        return rig.api.http.get("/v1/models").json()

    def served():
        answer = rig.api.http.get("/v1/forecast?item_id=item-0").raise_for_status().json()
        return None if answer["starter"] else answer["model"]

    # The starter is far off on these, so a model of them is sure to win. An author's history would depend on timing.
    history = events_of(with_second_wind(era(0, _HISTORY_ITEMS)))
    rig.traffic.send([replace(event, author_id=None, author_history=None) for event in history], per_message=1000)
    eventually(lambda: listing()["learning"]["state"] not in ("off", "reading", "waiting"), _ROUND_SECONDS)
    with rig.traffic.flowing(share=0.05):
        rig.learner.kill()
        killed_at = time.monotonic()
        rig.learner.start()
        name = eventually(lambda: time.sleep(0.5) or served(), _ROUND_SECONDS)
        for worker in rig.workers:
            eventually(lambda worker=worker: name in worker.http.get("/metrics").text)
        return f"a learned model served {time.monotonic() - killed_at:.0f} s later"


def verify_sample(rig, events, ends):
    """The learner has read up to `ends`, by topic and partition, and has each event of its items once."""

    def caught_up():
        sample = time.sleep(0.5) or asyncio.run(_load_sample(rig.settings))
        places = {rig.settings.events_topic: sample.bookmark, **sample.bookmark.inputs} if sample else {}
        return sample if {topic: place.offsets for topic, place in places.items()} == ends else None

    sample = eventually(caught_up, _ROUND_SECONDS)
    assert "Traceback" not in rig.learner.output(), rig.learner.output()
    if rig.log_gap_at:  # the items from before it are closed or dropped
        assert not any(
            item.closed_at == np.inf and item.first_sent_at < rig.log_gap_at for item in sample.usable().values()
        )
        return
    expected, found = Counter(), Counter()
    for event in events:
        if event.type in COUNTED_TYPES:
            expected[event.item_id, event.type] += event.count
        for name, total in (event.totals or {}).items():
            expected[event.item_id, name] = max(expected[event.item_id, name], total)
    for item_id, item in sample.items.items():
        rows = np.frombuffer(item.rows, ROW)
        for code, name in enumerate(COUNTED_TYPES):
            counts, readings = (rows["count"][rows["type"] == own] for own in (code, READING + code))
            found[item_id, name] = counts.sum() + readings.max(initial=0)
    # The sample also has the items that a fault posted to probe the service.
    wrong = {key: (found[key], count) for key, count in expected.items() if found[key] != count}
    assert not wrong, f"found in the sample, and expected: {wrong}"


async def _load_sample(settings):
    store = Store(settings, 10)
    try:
        return (await SavedSample.load(store, "view")).sample
    except SampleChanged:
        return None
    finally:
        await store.close()
