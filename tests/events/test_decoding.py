import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hawkcast.errors import InputError, TooLarge
from hawkcast.events.decoding import MAX_REJECTIONS, REASONS, decode_body, decode_message
from hawkcast.events.event import EVENT_TYPES, Event, to_columns
from hawkcast.events.limits import Limits
from hawkcast.state.fold import fold
from hawkcast.state.record import Records, decode_records, encode_records
from hawkcast.store.profiles import pack_statics

NOW, RECEIVED, LIMITS = 1_766_400_000.0, 1_766_399_000.0, Limits()
VIEW = {"item_id": "p1", "type": "view", "ts": 100}


def decode(value):
    return decode_message(
        value if isinstance(value, bytes | None) else json.dumps(value).encode(), RECEIVED, NOW, LIMITS
    )


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"item_id": 12345678901234567890123}, Event("12345678901234567890123", "view", 100)),
        ({"item_id": "007", "unknown": {"a": [1]}, "features": {"a": 1}}, Event("007", "view", 100)),
        ({"item_id": "é" * 256}, Event("é" * 256, "view", 100)),
        ({"ts": None, "followers": None}, Event("p1", "view", RECEIVED)),
        ({"ts": NOW + 300}, Event("p1", "view", NOW + 300)),
        ({"ts": 1766300060500, "count": 12.0, "span_seconds": 60}, Event("p1", "view", 1766300060.5, 12, 60)),
        (
            {"type": "create", "author_id": 7, "features": {"b": 2.0, "a": "x", "gone": None}},
            Event("p1", "create", 100, author_id="7", features={"a": "x", "b": 2}),
        ),
    ],
)
def test_good_events(fields, expected):
    assert decode(VIEW | fields) == ([expected], [])


def create(**features):
    return VIEW | {"type": "create", "features": features}


@pytest.mark.parametrize(
    ("value", "reason", "cause"),
    [
        (None, "empty", "empty"),
        (b" \n", "empty", "empty"),
        (b"{not json", "invalid_json", "not valid JSON"),
        (b'{"item_id": "\xff", "type": "view"}', "invalid_json", "UTF-8"),
        (b'{"item_id": "p", "type": "view", "count": NaN}', "invalid_json", "not valid JSON"),
        (b'{"item_id": "p", "type": "view", "followers": 1e999}', "invalid_field", "followers"),
        (b"[" * 100_000, "over_limit", "nested more than 32"),
        (b"null", "invalid_field", "Expected `object`"),
        ({"type": "view"}, "invalid_field", "item_id"),
        (VIEW | {"item_id": ""}, "invalid_field", "item_id is empty"),
        (VIEW | {"item_id": 1.5}, "invalid_field", "item_id"),
        (VIEW | {"item_id": "é" * 257}, "over_limit", "514 bytes"),
        (VIEW | {"type": "click"}, "invalid_field", "use one of view, reshare"),
        *[(VIEW | {"count": bad}, "invalid_field", "whole number") for bad in (-1, 1.5, "3", True, None, 2**53 + 1)],
        (VIEW | {"span_seconds": -1}, "invalid_field", "span_seconds"),
        (VIEW | {"ts": NOW + 301}, "future_timestamp", "301 s ahead"),
        (create(a=[1]), "invalid_field", "a number, a boolean or text"),
        (create(a="x" * 65), "over_limit", "value of 'a'"),
        (create(a=10**400), "invalid_field", "too large"),
        (create(**{f"f{n}": n for n in range(33)}), "over_limit", "there are 33"),
        (create(**{f"{n:064}": "x" * 64 for n in range(32)}), "over_limit", "the limit is 4096"),
        (create() | {"author_history": [1, 2]}, "invalid_field", "author_history"),
    ],
)
def test_bad_input_is_rejected_whole_with_its_cause(value, reason, cause):
    events, [rejection] = decode(value)
    assert (events, rejection.error.reason, rejection.position) == ([], reason, None)
    assert cause in str(rejection.error)


