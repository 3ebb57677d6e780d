"""The JSON Schemas, against what the service really accepts and sends."""

import asyncio
import json
import math
import subprocess
import time
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator

from hawkcast.events.decoding import REASONS, decode_message
from hawkcast.events.event import AUTHOR_HISTORY_SIZE, EVENT_TYPES, MAX_HISTORY_VALUE, Event
from hawkcast.events.limits import MAX_COUNT, MAX_FOLLOWERS, MAX_SPAN_SECONDS, Limits
from hawkcast.moderation.messages import read_prediction
from hawkcast.moderation.published_curve import PublishedCurve
from hawkcast.review import Review
from tests.support.service import BRISK, HAWKCAST, Service, environment, eventually
from tests.support.topics import produce, read_topic

ROOT, LIMITS = Path(__file__).parents[1], Limits()
SCHEMAS = {
    name: json.loads((ROOT / "schemas" / f"{name}.schema.json").read_bytes())
    for name in ("event", "prediction", "dead-letter")
}
EVENT, PREDICTION, DEAD_LETTER = map(Draft202012Validator, SCHEMAS.values())

TEXT, HISTORY = LIMITS.feature_text_bytes, [1.5] * AUTHOR_HISTORY_SIZE
ANY_FIELD = [None, True, 0, 1, -1, 2.5, "", "x", [], {}]
EDGES = {
    "item_id": ["x" * LIMITS.id_bytes, "x" * (LIMITS.id_bytes + 1), 10**18, "at://did:plc:a/b"],
    "type": [*EVENT_TYPES, "View", "like"],
    "ts": [
        *(1766300000, 1766300000.5, 1766300000 * 10**3, 1766300000 * 10**9, 10**20, "1766300000", "1766300000.5", "-5"),
        *("2025-12-21T06:54:20Z", "2025-12-21t06:54:20.123456789z", "2025-12-21 06:54:20+05:30"),
        *("2025-12-21T06:54:20", "2025-12-21", "2025-13-21T06:54:20Z", "2025-12-21T25:54:20Z", "21/12/2025"),
    ],
    "count": [3.0, "3", MAX_COUNT, MAX_COUNT + 1],
    "span_seconds": [MAX_SPAN_SECONDS, MAX_SPAN_SECONDS + 1],
    "followers": [MAX_FOLLOWERS, MAX_FOLLOWERS + 1],
    "author_id": ["x" * LIMITS.id_bytes, "x" * (LIMITS.id_bytes + 1)],
    "features": [
        *({"a": value} for value in [*ANY_FIELD, "x" * TEXT, "x" * (TEXT + 1)]),
        *({"x" * size: 1} for size in (TEXT, TEXT + 1)),
        {f"f{n}": 1 if n < LIMITS.features else None for n in range(LIMITS.features + 5)},
    ],
    "author_history": [HISTORY, HISTORY[1:], [*HISTORY, 1], *([*HISTORY[1:], MAX_HISTORY_VALUE + n] for n in (0, 1))],
    "totals": [{"view": value} for value in [*ANY_FIELD, 3.0, -2, MAX_COUNT, MAX_COUNT + 1]] + [{"likes": 1}],
    "of": ["view", "reaction", "create", "like"],
    "event_id": ["9f2c"],
    "probability": [0.5, 1.0, 1.01],
    "severity": [1e12, 2e12],
    "reason": ["x" * 5000],
    "outcome": ["kept", "removed", "Kept"],
    "unknown": [],
}
EDGES["timestamp"] = EDGES["ts"]


def is_accepted(message):
    now = time.time()
    return not decode_message(json.dumps(message).encode(), now, now, LIMITS)[1]


def golden(name):
    return (ROOT / "tests" / "golden" / f"{name}-v1.json").read_bytes()


@pytest.mark.parametrize("name", SCHEMAS)
def test_each_schema_is_valid(name):
    Draft202012Validator.check_schema(SCHEMAS[name])


@pytest.mark.parametrize("field", [*Event.__struct_fields__, "unknown"])
def test_the_event_schema_and_the_decoder_agree_on_each_field(field):
    kinds = (
        {"type": "create"},
        {"type": "view"},
        {"type": "undo", "of": "view"},
        {"type": "flag"},
        {"type": "resolve", "outcome": "kept"},
        {"type": "totals", "totals": {"view": 1}},
    )
    for kind in *kinds, {"type": "view", "ts": 5}:
        base = {"item_id": "p1", **kind}
        events = [base | {field: value} for value in ANY_FIELD + EDGES[field]]
        for event in [*events, {name: value for name, value in base.items() if name != field}]:
            assert EVENT.is_valid(event) == EVENT.is_valid([base, event]) == is_accepted(event), event


