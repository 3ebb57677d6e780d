import math

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hawkcast.events.event import COUNTED_TYPES, Event, to_columns
from hawkcast.state.fold import fold_until
from hawkcast.state.item_state import (
    BUCKET_SECONDS,
    DECAY_SECONDS,
    FOLLOWER_CHANNEL,
    born_at,
    empty_states,
    window_count,
)
from tests.support.events import START, assert_same_states, cascades, count_between, decayed_weight, delays, folded


def prefixes(events):
    """Each prefix of the events, and the state after folding them one by one."""
    for size in range(1, len(events) + 1):
        yield events[:size], folded(*([event] for event in events[:size]))[0]


@given(cascades)
def test_the_state_agrees_with_brute_force_at_every_prefix(events):
    for seen, state in prefixes(events):
        latest = max(event.ts for event in seen)
        assert state["last_at"] == latest
        assert born_at(state) == min(event.ts - (event.span_seconds or 0) for event in seen)
        spans = [event.span_seconds or 0 for event in seen if event.ts == latest]
        assert state["latest_span_seconds"] == pytest.approx(max(spans))
        assert state["follower_sum"] == sum(event.count * (event.followers or 0) for event in seen)
        for code, name in enumerate(COUNTED_TYPES):
            own = [event for event in seen if event.type == name]
            assert state["counts"][code] == sum(event.count for event in own)
            ages = sum(event.count * (latest - event.ts + (event.span_seconds or 0) / 2) for event in own)
            assert state["age_sums"][code] == pytest.approx(ages)
            decayed = [sum(decayed_weight(event, latest, scale) for event in own) for scale in DECAY_SECONDS]
            assert state["decayed"][code] == pytest.approx(decayed)
        weighted = [
            sum(decayed_weight(event, latest, scale) * (event.followers or 0) for event in seen)
            for scale in DECAY_SECONDS
        ]
        assert state["decayed"][FOLLOWER_CHANNEL] == pytest.approx(weighted)


@given(cascades, st.just(0) | delays, st.sampled_from([1, 2, 3]))
def test_a_window_errs_by_no_more_than_the_bucket_that_its_start_cuts(events, wait_seconds, buckets):
    for seen, state in prefixes(events):
        at = state["last_at"] + wait_seconds
        # Each span is shared out in whole events.
        rounding = sum(1 for event in seen if event.span_seconds)
        for ring, width in enumerate(BUCKET_SECONDS):
            start = at - buckets * width
            cut = start // width * width
            for code, name in enumerate(COUNTED_TYPES):
                error = window_count(state, code, ring, buckets * width, at) - count_between(
                    seen, name, start, math.inf
                )
                assert abs(error) <= count_between(seen, name, cut, cut + width) + rounding + 1e-6


def test_a_steady_rate_gives_the_exact_window_count():
    state = folded([Event("item", "view", START + 0.0, 200_000, 200_000.0)])[0]
    for ring, width in enumerate(BUCKET_SECONDS):
        assert window_count(state, 0, ring, 3 * width, START) == pytest.approx(3 * width)
        assert window_count(state, 0, ring, 3 * width, START + width) == pytest.approx(2 * width)
        assert window_count(state, 0, ring, 3 * width, START + 4 * width) == 0


@given(cascades, delays, st.randoms(use_true_random=False))
def test_any_order_and_batching_gives_the_same_state(events, created_after, random):
    events = [*events, Event("item", "create", START + created_after), Event("item", "create", START + 900.0)]
    shuffled = random.sample(events, len(events))
    cuts = sorted(random.choices(range(len(events)), k=4))
    batches = [shuffled[start:stop] for start, stop in zip([0, *cuts], [*cuts, None], strict=True)]
    assert_same_states(folded(*batches), folded(events))
    assert born_at(folded(*batches)[0]) == START + min(created_after, 900)


@given(cascades)
def test_a_count_equals_that_many_single_events(events):
    triples = [msgspec.structs.replace(event, count=3, span_seconds=None) for event in events]
    singles = [msgspec.structs.replace(event, count=1) for event in triples] * 3
    assert_same_states(folded(triples), folded(singles))


@given(cascades, st.lists(delays, min_size=1, max_size=6))
def test_states_at_a_time_hold_just_the_events_up_to_it(events, query_delays):
    events = sorted(events, key=lambda event: event.ts)
    at = START + np.array([*query_delays, events[0].ts - START])
    first_event, items = np.array([0, len(events)]), np.zeros(len(at), np.int64)
    states = empty_states(len(at))
    fold_until(states, to_columns(events)[1], first_event, items, at)
    for row, moment in enumerate(at):
        assert_same_states(states[row : row + 1], folded([event for event in events if event.ts <= moment]))


def test_counts_are_exact_up_to_2_to_the_53():
    state = folded([Event("item", "view", 5.0, 2**53 - 2)], [Event("item", "view", 1.0)])[0]
    assert int(state["counts"][0]) == 2**53 - 1


def test_a_delete_outlasts_later_events():
    assert folded([Event("item", "delete", 1.0)], [Event("item", "create", 2.0), Event("item", "view", 3.0)])["deleted"]
