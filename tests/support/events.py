"""Events for property tests, and the slow definitions that the state is checked against."""

import math

import numpy as np
from hypothesis import strategies as st

from hawkcast.events.event import COUNTED_TYPES, Event, to_columns
from hawkcast.state.fold import fold
from hawkcast.state.item_state import STATE, empty_states

START = 1_700_000_000

# Seconds to days apart, so that every ring is exercised. Quarters add exactly, as float32 spans too.
delays = st.sampled_from([60, 1800, 20_000, 400_000]).flatmap(lambda top: st.integers(0, 4 * top)).map(lambda n: n / 4)
counted_events = st.builds(
    Event,
    item_id=st.just("item"),
    type=st.sampled_from(COUNTED_TYPES),
    ts=delays.map(lambda delay: START + delay),
    count=st.sampled_from([0, 1, 1, 1, 7, 1000, 10**7]),
    span_seconds=st.none() | delays,
    followers=st.none() | st.integers(0, 10**7),
)
cascades = st.lists(counted_events, min_size=1, max_size=25)

# Few distinct times and totals, so that ties, zeros, falls and freezes are common.
_polls = st.integers(0, 12).map(lambda poll: START + 1800.0 * poll)
_types, _totals = st.sampled_from(COUNTED_TYPES[:2]), st.sampled_from([-1, 0, 3, 40, 41, 60, 90, 200, 10**6])
_readings = st.builds(
    Event, st.just("item"), st.just("totals"), _polls, totals=st.dictionaries(_types, _totals, min_size=1)
)
mixed_events = st.lists(
    st.one_of(
        counted_events,
        _readings,
        st.builds(Event, st.just("item"), st.just("undo"), _polls, st.sampled_from([1, 50]), of=_types),
        st.builds(Event, st.just("item"), st.sampled_from(["create", "delete", "restore"]), _polls),
    ),
    min_size=1,
    max_size=20,
)


def folded(*batches):
    states = empty_states(1)
    for batch in batches:
        fold(states, to_columns(batch)[1])
    return states


def count_between(events, event_type, start, end):
    """Events in [start, end), with a span's count spread evenly."""
    total = 0.0
    for event in events:
        if event.type == event_type and event.span_seconds:
            overlap = min(end, event.ts) - max(start, event.ts - event.span_seconds)
            total += event.count * max(overlap, 0) / event.span_seconds
        elif event.type == event_type and start <= event.ts < end:
            total += event.count
    return total


def decayed_weight(event, at, scale_seconds):
    newest = math.exp(-(at - event.ts) / scale_seconds)
    if not event.span_seconds:
        return event.count * newest
    oldest = math.exp(-(at - event.ts + event.span_seconds) / scale_seconds)
    return event.count * (newest - oldest) * scale_seconds / event.span_seconds


def assert_same_states(actual, expected, rtol=1e-8):
    for name in STATE.names:
        if name in ("decayed", "age_sums", "follower_sum", "follower_log_sum", "follower_max") or "span" in name:
            np.testing.assert_allclose(actual[name], expected[name], rtol=rtol, atol=1e-10, err_msg=name)
        else:
            np.testing.assert_array_equal(actual[name], expected[name], err_msg=name)
