"""What happened after each row. A label that the log cannot vouch for is NaN, never zero."""

import math
from typing import Literal

import numpy as np

from hawkcast.arrays import Floats, compiled
from hawkcast.training.rows import Rows
from hawkcast.training.timeline import Timeline, Track, count_by, edges_around, track_of

AlphaEstimator = Literal["quantile", "mean"]
# Polls are never quite on time: the edge of a bin may stand in for a horizon that it misses by this share.
EDGE_TOLERANCE = 0.12
_MIN_ALPHA_EVENTS, _MIN_ALPHA_BINS = 3, 2
_MIN_DECAYS, _MAX_DECAYS = 1e-3, 1e9


@compiled
def further_counts(
    timeline: Timeline, rows: Rows, horizon_seconds: Floats, tolerance: float = EDGE_TOLERANCE
) -> Floats:
    """Target events within each horizon of each row, as (rows, horizons)."""
    counts = np.full((len(rows.item), len(horizon_seconds)), np.nan)
    if not len(rows.item):
        return counts
    track = track_of(timeline, rows.item[0])
    for row, item in enumerate(rows.item):
        if row and item != rows.item[row - 1]:
            track = track_of(timeline, item)
        seen = count_by(track, rows.at[row])
        for column, horizon in enumerate(horizon_seconds):
            wanted = rows.origin[row] + horizon
            before, after = edges_around(timeline, item, track, wanted)
            use_after = after - wanted < wanted - before and after <= timeline.known_until[item]
            end = after if use_after else before
            if abs(end - wanted) <= tolerance * horizon and end <= timeline.known_until[item]:
                counts[row, column] = max(count_by(track, end) - seen, 0.0)
    return counts


@compiled
def counts_to_the_end(timeline: Timeline, rows: Rows) -> tuple[Floats, Floats]:
    """The seconds from each row to the last time at which its item's count is known, and the events within them."""
    seconds, counts = np.empty(len(rows.item)), np.empty(len(rows.item))
    track = track_of(timeline, 0)
    for row, item in enumerate(rows.item):
        if not row or item != rows.item[row - 1]:
            track = track_of(timeline, item)
        end = edges_around(timeline, item, track, timeline.known_until[item])[0]
        seconds[row], counts[row] = end - rows.origin[row], count_by(track, end) - count_by(track, rows.at[row])
    return seconds, counts


def alpha_labels(timeline: Timeline, rows: Rows, window_seconds: float, estimator: AlphaEstimator) -> Floats:
    """The growth exponent, per second, of the events that follow each row (section 3.2.4 of the paper).

    With unlimited tracking the estimators are 1 / mean delay and ln 2 / median delay. Here each is solved for an
    exponential that is cut off where the window or the tracking ends, which would otherwise pass for fast decay.
    """
    return _alpha_labels(timeline, rows, window_seconds, estimator == "mean")


@compiled
def _alpha_labels(timeline: Timeline, rows: Rows, window_seconds: float, use_mean: bool) -> Floats:
    alpha = np.full(len(rows.item), np.nan)
    track, timed = track_of(timeline, 0), np.zeros(1)
    for row, item in enumerate(rows.item):
        if not row or item != rows.item[row - 1]:
            track = track_of(timeline, item)
            timed = np.zeros(len(track.running))
            timed[1:] = np.cumsum(np.diff(track.running) * ((track.starts + track.ts) / 2 - timeline.born_at[item]))
        origin = rows.origin[row]
        end = edges_around(timeline, item, track, min(origin + window_seconds, timeline.known_until[item]))[0]
        first = np.searchsorted(track.ts, rows.at[row], side="right")
        stop = np.searchsorted(track.ts, end, side="right")
        count, window = track.running[stop] - track.running[first], end - origin
        if count < _MIN_ALPHA_EVENTS or window <= 0:
            continue
        if timeline.binned[item] and window < (_MIN_ALPHA_BINS - 0.5) * timeline.bin_seconds:
            continue
        if use_mean:
            delay = (timed[stop] - timed[first]) / count - (origin - timeline.born_at[item])
        else:
            delay = _time_of_count(track, track.running[first] + count / 2) - origin
        alpha[row] = _decays_in_window(delay / window, use_mean) / window
    return alpha


@compiled
def _time_of_count(track: Track, count: float) -> float:
    event = np.searchsorted(track.running, count) - 1
    share = (count - track.running[event]) / (track.running[event + 1] - track.running[event])
    return float(track.starts[event] + share * (track.ts[event] - track.starts[event]))


@compiled
def _decays_in_window(delay_share: float, use_mean: bool) -> float:
    """α × window, for a cut-off exponential whose mean or median lies at this share of the window."""
    low, high = _MIN_DECAYS, _MAX_DECAYS
    for _ in range(24):
        decays = math.sqrt(low * high)
        share = 1 / decays - 1 / math.expm1(decays) if use_mean else -math.log1p(math.expm1(-decays) / 2) / decays
        low, high = (decays, high) if share > delay_share else (low, decays)
    return math.sqrt(low * high)
