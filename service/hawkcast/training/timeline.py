"""When an item's count is known: until its tracking ends, and for binned counts only at the edges of bins."""

import math
from typing import NamedTuple

import numpy as np

from hawkcast.arrays import Bools, Floats, Ints, compiled
from hawkcast.datasets.dataset import Dataset
from hawkcast.events.event import EventColumns


class Timeline(NamedTuple):
    """The target events of a data set, and what each item's log can vouch for."""

    events: EventColumns
    first_event: Ints
    target_code: int
    born_at: Floats  # NaN for an item that cannot be placed in time
    known_until: Floats
    binned: Bools
    bin_seconds: float  # the usual width of a bin; 0 without any
    totals: Floats
    half_ages: Floats  # the age at which half of the item's events had come; NaN without any


def read_timeline(dataset: Dataset, target_code: int) -> Timeline:
    events, first_event, born_at = dataset.events, dataset.first_event, dataset.born_at
    totals, half_at, last_at, last_span, rows, spanned_rows, zero_rows = _scan(events, first_event, target_code)
    spanned = spanned_rows > rows / 2
    mostly_binned = spanned.sum() > (rows > 0).sum() / 2
    binned = np.where(rows > 0, spanned, mostly_binned)
    # An item's first bin often reaches back to its creation, so its last is the better witness.
    witnesses = last_span[spanned & (rows > 1)] if (spanned & (rows > 1)).any() else last_span[spanned]
    bin_seconds = float(np.median(witnesses[witnesses > 0])) if (witnesses > 0).any() else 0.0

    # Without `observed_until`, tracking ends with the log, and no later in an item's life than any event was seen.
    has_events = np.diff(first_event) > 0
    latest = events.ts[first_event[1:][has_events] - 1]
    inferred = np.minimum(latest.max(initial=-np.inf), born_at + (latest - born_at[has_events]).max(initial=0))
    if zero_rows.any():  # this feed also reports no growth, so its silence means that it stopped looking
        inferred = np.where(binned, last_at, inferred)
    known_until = np.fmin(
        np.where(np.isnan(dataset.observed_until), inferred, dataset.observed_until), dataset.deleted_at
    )
    binned &= bin_seconds > 0
    return Timeline(
        events, first_event, target_code, born_at, known_until, binned, bin_seconds, totals, half_at - born_at
    )


@compiled
def _scan(events: EventColumns, first_event: Ints, target_code: int) -> Floats:
    found = np.zeros((7, len(first_event) - 1))
    for item in range(len(first_event) - 1):
        total, half_at, last_at, last_span, rows, spanned_rows, zero_rows = 0.0, np.nan, -np.inf, 0.0, 0.0, 0.0, 0.0
        for row in range(first_event[item], first_event[item + 1]):
            if events.type[row] == target_code:
                total, last_at, last_span = total + events.counts[row], events.ts[row], events.span_seconds[row]
                rows += 1
                spanned_rows += last_span > 0
                zero_rows += events.counts[row] == 0
        running = 0.0
        for row in range(first_event[item], first_event[item + 1]):
            running += events.counts[row] if events.type[row] == target_code else 0.0
            if running > 0 and running >= total / 2:
                half_at = events.ts[row]
                break
        for field, value in enumerate((total, half_at, last_at, np.float64(last_span), rows, spanned_rows, zero_rows)):
            found[field, item] = value
    return found


class Track(NamedTuple):
    """One item's target events. `running[i]` is the count before event i."""

    ts: Floats
    starts: Floats
    running: Floats


@compiled
def track_of(timeline: Timeline, item: int) -> Track:
    own = slice(timeline.first_event[item], timeline.first_event[item + 1])
    rows = timeline.first_event[item] + np.flatnonzero(timeline.events.type[own] == timeline.target_code)
    running = np.zeros(len(rows) + 1)
    running[1:] = np.cumsum(timeline.events.counts[rows])
    ts = timeline.events.ts[rows]
    return Track(ts, ts - timeline.events.span_seconds[rows], running)


@compiled
def count_by(track: Track, moment: float) -> float:
    return float(track.running[np.searchsorted(track.ts, moment, side="right")])


@compiled
def edges_around(timeline: Timeline, item: int, track: Track, moment: float) -> tuple[float, float]:
    """The nearest times before and after a moment at which the count is known.

    Bins with nothing in them are often left out of a feed. They are put back, since a label that is known inside a
    gap but not inside a bin would be known only when it is zero.
    """
    following = np.searchsorted(track.ts, moment, side="right")
    previous_edge = track.ts[following - 1] if following else timeline.born_at[item]
    if moment == previous_edge:
        return moment, moment
    next_start = np.inf
    if following < len(track.ts):
        next_start = track.starts[following]
        if next_start < track.ts[following] and next_start < moment:
            return max(next_start, previous_edge), track.ts[following]
    if not timeline.binned[item]:
        return moment, moment
    width = timeline.bin_seconds
    if following < len(track.ts) and next_start - previous_edge < width / 2:
        # Too short a gap to be an empty bin: the poll was a little late.
        return previous_edge, track.ts[following]
    before = previous_edge + math.floor((moment - previous_edge) / width) * width
    return before, before if before == moment else min(before + width, next_start)
