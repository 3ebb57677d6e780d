"""Forecast curves of a batch of items, which answer any horizon without the trees."""

import sys
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hawkcast.arrays import Floats, Ints
from hawkcast.events.times import HOUR
from hawkcast.model.chain import Chain
from hawkcast.model.distribution import fill_forecasts, reach_probabilities
from hawkcast.state.features import CURRENT_RATE


class Forecasts(NamedTuple):
    """Further events, each as (items, horizons): the median, the mean and the 80% interval."""

    additional: Floats
    expected: Floats
    lower: Floats
    upper: Floats


@dataclass(frozen=True, slots=True)
class Curves:
    observed: Floats
    age_seconds: Floats
    temporal: Floats
    alpha_per_second: Floats
    knots: Floats
    chain: Chain

    @property
    def rate_per_hour(self) -> Floats:
        return np.expm1(self.temporal[:, CURRENT_RATE])

    @property
    def alpha_per_hour(self) -> Floats:
        return self.alpha_per_second * HOUR

    def take(self, items: Ints) -> "Curves":
        per_item = self.observed, self.age_seconds, self.temporal, self.alpha_per_second, self.knots
        observed, age_seconds, temporal, alpha, knots = (values[items] for values in per_item)
        return Curves(observed, age_seconds, temporal, alpha, knots, self.chain)

    def at(self, horizon_seconds: Floats) -> Forecasts:
        """Forecasts for horizons of shape (h,), shared by all items, or (items, h)."""
        horizons = np.array(horizon_seconds, np.float64, ndmin=2, order="C")
        if len(horizons) not in (1, len(self.knots)):
            raise ValueError(f"{len(horizons)} rows of horizons for {len(self.knots)} items")
        out = np.empty((4, len(self.knots), horizons.shape[1]))
        fill_forecasts(out, self.knots, self.chain, self.alpha_per_second, horizons)
        return Forecasts(out[0], out[1], out[2], out[3])

    def goals(self, total: float | None, factor: float | None) -> Floats:
        """`total` for each item, or else its count times `factor`. From zero, one event is growth by any factor."""
        if factor is None:
            return np.full(len(self.observed), total, np.float64)
        with np.errstate(over="ignore"):
            return np.where(self.observed > 0, (factor * self.observed).clip(max=sys.float_info.max), float(factor > 1))

    def reach(self, horizon_seconds: Floats, total: Floats) -> Floats:
        """The probability that each item's count is at least `total` at the end of its horizon."""
        horizons = np.full(len(self.knots), horizon_seconds, np.float64)
        # Without the rounding, 1.1 × 100 would ask for 111.
        needed = np.asarray(total, np.float64) * (1 - 2.0**-52) - self.observed
        return reach_probabilities(self.knots, self.chain, self.alpha_per_second, horizons, needed)
