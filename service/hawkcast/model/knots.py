"""From a median and a spread at each reference horizon, through a bundle's calibration, to the distribution's knots."""

import math
from typing import NamedTuple

import numpy as np

from hawkcast.arrays import Floats, compiled
from hawkcast.model.chain import growth_fraction
from hawkcast.model.distribution import CURVES, MEAN_WEIGHTS, MEDIAN, NOISE, QUANTILES, UPPER

# A row of calibration holds the quantiles of the log error, measured in spreads, and then a and b in
# mean = expm1(log median + spread) × exp(a + b × spread).
CALIBRATION_COLUMNS = CURVES + 2
# There is a row for each of these values of log1p(median) + spread, since errors differ with how much is expected.
LEVELS = np.array([0.01, 0.05, 0.2, 0.6, 1.2, 2.0, 3.0, 4.5, 6.5, 9.0, 12.0])

_MAX_LOG_COUNT = 60.0
# A median is a whole number. Between these it ramps from 0 to 1, which keeps it continuous.
_NONE_BELOW, _ONE_FROM = 0.3, 0.6
# Where no held-out item of a level grew at all, this power law still gives the mean somewhere to lie.
_FAINT_TAIL = 0.05 * (np.sqrt((1 - QUANTILES[UPPER]) / (1 - QUANTILES)) - 1)
# Each of the top quantiles lies at most this many times as far out as the one before, or as the mean.
_MAX_TAIL_STEP = 6.0
# Where the lower nine tenths alone exceed the mean, they may do so by this factor, and the top tenth adds this share.
_MAX_OVER_MEAN, _MIN_TAIL_SHARE = 1.2, 0.05


class Calibration(NamedTuple):
    reference_seconds: Floats
    tables: Floats  # (references, levels, columns)
    first_chained: int  # 1 if the first reference is a minute, and otherwise 0


@compiled
def whole_median(log_count: float) -> float:
    """The median count, from a smooth estimate of its log1p."""
    count = math.expm1(log_count)
    return count if count >= 1 else min(max((count - _NONE_BELOW) / (_ONE_FROM - _NONE_BELOW), 0.0), 1.0)


@compiled
def fill_knots(knots: Floats, log_medians: Floats, spreads: Floats, alpha: float, calibration: Calibration) -> None:
    """One item's knots (curves, references), which rise with the quantile and the horizon."""
    references, tables, first = calibration
    for reference in range(first, len(references)):
        own = knots[:, reference]
        _fit_mean(own, _read_table(own, log_medians[reference], spreads[reference], tables[reference]))
        if reference > first:
            # Separate models can disagree, but a high outcome does not stand still while the median one grows.
            growth = max(own[MEDIAN] - knots[MEDIAN, reference - 1], 0.0)
            for curve in range(CURVES):
                own[curve] = max(own[curve], knots[curve, reference - 1] + (growth if curve > MEDIAN else 0.0))
    if first:
        # A minute's count is too erratic to show its own mean, or to overrule a longer reference.
        own, mean = knots[:, 0], 0.0
        for curve in range(CURVES):
            mean += MEAN_WEIGHTS[curve] * knots[curve, 1]
        _read_table(own, log_medians[0], spreads[0], tables[0])
        _fit_mean(own, mean * growth_fraction(alpha, references[0], references[1]))
        for curve in range(CURVES):
            own[curve] = min(own[curve], knots[curve, 1])


@compiled
def _read_table(knots: Floats, log_median: float, spread: float, table: Floats) -> float:
    """The count's quantiles, less the counting noise that the distribution puts back. Returns the calibrated mean."""
    log_median = min(log_median, _MAX_LOG_COUNT)
    size, level = log_median + spread, 1
    while level < len(LEVELS) - 1 and size > LEVELS[level]:
        level += 1
    share = min(max((size - LEVELS[level - 1]) / (LEVELS[level] - LEVELS[level - 1]), 0.0), 1.0)
    median = knots[MEDIAN] = whole_median(log_median)

    def calibrated(column: int) -> float:
        return float(table[level - 1, column] + share * (table[level, column] - table[level - 1, column]))

    def distance(curve: int, side: float) -> float:
        count = math.exp(min(log_median + spread * calibrated(curve), _MAX_LOG_COUNT)) - 1
        return math.sqrt(max(max(side * (count - median), 0.0) ** 2 - NOISE[curve] * median, 0.0))

    for curve in range(MEDIAN - 1, -1, -1):
        knots[curve] = max(min(median - distance(curve, -1.0), knots[curve + 1]), 0.0)
    for curve in range(MEDIAN + 1, CURVES):
        knots[curve] = max(median + distance(curve, 1.0), knots[curve - 1])
    return math.expm1(size) * math.exp(calibrated(CURVES) + calibrated(CURVES + 1) * spread)


@compiled
def _fit_mean(knots: Floats, mean: float) -> None:
    """Few held-out items show the top tenth, and many show the mean. So that tenth is scaled to give the mean."""
    median, upper, below, above = knots[MEDIAN], knots[UPPER], 0.0, 0.0
    for curve in range(CURVES):
        below += MEAN_WEIGHTS[curve] * knots[min(curve, MEDIAN)]
        above += MEAN_WEIGHTS[curve] * max(knots[min(curve, UPPER)] - median, 0.0)
    mean = max(mean, below)
    kept = min((_MAX_OVER_MEAN * mean - below) / above, 1.0) if above > 0 else 1.0
    for curve in range(MEDIAN + 1, UPPER + 1):
        knots[curve] = median + kept * (knots[curve] - median)

    body, top, excess = below + kept * above, 0.0, 2 * max(mean, knots[UPPER])
    for curve in range(UPPER + 1, CURVES):
        excess = knots[curve] = min(knots[curve] - upper, _MAX_TAIL_STEP * excess) + _FAINT_TAIL[curve] * mean
        top += MEAN_WEIGHTS[curve] * excess
    scale = max(mean - body, _MIN_TAIL_SHARE * above * kept) / top if top > 0 else 0.0
    for curve in range(UPPER + 1, CURVES):
        knots[curve] = knots[UPPER] + scale * knots[curve]
