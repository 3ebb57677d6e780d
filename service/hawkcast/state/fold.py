"""The one fold of events into item state, used by the worker, training and `predict` alike."""

import math

import numpy as np

from hawkcast.arrays import Floats, Ints, compiled
from hawkcast.events.event import CREATE, DELETE, EventColumns
from hawkcast.state.item_state import (
    BUCKET_SECONDS,
    BUCKETS,
    DECAY_SECONDS,
    FOLLOWER_CHANNEL,
    MAX_BUCKET_COUNT,
    RINGS,
    SCALES,
    TYPES,
    State,
    States,
)


@compiled
def fold(states: States, events: EventColumns) -> None:
    """Add events, in any order, to the states that `events.item` points at."""
    latest = np.full(len(states), -np.inf)
    for row in range(len(events.item)):
        latest[events.item[row]] = max(latest[events.item[row]], events.ts[row])
    for item in range(len(states)):
        _advance(states[item], latest[item])
    for row in range(len(events.item)):
        _add(states[events.item[row]], events, row)


def fold_until(states: States, events: EventColumns, first_event: Ints, item: Ints, at: Floats) -> None:
    """Add to each state the events of its `item` up to and including its time `at`.

    Events are sorted by item and then time, and item i has rows `first_event[i]:first_event[i + 1]`. States of one
    item must start out equal. They may come in any order, and each item's events are read once.
    """
    _fold_until(states, events, first_event, item, at, np.lexsort((at, item)))


@compiled
def _fold_until(states: States, events: EventColumns, first_event: Ints, item: Ints, at: Floats, order: Ints) -> None:
    previous, start = -1, 0
    for query in order:
        if previous >= 0 and item[previous] == item[query]:
            states[query] = states[previous]
        else:
            start = first_event[item[query]]
        stop = start + np.searchsorted(events.ts[start : first_event[item[query] + 1]], at[query], side="right")
        if stop > start:
            _advance(states[query], events.ts[stop - 1])
        for row in range(start, stop):
            _add(states[query], events, row)
        previous, start = query, int(stop)


@compiled
def _advance(state: State, to: float) -> None:
    """Move the state's clock forward, ageing what it holds."""
    if to <= state.last_at:
        return
    if math.isfinite(state.last_at):
        elapsed = to - state.last_at
        for scale in range(SCALES):
            kept = math.exp(-elapsed / DECAY_SECONDS[scale])
            for channel in range(TYPES + 1):
                state.decayed[channel, scale] *= kept
        for code in range(TYPES):
            state.age_sums[code] += state.counts[code] * elapsed
        for ring in range(RINGS):
            shift = math.floor(to / BUCKET_SECONDS[ring]) - math.floor(state.last_at / BUCKET_SECONDS[ring])
            if shift > 0:
                for code in range(TYPES):
                    for bucket in range(BUCKETS - 1, -1, -1):
                        moved = state.windows[code, ring, bucket - shift] if bucket >= shift else 0.0
                        state.windows[code, ring, bucket] = moved
    state.last_at, state.latest_span_seconds = to, 0.0


@compiled
def _add(state: State, events: EventColumns, row: int) -> None:
    """Add one event that is no later than the state's clock. A span's count is spread evenly over it."""
    code, ts = events.type[row], events.ts[row]
    if code == DELETE:
        state.deleted = True
        return
    if code == CREATE:
        if math.isnan(state.created_at) or ts < state.created_at:
            state.created_at = ts
        return

    count, span, followers = events.counts[row], np.float64(events.span_seconds[row]), np.float64(events.followers[row])
    age = state.last_at - ts
    state.first_at = min(state.first_at, ts - span)
    state.longest_span_seconds = max(state.longest_span_seconds, span)
    if age == 0:
        state.latest_span_seconds = max(state.latest_span_seconds, span)
    if count == 0:
        return
    state.counts[code] += count
    state.age_sums[code] += count * (age + span / 2)

    if math.isnan(followers):
        followers = np.float64(0)
    else:
        state.follower_events += count
        state.follower_sum += count * followers
        state.follower_log_sum += count * math.log1p(followers)
        state.follower_max = max(state.follower_max, followers)

    for scale in range(SCALES):
        weight = count * math.exp(-age / DECAY_SECONDS[scale])
        if span > 0:
            relative_span = span / DECAY_SECONDS[scale]
            weight *= -math.expm1(-relative_span) / relative_span
        state.decayed[code, scale] += weight
        state.decayed[FOLLOWER_CHANNEL, scale] += weight * followers

    for ring in range(RINGS):
        width = BUCKET_SECONDS[ring]
        newest = math.floor(state.last_at / width)
        left = count
        for bucket in range(newest - math.floor(ts / width), BUCKETS):
            # Whole numbers add exactly, so the buckets do not depend on the order of events.
            seconds_before = (newest - bucket) * width - (ts - span)
            earlier = min(left, np.rint(count * seconds_before / span)) if span > 0 and seconds_before > 0 else 0.0
            state.windows[code, ring, bucket] = min(
                state.windows[code, ring, bucket] + (left - earlier), MAX_BUCKET_COUNT
            )
            left = earlier
            if left == 0:
                break