def test_they_agree_on_whole_messages():
    for message in [*ANY_FIELD, [[]], [None], *SCHEMAS["event"]["examples"]]:
        assert EVENT.is_valid(message) == is_accepted(message), message
    assert all(map(is_accepted, SCHEMAS["event"]["examples"]))


@pytest.mark.parametrize(
    "fields",
    [
        {"item_id": "é" * LIMITS.id_bytes},
        {"item_id": 1.0},
        {"ts": "2025-02-30T00:00:00Z"},
        {"ts": 9e10},
        {"features": {f"f{n}": 1 for n in range(LIMITS.features + 1)}},
    ],
)
def test_what_the_schema_says_only_the_service_checks(fields):
    event = {"item_id": "p1", "type": "create", **fields}
    assert EVENT.is_valid(event)
    assert not is_accepted(event)


def test_version_1_messages_stay_readable():
    PREDICTION.validate(json.loads(golden("prediction")))
    DEAD_LETTER.validate(json.loads(golden("dead-letter")))
    item_id, prediction = read_prediction(golden("prediction"))
    assert (item_id, prediction.observed) == ("p1", 413)
    assert prediction.review() == Review(900, math.inf)
    assert PublishedCurve(prediction).expected_after(900) == pytest.approx(
        json.loads(golden("prediction"))["preventable"]
    )


@pytest.mark.parametrize("name", ["prediction", "dead-letter"])
def test_every_field_is_required_and_typed_and_new_ones_are_allowed(name):
    message, schema = json.loads(golden(name)), Draft202012Validator(SCHEMAS[name])
    for field in message:
        assert not schema.is_valid({other: message[other] for other in message if other != field})
        assert not schema.is_valid(message | {field: [-1]})
    assert not schema.is_valid(message | {"version": 2})
    assert schema.is_valid(message | {"added_later": 1})


def test_a_running_pipeline_sends_what_the_schemas_describe(embedded_pair, isolated, tmp_path):
    values = isolated(embedded_pair, **BRISK, partitions=1)
    good = [
        *SCHEMAS["event"]["examples"],
        {"item_id": "huge", "type": "view", "count": MAX_COUNT},
        {"item_id": 7, "type": "comment"},
        {"item_id": "live", "type": "view", "count": 500, "span_seconds": 600},
    ]
    view = {"item_id": "bad", "type": "view"}
    bad = [None, b"\xff", b"x" * 200_000, [view | {"count": -1}], view | {"ts": 9e10}, view | {"item_id": "x" * 600}]

    with Service("up", tmp_path, values) as service:
        settings = service.settings

        def messages(topic):
            return [json.loads(record.value) for record in asyncio.run(read_topic(settings, topic))]

        service.post_events(good[1])
        for message in messages(settings.events_topic):
            EVENT.validate(message)
        asyncio.run(produce(settings, bad + good, key=b"any"))
        eventually(lambda: len(service.http.get("/v1/queue").json()["items"]) == 4)
        predictions, letters = messages(settings.predictions_topic), messages(settings.dead_letters_topic)
        queue = service.http.get("/v1/queue").json()["items"]
        command = [*HAWKCAST, "queue", "--once", "--json"]
        consumed = subprocess.run(command, env=environment(values), capture_output=True, check=True)

    assert {one["item_id"] for one in predictions} == {"p1", "huge", "7", "live"}
    assert {letter["reason"] for letter in letters} == set(REASONS)
    assert {(letter["encoding"], letter["truncated"]) for letter in letters} >= {("base64", False), ("utf-8", True)}
    for name, sent in ("prediction", predictions + queue), ("dead-letter", letters):
        for message in sent:
            Draft202012Validator(SCHEMAS[name]).validate(message)
            # Nothing is sent that the schema leaves out, and nothing that version 1 had has gone.
            assert set(SCHEMAS[name]["properties"]) == set(message) >= set(json.loads(golden(name)))
    ranked = [json.loads(line)["item_id"] for line in consumed.stdout.splitlines()]
    assert (ranked[:2], len(ranked), consumed.stderr) == ([one["item_id"] for one in queue[:2]], 4, b"")
