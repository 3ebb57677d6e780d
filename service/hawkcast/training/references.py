"""Reference horizons that suit a data set."""

from collections.abc import Sequence

import numpy as np

from hawkcast.events.times import DAY, HOUR, MINUTE
from hawkcast.training.labels import further_counts
from hawkcast.training.rows import Rows
from hawkcast.training.timeline import Timeline

# Closest together within a day, where the daily rhythm bends the curve in ways that no exponential follows.
_LADDER = (15 * MINUTE, HOUR, 3 * HOUR, 6 * HOUR, 12 * HOUR, DAY, 4 * DAY, 16 * DAY, 64 * DAY, 256 * DAY)
# Where tracking ends between two rungs of the ladder, the longest of these that it covers closes the chain.
_CLOSING = (MINUTE, 5 * MINUTE, 30 * MINUTE, 2 * DAY, 8 * DAY, 32 * DAY, 128 * DAY)
MAX_REFERENCES = 8
MIN_LABELLED_ITEMS = 10
_MIN_LABELLED_SHARE = 0.04
# No forecast falls with the horizon, so a short reference that a few odd rows cover would overrule the longer ones.
_MIN_SHARE_OF_LONGER = 0.2
_MIN_STEP = 1.9
# A longer reference is worth its trees only if the average log count still grows by this much on the way to it.
_MIN_LOG_GROWTH = 0.02


def choose_references(timeline: Timeline, rows: Rows) -> list[float]:
    """Horizons with enough known labels: no shorter than a bin, and no longer than the tracking. May be empty."""
    rungs = [float(seconds) for seconds in _LADDER]
    own_bin = [_tidy(timeline.bin_seconds)] if timeline.binned.mean() > 0.5 else []
    own_bin = [seconds for seconds in own_bin if seconds > rungs[0] / _MIN_STEP]
    candidates = sorted({*rungs, *own_bin, *map(float, _CLOSING)})
    labels = dict(zip(candidates, np.log1p(further_counts(timeline, rows, np.array(candidates))).T, strict=True))

    def is_covered(seconds: float) -> bool:
        known = ~np.isnan(labels[seconds])
        best_longer = max(np.isfinite(labels[other]).mean() for other in candidates if other >= seconds)
        share = max(_MIN_LABELLED_SHARE, _MIN_SHARE_OF_LONGER * best_longer)
        return bool(known.mean() >= share and len(np.unique(rows.item[known])) >= MIN_LABELLED_ITEMS)

    covered = [seconds for seconds in candidates if is_covered(seconds)]
    chosen = [seconds for seconds in rungs if seconds in covered]
    for seconds in [*(seconds for seconds in own_bin if seconds in covered), *covered[-1:]]:
        if all(max(seconds / other, other / seconds) >= _MIN_STEP for other in chosen):
            chosen.append(seconds)
    chosen.sort()
    while len(chosen) > 1:
        growth = labels[chosen[-1]] - labels[chosen[-2]]
        if len(chosen) <= MAX_REFERENCES and np.nansum(growth) >= _MIN_LOG_GROWTH * np.isfinite(growth).sum():
            break
        chosen.pop()
    # The next minute is mostly chance, of a kind that depends on how the platform batches its events.
    return [float(MINUTE), *chosen] if MINUTE in covered and MINUTE not in chosen else chosen


def first_chained(reference_seconds: Sequence[float]) -> int:
    """A minute's count is so often zero that longer references would learn nothing from it."""
    return int(len(reference_seconds) > 1 and reference_seconds[0] <= MINUTE)


def _tidy(seconds: float) -> float:
    """A poll every 86,404 seconds is a daily one."""
    for unit in (DAY, HOUR, MINUTE):
        if abs((rounded := round(seconds / unit) * unit) - seconds) < 0.03 * seconds:
            return float(rounded)
    return seconds
