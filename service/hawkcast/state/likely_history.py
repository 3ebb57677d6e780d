"""The traffic that an item is forecast from, where that is not simply the traffic that was counted."""

import math

import numpy as np

from hawkcast.arrays import compiled
from hawkcast.events.times import DAY
from hawkcast.state.item_state import TYPES, State
from hawkcast.state.traffic import add_traffic, advance

_LONGEST_EARLIER_LIFE_SECONDS = 365 * DAY


@compiled
def has_plain_history(state: State) -> bool:
    for code in range(TYPES):
        if state.undone[code] > 0 or state.counters[code].baseline > 0:
            return False
    return not state.created_at > state.last_at


@compiled
def rewrite_history(state: State, at: float) -> None:
    """Change a copy of a state into that of an item with only plain events, whose outlook is the same."""
    _thin_by_undos(state)
    if math.isinf(state.first_at):
        return
    if state.created_at > state.last_at:
        advance(state, min(state.created_at, at))  # traffic from before a scheduled post goes up fades meanwhile
    else:
        _add_earlier_life(state)


@compiled
def _thin_by_undos(state: State) -> None:
    """An undo does not say which events it takes back, so all of them lose the same share."""
    for code in range(TYPES):
        if state.undone[code] > 0:
            kept = 1 - state.undone[code] / max(state.counts[code] + max(state.carried[code], 0.0), state.undone[code])
            state.counts[code] *= kept
            state.age_sums[code] *= kept
            state.counters[code].baseline *= kept
            for scale in range(state.decayed.shape[1]):
                state.decayed[code, scale] *= kept
            for ring in range(state.windows.shape[1]):
                for bucket in range(state.windows.shape[2]):
                    state.windows[code, ring, bucket] *= kept


@compiled
def _add_earlier_life(state: State) -> None:
    """An item that was first seen with a count is taken to have earned it at the rate seen since.

    So one with millions is old and steady, and not an hour old and about to fade. With no growth yet, nothing is added.
    """
    baseline, growth, seen_at = 0.0, 0.0, state.first_at
    for code in range(TYPES):
        if state.counters[code].baseline > 0:
            baseline, growth = baseline + state.counters[code].baseline, growth + state.counts[code]
    if growth == 0 or state.last_at == seen_at:
        return
    needed_seconds = baseline / growth * (state.last_at - seen_at)
    life_seconds = min(needed_seconds, _LONGEST_EARLIER_LIFE_SECONDS)
    for code in range(TYPES):
        if state.counters[code].baseline > 0:
            count = np.rint(state.counters[code].baseline * life_seconds / needed_seconds)
            add_traffic(state, code, seen_at, count, life_seconds, np.nan)
    state.created_at = seen_at - life_seconds
