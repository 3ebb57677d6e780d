"""The distribution of the further count, held as knots: one curve for each of a few quantiles and one for the mean."""

import math

import numpy as np

from hawkcast.arrays import Floats, compiled
from hawkcast.model.chain import along, locate

QUANTILES = np.array([0.01, 0.03, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.97, 0.99, 0.998])
LOWER, MEDIAN, UPPER, MEAN = 2, 5, 8, len(QUANTILES)
CURVES = MEAN + 1
CALIBRATION_COLUMNS = len(QUANTILES) + 2
# Calibration differs with how much is expected: these are values of log1p(median) + spread.
LEVELS = np.array([0.01, 0.05, 0.2, 0.6, 1.2, 2.0, 3.0, 4.5, 6.5, 9.0, 12.0])

_LOG_ODDS = np.log(QUANTILES / (1 - QUANTILES))
_MAX_LOG_COUNT = 60.0
# Before the first reference, chance plays a larger part the shorter the horizon, so the quantiles fan out.
_FANNING = 0.4
# A median is a whole number. Between these it ramps from 0 to 1, which keeps it continuous.
_NONE_BELOW, _ONE_FROM = 0.3, 0.6


@compiled
def whole_median(log_count: float) -> float:
    """The median count, from a smooth estimate of its log1p."""
    count = math.expm1(log_count)
    return count if count >= 1 else min(max((count - _NONE_BELOW) / (_ONE_FROM - _NONE_BELOW), 0.0), 1.0)


@compiled
def fill_knots(knots: Floats, log_medians: Floats, spreads: Floats, calibration: Floats, weight: float) -> None:
    """One item's knots (curves, references), which rise with the quantile and the horizon, times `weight`.

    `calibration` is (references, levels, columns). The columns are quantiles of the log error, measured in spreads,
    then a and b in mean = expm1(log median + spread) × exp(a + b × spread).
    """
    for reference in range(len(log_medians)):
        centre, spread = min(log_medians[reference], _MAX_LOG_COUNT), spreads[reference]
        level = 1
        while level < len(LEVELS) - 1 and centre + spread > LEVELS[level]:
            level += 1
        share = min(max((centre + spread - LEVELS[level - 1]) / (LEVELS[level] - LEVELS[level - 1]), 0.0), 1.0)
        below, above = calibration[reference, level - 1], calibration[reference, level]
        median = whole_median(centre)
        for curve in range(CURVES):
            calibrated = below[curve] + share * (above[curve] - below[curve])
            if curve == MEDIAN:
                count = median
            elif curve == MEAN:
                slope = below[MEAN + 1] + share * (above[MEAN + 1] - below[MEAN + 1])
                # Half of all outcomes reach the median, so the mean is at least half of it.
                count = max(math.expm1(centre + spread) * math.exp(calibrated + slope * spread), median / 2)
            else:
                count = math.expm1(min(max(centre + spread * calibrated, 0.0), _MAX_LOG_COUNT))
                count = min(count, median) if curve < MEDIAN else max(count, median)
            knots[curve, reference] = max(count * weight, knots[curve, reference - 1] if reference else 0.0)
        if reference:
            # Separate models can disagree, but a high outcome does not stand still while the median one grows.
            growth = knots[MEDIAN, reference] - knots[MEDIAN, reference - 1]
            for curve in range(MEDIAN + 1, CURVES):
                knots[curve, reference] = max(knots[curve, reference], knots[curve, reference - 1] + growth)


@compiled
def _quantile(knots: Floats, curve: int, link: int, fraction: float) -> float:
    if link == 0 and fraction < 1:
        fraction **= 1 + _FANNING * (0.5 - QUANTILES[curve])
    return along(knots[curve], link, fraction)


@compiled
def fill_forecasts(
    forecasts: Floats, knots: Floats, references: Floats, alpha: Floats, slowing: float, horizon_seconds: Floats
) -> None:
    """Median, mean, lower and upper as (4, items, horizons). One row of horizons serves every item."""
    for item in range(len(knots)):
        horizons = horizon_seconds[item if len(horizon_seconds) > 1 else 0]
        for column in range(len(horizons)):
            link, fraction = locate(references, alpha[item], slowing, horizons[column])
            median = along(knots[item, MEDIAN], link, fraction)
            forecasts[0, item, column] = median
            forecasts[1, item, column] = along(knots[item, MEAN], link, fraction)
            forecasts[2, item, column] = min(_quantile(knots[item], LOWER, link, fraction), median)
            forecasts[3, item, column] = max(_quantile(knots[item], UPPER, link, fraction), median)


@compiled
def reach_probabilities(
    knots: Floats, references: Floats, alpha: Floats, slowing: float, horizon_seconds: Floats, needed: Floats
) -> Floats:
    """The chance of at least `needed` further events within the horizon."""
    probabilities, log_counts = np.ones(len(knots)), np.empty(MEAN)
    for item in range(len(knots)):
        whole = np.ceil(needed[item])
        if whole <= 0:
            continue
        link, fraction = locate(references, alpha[item], slowing, horizon_seconds[item])
        for curve in range(MEAN):
            log_counts[curve] = math.log1p(_quantile(knots[item], curve, link, fraction))
        for curve in range(MEDIAN + 1, MEAN):
            log_counts[curve] = max(log_counts[curve], log_counts[curve - 1])
        for curve in range(MEDIAN - 1, -1, -1):
            log_counts[curve] = min(log_counts[curve], log_counts[curve + 1])
        # Markov's inequality takes over where the quantiles are all near zero.
        bound = along(knots[item, MEAN], link, fraction) / whole
        probabilities[item] = min(_chance_above(log_counts, math.log1p(whole - 0.5)), bound)
    return probabilities


@compiled
def _chance_above(log_counts: Floats, threshold: float) -> float:
    """Log odds are linear in the log count between quantiles, and beyond them, where the tail is a power law."""
    last = MEAN - 1
    if threshold >= log_counts[last]:
        log_odds = _LOG_ODDS[last] + 2 * (threshold - log_counts[last])
    elif threshold <= log_counts[0]:
        log_odds = _LOG_ODDS[0] + 2 * (threshold - log_counts[0])
    else:
        above = 1
        while log_counts[above] < threshold:
            above += 1
        share = (threshold - log_counts[above - 1]) / (log_counts[above] - log_counts[above - 1])
        log_odds = _LOG_ODDS[above - 1] + share * (_LOG_ODDS[above] - _LOG_ODDS[above - 1])
    return 1 / (1 + math.exp(log_odds))