def test_a_bad_element_does_not_take_its_neighbours_with_it():
    events, [rejection] = decode([VIEW, VIEW | {"count": -1}, VIEW | {"ts": 200}])
    assert [event.ts for event in events] == [100, 200]
    assert (rejection.position, json.loads(rejection.input)["count"]) == (1, -1)


def test_one_message_cannot_flood_the_dead_letters():
    message = json.dumps([0] * 5000 + [VIEW]).encode()
    events, rejections = decode(message)
    assert (len(events), len(rejections), rejections[-1].input) == (1, MAX_REJECTIONS + 1, message)


def test_brackets_inside_text_are_not_nesting():
    item_id = '\\"' + "[" * 100
    assert decode(VIEW | {"item_id": item_id})[0][0].item_id == item_id


@settings(derandomize=True, deadline=None)
@given(st.lists(st.text('[]{}"\\a', max_size=6), min_size=LIMITS.json_depth, max_size=LIMITS.json_depth))
def test_the_nesting_limit_is_exact_whatever_the_strings_hold(texts):
    def nested(texts):
        return [texts[0], nested(texts[1:])] if texts else 0

    assert decode(VIEW | {"extra": nested(texts[1:])})[1] == []
    [rejection] = decode(VIEW | {"extra": nested(texts)})[1]
    assert rejection.error.reason == "over_limit"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text", [json.dumps([VIEW, VIEW], indent=1), f"{json.dumps(VIEW)}\r\n\r\n{json.dumps(VIEW, indent=1)}\n"]
)
def test_a_body_is_an_array_or_lines(text, encoding):
    assert decode_body(text.encode(encoding), RECEIVED, NOW, LIMITS) == [Event("p1", "view", 100)] * 2


@pytest.mark.parametrize("bad", [{"count": "x"}, {"ts": "soon"}])
def test_a_body_names_its_bad_event(bad):
    events = [VIEW, VIEW, VIEW | bad]
    for text in json.dumps(events), "\n".join(map(json.dumps, events)):
        with pytest.raises(InputError, match=f"^event 2: {next(iter(bad))}"):
            decode_body(text.encode(), RECEIVED, NOW, LIMITS)


def test_a_body_with_too_many_events_is_too_large():
    with pytest.raises(TooLarge, match="3 events; the limit is 2"):
        decode_body(json.dumps([VIEW] * 3).encode(), RECEIVED, NOW, Limits(body_events=2))


any_text = st.text(st.characters(), max_size=8)
numbers = st.integers(-(10**30), 10**30) | st.floats() | st.integers(0, 2**53) | st.floats(0, 1e9)
scalars = st.none() | st.booleans() | numbers | any_text
junk = st.recursive(scalars, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(any_text, inner, max_size=3))
near_events = st.fixed_dictionaries(
    {"item_id": any_text | st.integers(), "type": st.sampled_from(EVENT_TYPES)},
    optional={
        **dict.fromkeys(["ts", "count", "span_seconds", "followers"], st.one_of(numbers, numbers, junk)),
        "author_id": scalars,
        "features": st.dictionaries(any_text, scalars, max_size=3) | junk,
    },
)
messages = st.binary() | (near_events | st.lists(near_events | junk, max_size=4)).map(lambda v: json.dumps(v).encode())


@settings(max_examples=600)
@given(messages)
def test_any_message_is_either_rejected_or_folds_into_a_finite_record(message):
    events, rejections = decode(message)
    for rejection in rejections:
        assert rejection.error.reason in REASONS
        assert 0 < len(str(rejection.error).encode()) < 2000
    item_ids, columns = to_columns(events)
    states = decode_records([None] * len(item_ids)).states
    fold(states, columns)
    stored = decode_records(encode_records(Records(states, [b""] * len(states)), bytes(6))).states
    for name in "last_at", "counts", "windows", "decayed", "age_sums", "follower_sum":
        assert np.isfinite(stored[name]).all()
        assert (stored[name] >= 0).all()
    for event in events:
        assert Records(states, [pack_statics(event.features)]).statics() == [event.features or {}]

    try:
        in_body = decode_body(message, RECEIVED, NOW, LIMITS)
    except InputError:
        assert rejections
    else:
        assert rejections or in_body == events
