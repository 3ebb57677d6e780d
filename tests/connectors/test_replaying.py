import json
import subprocess
import sys
import time

import pytest

from hawkcast.broker.packing import FULL_MESSAGE_BYTES
from hawkcast.broker.topics import ensure_topics
from hawkcast.connectors import replaying
from hawkcast.connectors.replaying import Pace, playlist_of, replay, shift_to_now
from hawkcast.datasets.author_history import author_histories
from hawkcast.errors import InputError
from hawkcast.events.decoding import decode_message
from hawkcast.settings import load_settings
from tests.support.files import described, load, rows, saved
from tests.support.topics import read_topic

ITEMS = "item_id,created_at,author_id,lang\n007,1000,ann,en\nlater,5000,ann,\nundated,,,de\n"
EVENTS = """item_id,ts,type,count,span_seconds,followers
later,5000,view,1,,
007,4601,view,9007199254740992,3600,
007,4600,reshare,1,,830
007,9000,delete,,,
undated,2000,view,3,500,
bare,3000,comment,0,,
"""


@pytest.fixture
def one_broker(embedded_pair, isolated):
    return load_settings(**isolated(embedded_pair))


async def on_topic(settings):
    """Each record with its events, which the worker must accept."""
    found = []
    for record in await read_topic(settings, settings.events_topic):
        events, rejections = decode_message(record.value, 0, record.timestamp / 1000, settings.limits)
        assert not rejections
        assert {event.item_id for event in events} == {record.key.decode()}
        found.append((record, events))
    return found


async def test_the_topic_holds_what_the_files_held(tmp_path, settings, monkeypatch):
    monkeypatch.setattr(replaying, "_ROUND_EVENTS", 4)
    dataset, _ = load(tmp_path, EVENTS, ITEMS)
    started_ms = time.time() * 1000
    await ensure_topics(settings)
    await replay(playlist_of(dataset), settings)

    found = await on_topic(settings)
    assert all(record.timestamp >= started_ms - 1 for record, _ in found)
    again, _ = load(tmp_path, b"\n".join(record.value for record, _ in found))
    assert sorted(rows(again)) == sorted(rows(dataset))
    assert described(again) == described(dataset) | {"undated": (1500, None, None, None, {"lang": "de"})}
    events = [event for _, events in found for event in events]
    assert [event.type for event in events if event.item_id == "007"] == ["create", "reshare", "view", "delete"]
    create, _ = [event for event in events if event.item_id == "later"]
    assert create.author_history == author_histories(dataset)[1].tolist()
    assert any(create.author_history)


async def test_a_busy_item_is_split_into_messages_that_the_broker_takes(tmp_path, settings):
    dataset, _ = load(tmp_path, "item_id,ts,type\n" + "".join(f"{'x' * 512},{ts},view\n" for ts in range(3000)))
    await ensure_topics(settings)
    await replay(playlist_of(dataset), settings)
    found = await on_topic(settings)
    assert [event.ts for _, events in found for event in events] == list(range(3000))
    assert max(len(record.value) for record, _ in found) < 1.1 * FULL_MESSAGE_BYTES
    assert len(found) < 30


async def test_history_goes_at_once_and_the_rest_when_it_is_due(tmp_path, one_broker):
    dataset, _ = load(tmp_path, "item_id,ts,type\na,0,view\nb,900,view\nc,1030,view\nd,1060,view\n")
    await ensure_topics(one_broker)
    now, progress = time.time(), []
    await replay(
        playlist_of(dataset), one_broker, 5, Pace(1000, now, 100), lambda stage, sent, total: progress.append(sent)
    )
    sent_at = {events[0].ts: record.timestamp / 1000 - now for record, events in await on_topic(one_broker)}
    assert sorted(sent_at) == [5, 905, 1035, 1065]
    assert sent_at[1035] >= 0.299
    assert sent_at[1065] >= 0.599
    assert progress[-1] == 4


async def test_an_event_from_the_future_stops_the_replay_before_it_starts(tmp_path, one_broker):
    dataset, _ = load(tmp_path, f"item_id,ts,type\na,1,view\nb,{time.time() + 3600},view\n")
    await ensure_topics(one_broker)
    with pytest.raises(InputError, match=r"the view of 'b' .* ahead of the clock.*nothing was sent"):
        await replay(playlist_of(dataset), one_broker)
    assert await on_topic(one_broker) == []


@pytest.mark.parametrize(
    ("speed", "last_ts"), [(None, 10**6), (1, 10**6 + 8000), (100, 10**6 + 80), (0.5, 10**6 + 8000)]
)
def test_a_shift_ends_at_the_present_and_is_never_ahead_of_the_clock(tmp_path, speed, last_ts):
    line = playlist_of(load(tmp_path, EVENTS, ITEMS)[0])
    assert line.ts[-1] + shift_to_now(line, 10**6, speed) == last_ts


async def test_the_command_sends_events_up_to_an_age(tmp_path, one_broker):
    files = "--items", saved(tmp_path, "items.csv", ITEMS), "--events", saved(tmp_path, "events.csv", EVENTS)
    config = saved(tmp_path, "settings.toml", f"events_topic = {json.dumps(one_broker.events_topic)}")
    flags = "--kafka", one_broker.kafka, "--config", config, "--until-age", "1h"
    done = subprocess.run([sys.executable, "-m", "hawkcast", "replay", *files, *flags], capture_output=True, text=True)
    assert done.stdout == f"Sent 7 events of 4 items to {one_broker.events_topic}.\n", done.stderr
    events = [event for _, events in await on_topic(one_broker) for event in events]
    assert [event.ts for event in events if event.item_id == "007"] == [1000, 4600]
