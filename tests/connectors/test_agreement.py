"""The same events give the same forecasts live, from a file, from a replay of that file, and from an export."""

import asyncio
import json
import random

import polars as pl
import pytest

import hawkcast
from hawkcast.connectors.exporting import export
from hawkcast.connectors.replaying import playlist_of, replay
from tests.support.events import START
from tests.support.files import load
from tests.support.service import Service

ITEMS, POLLS, POLL_SECONDS = 150, 12, 1800
END = START + POLLS * POLL_SECONDS
DEDUPE_SECONDS = 10**6
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def history(rng):
    """One item's events in time order: views from a faulty counter or as events, with undos, repeats and deletes."""
    events, total, is_polled = [], rng.choice([0, 5000]), rng.random() < 0.6
    for poll in range(1, rng.randint(2, POLLS + 1)):
        at = {rng.choice(["ts", "timestamp"]): START + poll * POLL_SECONDS}
        total = max(total + rng.choice([0, 7, 40, 40, 300, 300, -30]), 0)
        if is_polled:
            reading = rng.choice([total] * 7 + [0, -1, 9 * total])
            events += [{"type": "totals", "totals": {"view": reading, "comment": poll}, **at}] * rng.choice([1, 1, 2])
        else:
            counted = {"count": rng.choice([1, 60]), "span_seconds": rng.choice([0, 900]), "event_id": f"e{poll}"}
            events += [{"type": "view", **counted, **at}] * rng.choice([1, 1, 2])
        others = [{"type": "undo", "of": "view", "count": 20}, {"type": "reaction"}, {"type": "flag"}]
        events += [other | at for other in others if rng.random() < 0.15]
    if rng.random() < 0.2:
        events += [{"type": "restore", "ts": START + 2000}, {"type": "delete", "ts": START + 1900}]
    if rng.random() < 0.2:
        events.insert(rng.randint(0, len(events)), {"type": "view", "ts": 1})
    if rng.random() < 0.6:
        # A counter is judged as it is read, so a create that is later still cannot change what was taken for a freeze.
        events.insert(rng.choice([0, 3 if is_polled else len(events)]), {"type": "create", "ts": START})
    return events


def named(histories, prefix):
    return [{"item_id": f"{prefix}{number}", **one} for number, events in enumerate(histories) for one in events]


def from_files(prefix, ages, events, items=None):
    queries = {"item_id": [f"{prefix}{number}" for number in range(ITEMS)], "age_seconds": ages, "horizon": "6h"}
    table = hawkcast.load().predict(events, items=items, queries=pl.DataFrame(queries), dedupe_seconds=DEDUPE_SECONDS)
    return table.select("observed", "additional").rows()


def from_service(client, prefix):
    forecasts = client.forecast_many([f"{prefix}{number}" for number in range(ITEMS)], "6h", at=END)
    return [(one.observed, one.forecasts[0].additional) for one in forecasts]


def test_every_path_gives_the_same_forecasts(embedded_pair, isolated, tmp_path):
    rng = random.Random(0)
    histories, file = [history(rng) for _ in range(ITEMS)], tmp_path / "events.jsonl"
    file.write_text("".join(json.dumps(event) + "\n" for event in named(histories, "file")))
    values = isolated(embedded_pair, dedupe_seconds=DEDUPE_SECONDS)
    with Service("up", tmp_path, values) as service, hawkcast.Client(service.url) as client:
        # In several batches, so that records are stored and read again between an item's events.
        for start in range(0, max(map(len, histories)), 3):
            client.send(named([events[start : start + 3] for events in histories], "live"), wait=True)
        asyncio.run(export(service.settings, out := tmp_path / "export", until=END))
        asyncio.run(replay(playlist_of(load(None, file, dedupe_seconds=DEDUPE_SECONDS)[0]), service.settings))
        client.send([], wait=True)
        live, replayed = from_service(client, "live"), from_service(client, "file")
        ages = [client.state(f"live{number}", at=END).age_seconds for number in range(ITEMS)]

    assert len(set(live)) > 0.8 * ITEMS
    paths = {"file": from_files("file", ages, file), "export": from_files("live", ages, out, out), "replay": replayed}
    for path, forecasts in paths.items():
        for events, theirs, (observed, additional) in zip(histories, forecasts, live, strict=True):
            assert theirs == (observed, pytest.approx(additional, rel=1e-4)), f"{path}: {events}"
