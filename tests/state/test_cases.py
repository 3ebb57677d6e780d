from functools import reduce
from itertools import permutations

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hawkcast.errors import InputError
from hawkcast.events.decoding import check_event
from hawkcast.events.event import Event
from hawkcast.events.limits import MAX_REASON_BYTES, Limits
from hawkcast.shapes import Flag, Resolution
from hawkcast.state.cases import NO_CASE, Case
from hawkcast.state.record import Records, decode_records, encode_records
from tests.support.events import START, assert_same_states, cascades, folded

times = st.integers(0, 3).map(float)
moderation = st.builds(
    Event,
    st.just("p1"),
    st.just("flag"),
    times,
    probability=st.sampled_from([None, 0.0, 0.5]),
    severity=st.sampled_from([None, 2.0]),
    reason=st.sampled_from([None, "spam", "é"]),
) | st.builds(Event, st.just("p1"), st.just("resolve"), times, outcome=st.sampled_from(["kept", "removed"]))


def shown(events):
    case = reduce(Case.after, events, NO_CASE)
    return case.flag, case.resolution


def checked(kind, **fields):
    return check_event(Event("p1", kind, **fields), 1.0, 1.0, Limits())


@given(st.lists(moderation, min_size=1, max_size=4))
def test_no_order_of_arrival_and_no_repeat_changes_a_case(events):
    assert all(shown(order) == shown(events + events) for order in permutations(events))
    assert shown(events).count(None) == 1


def test_the_latest_holds_and_a_resolution_wins_a_tie():
    first, second = Event("p1", "flag", 1.0, severity=9.0), Event("p1", "flag", 3.0, probability=0.5, reason="spam")
    assert shown([first]) == (Flag(1.0, 1.0, 9.0, None), None)
    assert shown([second, Event("p1", "resolve", 2.0, outcome="kept"), first]) == (Flag(3.0, 0.5, 1.0, "spam"), None)
    assert shown([Event("p1", "resolve", 3.0, outcome="removed"), second]) == (None, Resolution(3.0, "removed"))


@given(cascades, st.integers(-(10**5), 10**7))
def test_a_flag_is_not_traffic(events, delay):
    flag = Event("item", "flag", float(START + delay))
    for batches in ([[flag], events], [events, [flag]]):
        assert_same_states(folded(*batches), folded(events))


def test_a_case_stays_with_its_row():
    states, case = folded([Event("p1", "view", 5.0)]).repeat(3), Case(7.0, reason="é" * 400)
    records = decode_records(encode_records(Records(states, [b"", b"\x81\xa1a\x01", b""], {1: case}), bytes(6)))
    assert (records.cases, records.statics()) == ({1: case}, [{}, {"a": 1}, {}])
    assert records.take([1, 2]).cases == {0: case}


def test_a_long_reason_is_cut_between_characters():
    reason = checked("flag", reason="é" * 5000).reason
    assert (set(reason[:-1]), reason[-1]) == ({"é"}, "…")
    assert MAX_REASON_BYTES - 2 <= len(reason.encode()) <= MAX_REASON_BYTES


@pytest.mark.parametrize(
    ("kind", "fields", "cause"),
    [
        ("flag", {"probability": 90}, "probability is 90: use a number from 0 to 1"),
        ("flag", {"severity": "high"}, "severity is 'high'"),
        ("flag", {"reason": ["spam"]}, "use text"),
        ("resolve", {}, "outcome is missing: use kept or removed"),
    ],
)
def test_a_bad_field_is_named(kind, fields, cause):
    with pytest.raises(InputError, match=cause):
        checked(kind, **fields)
