"""Item state: everything that is remembered about an item's events, in a size that does not grow.

No statistic depends on the model. None depends on the order in which events arrive, except that a reading of running
totals adds no traffic if it comes after a newer one.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hawkcast.arrays import Floats, compiled
from hawkcast.events.event import AUTHOR_HISTORY_SIZE, COUNTED_TYPES
from hawkcast.events.times import DAY, HOUR, MINUTE
from hawkcast.state.counters import COUNTER

TYPES = len(COUNTED_TYPES)

# Together these exponentials approximate a power-law memory from a minute to weeks.
DECAY_SECONDS = np.array([MINUTE, 4 * MINUTE, 15 * MINUTE, 45 * MINUTE, 2.5 * HOUR, 8 * HOUR, DAY, 4 * DAY, 16 * DAY])
SCALES = len(DECAY_SECONDS)
FOLLOWER_CHANNEL = TYPES

# A ring holds the bucket of the latest event (index 0) and the three before it, aligned to Unix time:
#
#      |    3    |    2    |    1    |    0  : |
#           [------ a window of three -------) last_at
BUCKET_SECONDS = np.array([5.0 * MINUTE, HOUR, 8 * HOUR])
RINGS, BUCKETS = len(BUCKET_SECONDS), 4
MAX_BUCKET_COUNT = 2.0**32 - 1


STATE = np.dtype(
    [
        ("created_at", "f8"),  # NaN until a create event
        ("first_at", "f8"),  # start of the earliest counted event; infinite without one
        # The latest traffic; windows, decayed and age_sums stand as of this time. Until there is any, the first event.
        ("last_at", "f8"),
        ("counts", "f8", (TYPES,)),  # of traffic; users see `shown_counts`
        ("windows", "f8", (TYPES, RINGS, BUCKETS)),
        ("decayed", "f8", (TYPES + 1, SCALES)),  # Σ count · exp(−age / scale); the last row is weighted by followers
        ("age_sums", "f8", (TYPES,)),  # Σ count · age: the sum of event times, measured back from last_at
        ("follower_events", "f8"),  # how many events named their followers
        ("follower_sum", "f8"),
        ("follower_log_sum", "f8"),
        ("follower_max", "f8"),
        ("longest_span_seconds", "f8"),
        ("latest_span_seconds", "f8"),  # the longest of the spans that end at last_at
        ("carried", "f8", (TYPES,)),  # in the count but not traffic: baselines and stray times, less cuts
        ("undone", "f8", (TYPES,)),
        ("deleted_at", "f8"),  # the latest delete and restore; minus infinity without one
        ("restored_at", "f8"),
        ("counters", COUNTER, (TYPES,)),
        ("author", "u8"),  # a hash of the author's id; 0 without one
        ("author_history", "f8", (AUTHOR_HISTORY_SIZE,)),
        ("deleted", "?"),
    ],
    align=True,
)
States = NDArray[np.void]
State = Any  # one element of States, inside compiled code

_EMPTY = np.zeros(1, STATE)
_EMPTY["created_at"], _EMPTY["first_at"], _EMPTY["last_at"] = np.nan, np.inf, -np.inf
_EMPTY["deleted_at"] = _EMPTY["restored_at"] = _EMPTY["counters"]["read_at"] = -np.inf


def empty_states(count: int) -> States:
    return _EMPTY.repeat(count)


@compiled
def shown_counts(states: States) -> Floats:
    """Each item's count of each type, as its platform would show it."""
    counts = np.empty((len(states), TYPES))
    for item in range(len(states)):
        state = states[item]
        for code in range(TYPES):
            counts[item, code] = max(state.counts[code] + state.carried[code] - state.undone[code], 0.0)
    return counts


@compiled
def latest_traffic_at(states: States) -> Floats:
    """The earliest time as of which each item can be forecast. Minus infinity for one with no traffic yet."""
    times = np.empty(len(states))
    for item in range(len(states)):
        times[item] = states[item].last_at if math.isfinite(states[item].first_at) else -math.inf
    return times


@compiled
def born_at(state: State) -> float:
    """When the item's age starts: at its create event, or else at its earliest event."""
    return float(min(state.first_at, state.last_at) if math.isnan(state.created_at) else state.created_at)


@compiled
def age_seconds(state: State, at: float) -> float:
    """Zero for a state that has seen no event at all."""
    return max(at - born_at(state), 0.0) if math.isfinite(state.last_at) else 0.0


@compiled
def ages_seconds(states: States, at: Floats) -> Floats:
    ages = np.empty(len(states))
    for item in range(len(states)):
        ages[item] = age_seconds(states[item], at[item])
    return ages


@compiled
def window_count(state: State, type_code: int, ring: int, window_seconds: float, at: float) -> float:
    """Events in the window that ends at `at`, which may be up to three of the ring's buckets long.

    Only the bucket that the window's start cuts is estimated, so the error is at most that bucket's count.
    """
    if not math.isfinite(state.first_at):
        return 0.0
    width, start = BUCKET_SECONDS[ring], at - window_seconds
    newest = math.floor(state.last_at / width)
    total = 0.0
    for bucket in range(BUCKETS):
        opens = max((newest - bucket) * width, state.first_at)
        closes = min((newest - bucket + 1) * width, state.last_at)
        if opens >= start:
            total += state.windows[type_code, ring, bucket]
        elif closes > start:
            total += state.windows[type_code, ring, bucket] * (closes - start) / (closes - opens)
    return total
