"""Split conformal calibration: the errors on held-out items become the forecast's distribution."""

import numpy as np

from hawkcast.arrays import Floats, Ints
from hawkcast.model.distribution import LEVELS, QUANTILES

# Each level listens to rows at least this widely, until their weight amounts to this many rows.
_MIN_WIDTH, _MIN_WEIGHT = 1.0, 400
# When the mean is matched, large items are held back, and a runaway counts as at most this many times its forecast.
# Otherwise one item would set the mean for all the others.
_SIZE_DAMPING, _MAX_SURPRISE = 0.85, 60.0
# Penalties, in items' worth of evidence, on the mean's terms differing between levels, and from zero.
_SMOOTHING_ITEMS, _SHRINKING_ITEMS = 15.0, 0.1
_SCORING_STEPS = 30


def calibrate(log_medians: Floats, spreads: Floats, counts: Floats, item: Ints) -> Floats:
    """One reference's table, from held-out rows. `core.distribution.fill_knots` says how it is read."""
    items = len(np.unique(item))
    position = np.interp(log_medians + spreads, LEVELS, np.arange(len(LEVELS)))
    quantiles = _error_quantiles((np.log1p(counts) - log_medians) / spreads, position, items)
    return np.hstack((quantiles, _mean_terms(np.expm1(log_medians + spreads), spreads, counts, position, items)))


def _error_quantiles(errors: Floats, position: Floats, items: int) -> Floats:
    order = np.argsort(errors, kind="stable")
    errors, position = errors[order], position[order]
    # The finite-sample correction counts items, whose rows are far from independent.
    ranks = np.clip(0.5 + (QUANTILES - 0.5) * (items + 1) / items, QUANTILES / 2, (1 + QUANTILES) / 2)
    quantiles = np.empty((len(LEVELS), len(QUANTILES)))
    for level in range(len(LEVELS)):
        cumulative = np.cumsum(_weights_near(position - level))
        quantiles[level] = errors[np.searchsorted(cumulative, ranks * cumulative[-1])]
    return quantiles


def _weights_near(distance: Floats) -> Floats:
    width = _MIN_WIDTH
    while (weights := np.maximum(1 - np.abs(distance) / width, 0)).sum() < _MIN_WEIGHT and width < 2 * len(LEVELS):
        width *= 1.25
    return weights


def _mean_terms(base: Floats, spreads: Floats, counts: Floats, position: Floats, items: int) -> Floats:
    """For each level, a and b in mean = base × exp(a + b × spread), by penalised quasi-Poisson regression."""
    levels = len(LEVELS)
    nearness = np.maximum(1 - np.abs(position[:, None] - np.arange(levels)), 0)
    design = np.hstack((nearness, nearness * spreads[:, None]))
    steps = np.diff(np.eye(levels), axis=0)
    penalty = np.kron(np.eye(2), _SMOOTHING_ITEMS * steps.T @ steps + _SHRINKING_ITEMS * np.eye(levels))
    penalty *= len(counts) / items
    weights = (1 + base) ** -_SIZE_DAMPING
    terms = np.zeros(2 * levels)
    for _ in range(_SCORING_STEPS):
        means = base * np.exp(design @ terms)
        gradient = (weights * (np.minimum(counts, _MAX_SURPRISE * (1 + means)) - means)) @ design - penalty @ terms
        step = np.linalg.solve((design.T * (weights * means)) @ design + penalty, gradient)
        terms += step / max(2 * np.abs(step).max(), 1.0)
    return terms.reshape(2, levels).T
