"""The one fold of events into item state, used by the worker, training and `predict` alike."""

import math

import numpy as np

from hawkcast.arrays import Floats, Ints, compiled
from hawkcast.events.event import CREATE, DELETE, FLAG, READING, RESOLVE, RESTORE, UNDO, EventColumns
from hawkcast.events.times import FAR_FROM_1970, NEAR_1970
from hawkcast.state.counters import date_baseline, read_counter
from hawkcast.state.item_state import TYPES, State, States
from hawkcast.state.traffic import add_traffic, advance


def fold(states: States, events: EventColumns) -> None:
    """Add events, in any order, to the states that `events.item` points at."""
    if events.type.max(initial=0) >= READING:
        # Readings go last and in time order, so that none of them is late. Of those at one instant the highest stands.
        is_reading = events.type >= READING
        events = events.take(np.lexsort((-events.counts * is_reading, events.ts * is_reading, is_reading)))
    _fold(states, events)


@compiled
def _fold(states: States, events: EventColumns) -> None:
    latest = np.full(len(states), -np.inf)
    for row in range(len(events.item)):
        if events.type[row] < TYPES:
            latest[events.item[row]] = max(latest[events.item[row]], events.ts[row])
    for item in range(len(states)):
        _advance_once(states[item], latest[item])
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
        if stop > start and events.type[stop - 1] < TYPES:
            _advance_once(states[query], events.ts[stop - 1])
        for row in range(start, stop):
            _add(states[query], events, row)
        previous, start = query, int(stop)


@compiled
def _advance_once(state: State, to: float) -> None:
    """Ageing is the costly part, so it is done for the latest event, and not for each."""
    if math.isfinite(to) and not _is_stray(state, to):
        advance(state, to)


@compiled
def _add(state: State, events: EventColumns, row: int) -> None:
    code, ts, count = int(events.type[row]), events.ts[row], events.counts[row]
    if FLAG <= code <= RESOLVE and math.isfinite(state.first_at):
        return  # it only dates an item of which nothing else is known
    followers, is_stray = np.float64(events.followers[row]), _is_stray(state, ts)
    if code < TYPES:
        if is_stray:
            state.carried[code] += count
        else:
            add_traffic(state, code, ts, count, np.float64(events.span_seconds[row]), followers)
        return

    if math.isinf(state.first_at) and not is_stray and (ts < state.last_at or math.isinf(state.last_at)):
        state.last_at = ts
    if code == CREATE:
        _create(state, ts, is_stray)
    elif code == DELETE:
        state.deleted_at = max(state.deleted_at, ts)
        state.deleted = state.deleted_at >= state.restored_at
    elif code == RESTORE:
        state.restored_at = max(state.restored_at, ts)
        state.deleted = state.deleted_at >= state.restored_at
    elif UNDO <= code < UNDO + TYPES:
        state.undone[code - UNDO] += count
    elif code >= READING and not is_stray:
        _read(state, code - READING, ts, count, followers)


@compiled
def _create(state: State, ts: float, is_stray: bool) -> None:
    if is_stray:
        if state.created_at < NEAR_1970:
            state.created_at = np.nan
        return
    if not state.created_at <= ts:
        state.created_at = ts
    for code in range(TYPES):
        growth = date_baseline(state.counters[code], state.created_at)
        if growth.count >= 0:
            add_traffic(state, code, growth.ts, growth.count, growth.span_seconds, np.nan)
            state.carried[code] -= growth.count


@compiled
def _read(state: State, code: int, ts: float, total: float, followers: float) -> None:
    counter = state.counters[code]
    uncounted = counter.total - state.counts[code]
    growth, false = read_counter(counter, total, ts, state.created_at)
    if false.count > 0:
        add_traffic(state, code, false.ts, -false.count, false.span_seconds, followers)
    if growth.count >= 0:
        add_traffic(state, code, growth.ts, growth.count, growth.span_seconds, followers)
    state.carried[code] += counter.total - state.counts[code] - uncounted


@compiled
def _is_stray(state: State, ts: float) -> bool:
    """Whether this is an unset clock's time, on an item that has real ones. The first real one ends earlier strays."""
    if ts < NEAR_1970:
        return bool(state.last_at > FAR_FROM_1970)
    if ts > FAR_FROM_1970 and -math.inf < state.last_at < NEAR_1970:
        _forget_times(state)
    return False


@compiled
def _forget_times(state: State) -> None:
    """What was counted stays in the counts, but is no longer traffic. Readings are dropped."""
    for code in range(TYPES):
        counter = state.counters[code]
        state.carried[code] += state.counts[code] - counter.total
        state.counts[code] = state.age_sums[code] = counter.total = counter.baseline = 0.0
        counter.read_at = -math.inf
    state.windows.fill(0.0)
    state.decayed.fill(0.0)
    state.follower_events = state.follower_sum = state.follower_log_sum = state.follower_max = 0.0
    state.longest_span_seconds = state.latest_span_seconds = 0.0
    state.first_at, state.last_at = math.inf, -math.inf
    if state.created_at < NEAR_1970:
        state.created_at = np.nan
