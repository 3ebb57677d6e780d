"""A polled counter: what each reading of a running total says about traffic.

The count is always the latest reading, so it does not depend on the order of arrival. Traffic is the growth between
readings, and a counter remembers its last step so that it can see through the usual faults:

    100  110    0  120     a zero or a dip that the next reading undoes is no reading
    100  110  999  120     nor is a false high, whose growth is taken back
    100  110   90   95     a cut: the growth after it counts
    100  150  150  250     a freeze: the jump is spread over it
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hawkcast.arrays import compiled
from hawkcast.events.limits import MAX_SPAN_SECONDS

COUNTER = np.dtype(
    [
        ("total", "f8"),  # the latest reading
        ("read_at", "f8"),  # minus infinity before the first
        # The last step of growth. While `total` is below `to_total`, the counter has dipped.
        ("from_total", "f8"),
        ("from_at", "f8"),
        ("to_total", "f8"),
        ("to_at", "f8"),
        # A first reading whose start is not known, until a create says.
        ("baseline", "f8"),
        ("baseline_at", "f8"),
    ]
)
Counter = Any  # one element of an array of COUNTER, inside compiled code

# An item that gained this many in one step does not gain exactly nothing in the next, unless its counter is stuck.
_BUSY_STEP = 10
# A jump that is steeper than this many times the last step, even when spread out, is a real burst.
_CATCH_UP_FACTOR = 4
# A return to exactly the previous total is more often a stale reading, unless the high was this many times as large.
_FALSE_HIGH_FACTOR = 1.5


class Growth(NamedTuple):
    """`count` accrued over `span_seconds`, ending at `ts`. A negative count means that nothing is known."""

    count: float  # type: ignore[assignment]
    ts: float
    span_seconds: float


def empty_counters(count: int) -> NDArray[np.void]:
    counters = np.zeros(count, COUNTER)
    counters["read_at"] = -np.inf
    return counters


@compiled
def read_counter(counter: Counter, total: float, ts: float, created_at: float) -> tuple[Growth, Growth]:
    """Take a reading. Returns the growth that it shows, and earlier growth that it shows to have been false."""
    nothing = Growth(-1.0, ts, 0.0)
    is_stale = ts < counter.read_at or (ts == counter.read_at and total <= counter.total)
    if total < 0 or (total == 0 and counter.total > 0) or (is_stale and not (total > 0 and counter.total == 0)):
        return nothing, nothing
    if is_stale:  # the later zeros were no readings, so this is the first
        counter.read_at = -math.inf
    previous, previous_at = counter.total, counter.read_at
    counter.total, counter.read_at = total, ts

    if math.isinf(previous_at):
        if ts >= created_at:
            return _step(counter, 0.0, created_at), nothing
        counter.baseline, counter.baseline_at = total, ts
        return _step(counter, total, ts), nothing

    has_dipped, has_just_grown = previous < counter.to_total, previous_at == counter.to_at
    if total > counter.to_total:
        since = counter.to_at if has_dipped or _was_frozen(counter) else previous_at
        return _step(counter, counter.to_total, since), nothing
    if total == counter.to_total:
        return Growth(0.0, ts, _span_seconds(previous_at, ts)), nothing
    if has_dipped and total > previous:
        return _step(counter, previous, previous_at), nothing
    if has_just_grown and counter.baseline > 2 * total and counter.baseline_at == previous_at:
        counter.baseline, counter.baseline_at = total, ts  # the first reading was a false high
        return _step(counter, total, ts), nothing
    if has_just_grown and _was_false_high(counter):
        false = Growth(
            counter.to_total - counter.from_total, counter.to_at, _span_seconds(counter.from_at, counter.to_at)
        )
        return _step(counter, counter.from_total, counter.from_at), false
    return nothing, nothing


@compiled
def date_baseline(counter: Counter, created_at: float) -> Growth:
    """Once the item's creation is known, its first reading is growth like any other."""
    if counter.baseline == 0 or not counter.baseline_at >= created_at:
        return Growth(-1.0, created_at, 0.0)
    count, counter.baseline = counter.baseline, 0.0
    if counter.to_at == counter.baseline_at:
        counter.from_total, counter.from_at = 0.0, created_at
    return Growth(count, counter.baseline_at, _span_seconds(created_at, counter.baseline_at))


@compiled
def _step(counter: Counter, from_total: float, from_at: float) -> Growth:
    counter.from_total, counter.from_at = from_total, from_at
    counter.to_total, counter.to_at = counter.total, counter.read_at
    return Growth(counter.total - from_total, counter.read_at, _span_seconds(from_at, counter.read_at))


@compiled
def _span_seconds(start: float, end: float) -> float:
    """In the precision of an event's span."""
    return np.float64(np.float32(min(end - start, MAX_SPAN_SECONDS)))


@compiled
def _was_frozen(counter: Counter) -> bool:
    step, jump = counter.to_total - counter.from_total, counter.total - counter.to_total
    step_seconds, jump_seconds = counter.to_at - counter.from_at, counter.read_at - counter.to_at
    return bool(min(step, jump) >= _BUSY_STEP and jump * step_seconds <= _CATCH_UP_FACTOR * step * jump_seconds)


@compiled
def _was_false_high(counter: Counter) -> bool:
    """Whether the latest total is nearer to where the last step began than to where it ended."""
    gained, lost = counter.total - counter.from_total, counter.to_total - counter.total
    return bool(
        lost > gained and (gained > 0 or (gained == 0 and counter.to_total > _FALSE_HIGH_FACTOR * counter.total))
    )
