"""Bootstrap intervals over items.

One item answers many queries and its errors go together, so whole items are resampled. Each statistic returns its
value on the real sample followed by one value for each resample. Statistics from one Bootstrap share their resamples,
so their differences and ratios are paired.
"""

import math
from typing import NamedTuple

import numpy as np

from hawkcast.arrays import Floats, Ints, compiled

RESAMPLES = 500
# Resampling fewer items than this says little about their spread.
MIN_ITEMS = 5


class Estimate(NamedTuple):
    """A figure and its 95% interval. NaN stands for a figure that is not defined."""

    value: float
    low: float = math.nan
    high: float = math.nan


class Bootstrap:
    def __init__(self, item: Ints, seed: int = 0) -> None:
        """`item` names the item of each query; there must be at least one."""
        distinct, self._item = np.unique(item, return_inverse=True)
        self.items = len(distinct)
        random, resamples = np.random.default_rng(seed), RESAMPLES if self.items >= MIN_ITEMS else 0
        self._weights = np.ones((1 + resamples, self.items))
        for weights in self._weights[1:]:
            weights[:] = np.bincount(random.integers(self.items, size=self.items), minlength=self.items)
        self._sizes = self.total(np.ones(len(item)))

    def total(self, values: Floats) -> Floats:
        totals: Floats = np.einsum("ri,i->r", self._weights, np.bincount(self._item, values, self.items))
        return totals

    def mean(self, values: Floats) -> Floats:
        return self.total(values) / self._sizes

    def total_of_top(self, values: Floats, place: Ints, share: float) -> Floats:
        """The total over the `share` of queries with the lowest `place`. Those that tie at the cut count in part."""
        totals = np.empty(len(self._weights))
        for draw, weights in enumerate(self._weights):
            copies = weights[self._item]
            taken, gained = (np.append(0, np.bincount(place, each).cumsum()) for each in (copies, copies * values))
            totals[draw] = np.interp(share * taken[-1], taken, gained)
        return totals

    def median(self, values: Floats) -> Floats:
        order = np.argsort(values)
        return _weighted_medians(values[order], self._item[order], self._weights, self._sizes)

    def kendall_tau(self, first: Floats, second: Floats) -> Floats:
        """Kendall's τ-b; NaN if either side is constant.

        Its three sums over pairs are resampled to first order, from each query's share of them. That takes one
        n log n pass instead of one for each resample.
        """
        (_, x, x_ties), (_, y, y_ties) = (
            np.unique(v, return_inverse=True, return_counts=True) for v in (first, second)
        )
        order = np.argsort(x)
        agreement = _agreement_with_earlier(x, y, order) - _agreement_with_earlier(x, y, order[::-1].copy())

        def over_pairs(shares: Floats | Ints) -> Floats:
            means = self.mean(shares.astype(np.float64))
            resampled: Floats = 2 * means - means[0]
            return resampled

        untied = np.maximum(over_pairs(len(x) - x_ties[x]), 0) * np.maximum(over_pairs(len(y) - y_ties[y]), 0)
        return np.clip(ratio(over_pairs(agreement), np.sqrt(untied)), -1, 1)


def ratio(above: Floats, below: Floats) -> Floats:
    """NaN where there is nothing to divide by."""
    quotient: Floats = np.divide(above, below, out=np.full(np.shape(above), np.nan), where=below != 0)
    return quotient


def estimate(draws: Floats) -> Estimate:
    """The value on the real sample, and the middle 95% of the resamples."""
    resampled = draws[1:][np.isfinite(draws[1:])]
    if math.isnan(draws[0]) or len(resampled) <= len(draws) / 2:
        return Estimate(float(draws[0]))
    return Estimate(float(draws[0]), *np.quantile(resampled, [0.025, 0.975]).tolist())


@compiled
def _weighted_medians(rising: Floats, item: Ints, weights: Floats, sizes: Floats) -> Floats:
    medians = np.empty(len(weights))
    for draw in range(len(weights)):
        passed, place = 0.0, -1
        while passed < sizes[draw] / 2:
            place += 1
            passed += weights[draw, item[place]]
        low = rising[place]
        while passed <= sizes[draw] / 2:
            place += 1
            passed += weights[draw, item[place]]
        medians[draw] = (low + rising[place]) / 2
    return medians


@compiled
def _agreement_with_earlier(x: Ints, y: Ints, order: Ints) -> Floats:
    """For each query, among those before it in `order` with another x: how many have a lower y, less a higher y."""
    counts, agreement, added = np.zeros(len(y) + 2), np.zeros(len(y)), 0  # a Fenwick tree over the ranks of y
    for place in range(len(order)):
        query = order[place]
        while x[order[added]] != x[query]:
            node = y[order[added]] + 1
            while node < len(counts):
                counts[node] += 1
                node += node & -node
            added += 1
        agreement[query] = -added
        for node in (y[query], y[query] + 1):
            while node > 0:
                agreement[query] += counts[node]
                node -= node & -node
    return agreement
