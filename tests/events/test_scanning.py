"""Whatever the scanner vouches for, the careful path must accept, with the same result to the last bit."""

import json
import random
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hawkcast.events.decoding import decode_message
from hawkcast.events.event import COUNTED_TYPES, EVENT_TYPES, Event
from hawkcast.events.limits import Limits
from hawkcast.events.scanning.native import NativeScanner
from hawkcast.events.table import table_of
from tests.support.messages import damaged, events_by_message

NOW, SENT_AT, LIMITS = 1_767_700_000.0, 1_767_699_990.5, Limits(id_bytes=24, json_depth=5)
SCANNERS = {dedupe: NativeScanner(LIMITS, dedupe) for dedupe in (False, True)}

USUAL = [
    b'{"item_id":"p1","type":"view"}',
    b'{"item_id":17,"type":"reshare","ts":1767699000.125,"followers":5200,"event_id":"a-1"}',
    b' { "type" : "comment", "item_id" : "caf\xc3\xa9", "ts" : 1767699000125, "count" : 3.0 }\n',
    b'{"item_id":"p1","type":"reaction","ts":"2026-01-05T10:00:00.250+01:00","count":60,"span_seconds":3.6e3}',
    b'{"item_id":"p1","type":"view","timestamp":"2026-01-05T10:00:00Z","ts":null,"features":null,"event_id":7}',
    b'{"item_id":"p1","type":"view","x":{"a":[1,-2.5e-3,true,null,"\\u00e9\\n\\ud83d\\ude00"],"ts":"x"},"y":[]}',
    b'{"item_id":"p1","type":"undo","of":"reaction","count":2,"event_id":"a-1"}',
    b'{"item_id":"p1","type":"totals","totals":{"reaction":7,"view":1200,"comment":null},"event_id":"t"}',
    b'[{"item_id":"p1","type":"view","ts":1767699000.1234567}, {"item_id":"p2","type":"totals","totals":{"view":0}}]',
    b"[]",
]


def vouched(values, dedupe=True, now=NOW):
    """Which messages the scanner took, after checking that it read them as the careful path does."""
    ends = np.cumsum([0, *map(len, values)])
    spans, sent_at = np.column_stack([ends[:-1], ends[1:]]), np.full(len(values), SENT_AT)
    table, is_sure = SCANNERS[dedupe].scan(b"".join(values), spans, sent_at, now)
    scanned = events_by_message([table])
    for place in np.flatnonzero(is_sure).tolist():
        events, rejections = decode_message(values[place], SENT_AT, now, LIMITS)
        assert rejections == [], values[place]
        careful = events_by_message([table_of(events, [place] * len(events), dedupe)])
        assert scanned.pop(place, None) == careful.get(place), values[place]
    assert scanned == {}
    return is_sure.tolist()


@pytest.mark.parametrize("dedupe", [False, True])
def test_the_usual_messages_are_scanned_whatever_their_neighbours(dedupe):
    values = [one for value in USUAL for one in (value, b'{"item_id":"p1","type":"view"')]
    assert vouched(values, dedupe) == [True, False] * len(USUAL)


@pytest.mark.parametrize(
    "rest",
    [
        *(b'"count":%s' % count for count in (b"null", b"-1", b"1.5", b'"3"', b"9007199254740993", b"01", b"1e400")),
        *(
            b'"ts":%s' % ts
            for ts in (b"-1", b"true", b"1767700301", b'"2026-02-30T00:00:00Z"', b'"2026-01-05T10:00:00"')
        ),
        *(b'"x":"%s"' % text for text in (b"\xff", b"\xed\xa0\x80", b"\\ud83d", b"\\x", b"\n")),
        b'"type":"create"',
        b'"\\u0063ount":5',
        b'"features":7',
        b'"followers":1e13',
        b'"x":[[[[[1]]]]]',
        b'"x":[1,]',
        b'"x":1}{"x":1',
    ],
)
def test_anything_in_doubt_is_left(rest):
    assert vouched([b'{"item_id":"p1","type":"view",%s}' % rest]) == [False]


NUMBERS = st.integers(-2, 2**54) | st.floats(0, 2e9) | st.sampled_from([0, 1, 2**53, 10**12, 1e-7, 3.0, 10**19])
ANYTHING = st.recursive(
    st.none() | st.booleans() | NUMBERS | st.text(max_size=30),
    lambda inner: (
        st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from([*COUNTED_TYPES, "x"]), inner, max_size=3)
    ),
    max_leaves=4,
)
EVENTS = st.builds(
    lambda usual, odd: usual | odd,
    st.fixed_dictionaries(
        {"item_id": st.text(min_size=1, max_size=9) | st.integers(0, 10**20), "type": st.sampled_from(EVENT_TYPES)},
        optional={
            **dict.fromkeys(["ts", "timestamp", "count", "span_seconds", "followers"], st.integers(0, 999) | NUMBERS),
            "of": st.sampled_from(COUNTED_TYPES),
            "totals": st.dictionaries(st.sampled_from(COUNTED_TYPES), st.none() | NUMBERS),
            "event_id": st.text(max_size=4) | st.integers(),
        },
    ),
    st.dictionaries(st.sampled_from([*Event.__struct_fields__, "other"]), ANYTHING, max_size=1),
)


@settings(max_examples=150)
@given(st.lists(EVENTS | st.lists(EVENTS, max_size=2), max_size=6), st.booleans(), st.booleans())
def test_both_paths_agree(messages, escaped, dedupe):
    vouched([json.dumps(message, ensure_ascii=escaped).encode() for message in messages], dedupe)


def test_times_and_numbers_agree_to_the_last_bit():
    choose, values = random.Random(1), []
    for _ in range(4000):
        seconds = choose.choice([choose.uniform(0, 1e11), choose.uniform(1e9, 2e9), choose.uniform(0, 1e3)])
        zone = choose.choice([UTC, timezone(timedelta(minutes=choose.randrange(-1439, 1440)))])
        text = datetime.fromtimestamp(seconds, zone).isoformat(choose.choice("T "), "seconds")
        fraction = f".{choose.randrange(10**9):09}"[: choose.choice([0, 2, 4, 7, 10])]
        scaled = seconds * 1000 ** choose.randrange(4)
        times = [repr(seconds), f"{scaled:.{choose.randrange(8)}f}", f"{scaled:.9e}", f'"{scaled:.0f}"']
        for ts in *times, f'"{text[:19]}{fraction}{text[19:].replace("+00:00", "Z")}"':
            values.append(f'{{"item_id":"p","type":"view","ts":{ts},"followers":{seconds:.4f}}}'.encode())
    assert np.mean(vouched(values, now=1e11)) > 0.8


def test_damaged_json_is_never_misread():
    choose = random.Random(2)
    values = [damaged(choose.choice(USUAL), choose) for _ in range(60_000)]
    assert 0.05 < np.mean(vouched(values)) < 0.5
