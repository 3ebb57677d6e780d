from pathlib import Path

import numpy as np
import pytest
from hypothesis import given

from hawkcast.events.event import Event, to_columns
from hawkcast.state.cases import Case
from hawkcast.state.fold import fold
from hawkcast.state.item_state import shown_counts
from hawkcast.state.record import FIXED_BYTES, STAMP, Records, UnreadableRecord, decode_records, encode_records
from hawkcast.store.profiles import pack_statics
from tests.support.events import START, assert_same_states, cascades, folded

GOLDEN = Path(__file__).parents[1] / "golden" / "record-v1.bin"
GOLDEN_EVENTS = [
    Event("p1", "create", 1766300000.0),
    Event("p1", "view", 1766300060.0),
    Event("p1", "reshare", 1766300075.5, followers=830),
    Event("p1", "view", 1766303600.0, 412, 3600),
]
GOLDEN_CORRECTIONS = [
    Event("p1", "totals", 1766301800.0, totals={"reaction": 30}),
    Event("p1", "totals", 1766303600.0, totals={"reaction": 45}),
    Event("p1", "undo", 1766303600.0, 2, of="view"),
    Event("p1", "delete", 1766302000.0),
    Event("p1", "restore", 1766302500.0),
]
GOLDEN_STATICS = {"author_followers": 5200, "lang": "en", "score": 0.25, "verified": True}


def stored(states, statics=None):
    return encode_records(Records(states, [pack_statics(statics)]), b"stamp!")[0]


@given(cascades)
def test_storing_after_every_event_gives_the_state_of_one_fold(events):
    value = None
    for event in events:
        states = decode_records([value]).states
        fold(states, to_columns([event])[1])
        value = stored(states)
        assert len(value) == FIXED_BYTES
    assert_same_states(decode_records([value]).states, folded(events))


def test_the_largest_values_stay_finite_and_the_count_exact():
    states = folded([Event("item", "view", START + 0.0, 2**53 - 1, followers=10**12)])
    [state] = decode_records([stored(states)]).states
    assert int(state["counts"][0]) == 2**53 - 1
    assert state["windows"][0, 0, 0] == 2**32 - 1
    assert 1e26 < state["follower_sum"] < np.inf


def test_a_record_of_format_1_still_opens():
    records = decode_records([GOLDEN.read_bytes()])
    expected = folded(GOLDEN_EVENTS)
    expected["author"], expected["author_history"] = 2**63 + 7, [2, 5.5, 1.25, 0, 0, 7.5, 11]
    assert_same_states(records.states, expected)
    assert records.statics() == [GOLDEN_STATICS]


def test_a_record_of_format_2_still_opens():
    records = decode_records([GOLDEN.with_name("record-v2.bin").read_bytes()])
    assert_same_states(records.states, folded(GOLDEN_EVENTS + GOLDEN_CORRECTIONS))
    assert shown_counts(records.states).tolist() == [[411, 1, 0, 45]]
    assert records.statics() == [GOLDEN_STATICS]
    assert records.cases == {0: Case(1766303000.0, 0.9, 5.0, "spam", 1766302000.0, False, 1766303000.0)}


def test_a_record_of_format_1_takes_the_new_events_and_stays_format_1_without_them():
    def rewritten(value, events):
        records = decode_records([value])
        fold(records.states, to_columns(events)[1])
        return encode_records(records, value[STAMP])[0]

    assert rewritten(GOLDEN.read_bytes(), []) == GOLDEN.read_bytes()
    records = decode_records([rewritten(GOLDEN.read_bytes(), GOLDEN_CORRECTIONS)])
    assert (shown_counts(records.states).tolist(), records.statics()) == ([[411, 1, 0, 45]], [GOLDEN_STATICS])

    # Format 1 does not say when an item was deleted, so any restore is the later.
    deleted = rewritten(b"\x01\x01" + GOLDEN.read_bytes()[2:], [Event("p1", "view", 1766303700.0)])
    assert decode_records([deleted]).states["deleted"][0]
    assert not decode_records([rewritten(deleted, [Event("p1", "restore", 1766300001.0)])]).states["deleted"][0]


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda value: b"\x03" + value[1:], "format version 3.*upgrade hawkcast"),
        (lambda value: value[:100], "100 bytes .* is not a state record"),
        (lambda value: b"\x02" + value[1:], "is not a state record"),
        (lambda value: b"", "is not a state record"),
        (lambda value: value[:-3], "static features are damaged"),
    ],
)
def test_an_unreadable_record_is_refused_with_the_reason(damage, cause):
    with pytest.raises(UnreadableRecord, match=cause):
        decode_records([None, damage(GOLDEN.read_bytes())]).statics()
