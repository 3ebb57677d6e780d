"""Split conformal calibration: the errors on held-out items become the forecast's distribution."""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from hawkcast.arrays import Floats, Ints
from hawkcast.model.distribution import CURVES, QUANTILES
from hawkcast.model.knots import LEVELS

# Each level listens to rows at least this widely, until their weight amounts to this many rows.
_MIN_WIDTH, _MIN_WEIGHT = 1.0, 400
# When the mean is matched, large items are held back by this power of their size.
_SIZE_DAMPING = 0.4
# Penalties, in items' worth of evidence, on the mean's terms differing between levels, and from the prior.
_SMOOTHING_ITEMS, _SHRINKING_ITEMS = 15.0, 0.1
_SURPRISE_PER_ROOT_ITEM, _MIN_SURPRISE = 0.35, 4.0
_RUNAWAYS, _ITEMS_PER_RUNAWAY = 3, 100
_SCORING_STEPS, _SETTLED_STEP = 30, 1e-6
# The prior's quantiles count as this many items.
_PRIOR_ITEMS = 10


class HeldOut(NamedTuple):
    """Rows of one reference that its models had not seen: what they said, and what happened."""

    item: Ints
    log_medians: Floats
    spreads: Floats
    counts: Floats


def calibrate(held_out: HeldOut, prior: Floats | None, max_surprise: float) -> Floats:
    """One reference's table, which `model.knots` reads. With few items it stays near the `prior` table."""
    item, log_medians, spreads, counts = held_out
    items = len(np.unique(item))
    position = np.interp(log_medians + spreads, LEVELS, np.arange(len(LEVELS)))
    quantiles = _error_quantiles((np.log1p(counts) - log_medians) / spreads, position, items)
    prior_terms = np.zeros((len(LEVELS), 2))
    if prior is not None:
        quantiles += (prior[:, :CURVES] - quantiles) * _PRIOR_ITEMS / (_PRIOR_ITEMS + items)
        prior_terms = prior[:, CURVES:]
    base = np.expm1(log_medians + spreads)
    counts = _tame_runaways(item, base, np.minimum(counts, surprise_limit(items, max_surprise) * (1 + base)))
    return np.hstack((quantiles, _mean_terms(base, spreads, counts, position, items, prior_terms.T.ravel())))


def surprise_limit(items: int, max_surprise: float) -> float:
    """An outcome counts as at most this many times its forecast. The fewer the items, the more one runaway misleads."""
    return min(max(_SURPRISE_PER_ROOT_ITEM * math.sqrt(items), _MIN_SURPRISE), max_surprise)


def _tame_runaways(item: Ints, base: Floats, counts: Floats) -> Floats:
    """An item has many rows. The few items that overshoot most in all of theirs are cut down to the next one."""
    _, position = np.unique(item, return_inverse=True)
    over = np.maximum(counts - base, 0)
    by_item = np.bincount(position, over * (1 + base) ** -_SIZE_DAMPING)
    limit = np.sort(by_item)[-1 - min(len(by_item) // _ITEMS_PER_RUNAWAY, _RUNAWAYS)]
    kept = np.divide(limit, by_item, out=np.ones(len(by_item)), where=by_item > limit)
    tamed: Floats = counts - over * (1 - kept[position])
    return tamed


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


def _mean_terms(base: Floats, spreads: Floats, counts: Floats, position: Floats, items: int, prior: Floats) -> Floats:
    """For each level, a and b in mean = base × exp(a + b × spread), by penalised quasi-Poisson regression."""
    levels = len(LEVELS)
    nearness = np.maximum(1 - np.abs(position[:, None] - np.arange(levels)), 0)
    design = csr_array(np.hstack((nearness, nearness * spreads[:, None])))
    steps = np.diff(np.eye(levels), axis=0)
    penalty = np.kron(np.eye(2), _SMOOTHING_ITEMS * steps.T @ steps + _SHRINKING_ITEMS * np.eye(levels))
    penalty *= len(counts) / items
    weights = (1 + base) ** -_SIZE_DAMPING
    terms = prior.copy()
    for _ in range(_SCORING_STEPS):
        means = base * np.exp(design @ terms)
        gradient = (weights * (counts - means)) @ design - penalty @ (terms - prior)
        step = np.linalg.solve(((design.T * (weights * means)) @ design).toarray() + penalty, gradient)
        terms += step / max(2 * np.abs(step).max(), 1.0)
        if np.abs(step).max() < _SETTLED_STEP:
            break
    return terms.reshape(2, levels).T
