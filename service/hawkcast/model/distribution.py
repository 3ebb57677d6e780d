"""The one distribution behind `additional`, `lower`, `upper`, `expected` and `reach`.

The further count within a horizon is a Poisson draw, whose own mean is not known. That unknown mean is the item's
*potential*. It is held as knots: one curve over the horizons for each of a few quantiles. The potential may be zero,
and no curve ever falls, so no forecast falls as the horizon grows.
"""

import math

import numpy as np
from scipy.special import gammainc, ndtri

from hawkcast.arrays import Floats, compiled
from hawkcast.model.chain import Chain, along, locate

QUANTILES = np.array([0.01, 0.03, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.97, 0.99, 0.998])
LOWER, MEDIAN, UPPER, CURVES = 2, 5, 8, len(QUANTILES)
# Counting noise moves a quantile away from the median by the root of this many times the count.
NOISE: Floats = ndtri(QUANTILES) ** 2

# The potential is uniform between two knots. Beyond the last, these multiples of it trace a power law, in which twice
# as much is a quarter as likely.
_BEYOND = 2.0 ** (1.5 ** np.arange(10))
_CHANCES = -np.diff([1, *(1 - QUANTILES), *((1 - QUANTILES[-1]) / _BEYOND[:-1] ** 2), 0])


def _edges(knots: Floats) -> Floats:
    return np.hstack((np.zeros((len(knots), 1)), knots, knots[:, -1:] * _BEYOND))


# The mean is the sum of the knots with these weights.
MEAN_WEIGHTS: Floats = (_edges(np.eye(CURVES))[:, 1:] + _edges(np.eye(CURVES))[:, :-1]) / 2 @ _CHANCES


@compiled
def _fill_quantiles(quantiles: Floats, knots: Floats, chain: Chain, alpha: float, horizon_seconds: float) -> None:
    link, fraction = locate(chain, alpha, horizon_seconds)
    for curve in range(CURVES):
        quantiles[curve] = along(knots[curve], link, fraction)
    # Curves can cross in the tail. The median gives way to none of the others.
    for curve in range(MEDIAN + 1, CURVES):
        quantiles[curve] = max(quantiles[curve], quantiles[curve - 1])
    for curve in range(MEDIAN - 1, -1, -1):
        quantiles[curve] = min(quantiles[curve], quantiles[curve + 1])


def fill_forecasts(forecasts: Floats, knots: Floats, chain: Chain, alpha: Floats, horizon_seconds: Floats) -> None:
    """Median, mean, lower and upper as (4, items, horizons). One row of horizons serves every item.

    The mean is exact. The interval adds counting noise to the potential's as variances add, which saves a search.
    """
    _fill_forecasts(forecasts, knots, chain[:], alpha, horizon_seconds)  # numba is slow to take a named tuple


@compiled
def _fill_forecasts(
    forecasts: Floats, knots: Floats, fields: tuple[Floats, float, float, float], alpha: Floats, horizon_seconds: Floats
) -> None:
    quantiles, chain = np.empty(CURVES), Chain(*fields)
    for item in range(len(knots)):
        horizons = horizon_seconds[item if len(horizon_seconds) > 1 else 0]
        for column in range(len(horizons)):
            _fill_quantiles(quantiles, knots[item], chain, alpha[item], horizons[column])
            median, mean = quantiles[MEDIAN], 0.0
            for curve in range(CURVES):
                mean += MEAN_WEIGHTS[curve] * quantiles[curve]
            below = math.sqrt((median - quantiles[LOWER]) ** 2 + NOISE[LOWER] * median)
            above = math.sqrt((quantiles[UPPER] - median) ** 2 + NOISE[UPPER] * median)
            forecasts[0, item, column] = median
            forecasts[1, item, column] = mean
            forecasts[2, item, column] = max(median - below, 0.0)
            forecasts[3, item, column] = median + above


@compiled
def quantiles_at(knots: Floats, chain: Chain, alpha: Floats, horizon_seconds: Floats) -> Floats:
    quantiles = np.empty((len(knots), CURVES))
    for item in range(len(knots)):
        _fill_quantiles(quantiles[item], knots[item], chain, alpha[item], horizon_seconds[item])
    return quantiles


def reach_probabilities(knots: Floats, chain: Chain, alpha: Floats, horizon_seconds: Floats, needed: Floats) -> Floats:
    """The chance of at least `needed` further events within the horizon."""
    edges, count = _edges(quantiles_at(knots, chain, alpha, horizon_seconds)), np.ceil(needed).clip(1, 1e100)[:, None]
    # gammainc(k, x) is the chance that a Poisson count with mean x reaches k. This is its integral up to each edge.
    at_edges = gammainc(count, edges)
    integrals = edges * at_edges - count * gammainc(count + 1, edges)
    widths, low, high = np.diff(edges), at_edges[:, :-1], at_edges[:, 1:]
    # A stretch's average lies between its ends, which also contains the rounding of a very narrow one.
    averages = np.divide(np.diff(integrals), widths, out=low.copy(), where=widths > 0).clip(low, high)
    return np.where(needed > 0, (averages * _CHANCES).sum(axis=1).clip(max=1), 1.0)
