"""Power-law memory, φ(τ) = θ/c · (1 + τ/c)^−(1+θ), as a sum of exponentials.

(1 + τ/c)^−a is the integral of (sc)^a · e^(−sc) · e^(−sτ) / Γ(a) over log s. The trapezoid rule on a fixed grid of
rates s is accurate to about 1e-6 at every lag, and only its weights depend on c and θ. Each exponential has a
recursion, so a likelihood costs time in proportion to the number of events.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import digamma

from hawkcast.arrays import Floats, Ints, compiled
from hawkcast.classic.preparation import Timescales
from hawkcast.classic.search import Range

MAX_FITTED_THETA = 5.0


class Mixture(NamedTuple):
    """The function Σ weight · e^(−rate · t)."""

    rates: Floats
    weights: Floats


class RateGrid:
    """Rates that serve every c from `shortest_c` up, every θ up to `max_theta`, and lags up to `longest_seconds`."""

    def __init__(self, shortest_c: float, longest_seconds: float, max_theta: float) -> None:
        self._step = min(0.4, 0.9 / math.sqrt(1 + max_theta))
        fastest, slowest = (25 + 3 * max_theta) / shortest_c, 1e-4 / max(longest_seconds, shortest_c)
        self._log_rates = np.arange(math.log(fastest), math.log(slowest) - 16, -self._step)
        # Slower terms hardly decay within the longest lag, so they share one rate of 0.
        self._distinct = np.count_nonzero(self._log_rates >= math.log(slowest))
        self.rates: Floats = np.append(np.exp(self._log_rates[: self._distinct]), 0.0)

    def weights(self, c: float, theta: float) -> Floats:
        """Three rows: the weights of φ, and their derivatives by c and by θ."""
        log_scaled = self._log_rates + math.log(c)
        scaled = np.exp(log_scaled)
        value = self._step * theta / c * np.exp((1 + theta) * log_scaled - scaled - math.lgamma(1 + theta))
        rows = np.array([value, value * (theta - scaled) / c, value * (1 / theta + log_scaled - digamma(1 + theta))])
        return np.column_stack((rows[:, : self._distinct], rows[:, self._distinct :].sum(axis=1)))


def c_range(scales: Timescales) -> Range:
    """φ starts to fall within c/θ, which must not be shorter than the cascade can resolve."""
    return Range(scales.shortest_seconds * MAX_FITTED_THETA, scales.longest_seconds)


def grid_for_fit(scales: Timescales, c: float | None, theta: float | None) -> RateGrid:
    """For the whole search, or for a c and θ that are held."""
    return RateGrid(c or c_range(scales).low, max(scales.longest_seconds, c or 0), theta or MAX_FITTED_THETA)


class PowerLawSums:
    """Σ markⱼ · φ(tᵢ − tⱼ) over j < i, for one list of times and any marks, c and θ."""

    def __init__(self, times: Floats, grid: RateGrid) -> None:
        self._grid = grid
        gaps = np.diff(times, prepend=times[:1])
        # One row for each distinct gap, in order of first use: jumping about a large table would miss the cache.
        _, first_use, distinct_of_event = np.unique(gaps, return_index=True, return_inverse=True)
        in_order = np.sort(first_use)
        self._gap_of_event = np.searchsorted(in_order, first_use)[distinct_of_event]
        self._kept = np.multiply.outer(gaps[in_order], -grid.rates)
        # The floor keeps subnormal numbers, which are slow, out of the recursion.
        np.exp(np.maximum(self._kept, -400, out=self._kept), out=self._kept)

    def __call__(self, marks: Floats, mark_slopes: Floats, c: float, theta: float) -> Floats:
        """Four rows: the sums, the same sums of `mark_slopes`, and the first row's derivatives by c and by θ."""
        return _mixture_sums(self._kept, self._gap_of_event, marks, mark_slopes, self._grid.weights(c, theta))


@compiled
def _mixture_sums(kept: Floats, gap_of_event: Ints, marks: Floats, mark_slopes: Floats, weights: Floats) -> Floats:
    sums = np.empty((4, len(marks)))
    of_marks, of_slopes = np.zeros(kept.shape[1]), np.zeros(kept.shape[1])
    for event in range(len(marks)):
        gap, mark, mark_slope = gap_of_event[event], marks[event], mark_slopes[event]
        total = by_mark = by_c = by_theta = 0.0
        for term in range(kept.shape[1]):
            left, slope_left = of_marks[term] * kept[gap, term], of_slopes[term] * kept[gap, term]
            total += weights[0, term] * left
            by_mark += weights[0, term] * slope_left
            by_c += weights[1, term] * left
            by_theta += weights[2, term] * left
            of_marks[term], of_slopes[term] = left + mark, slope_left + mark_slope
        sums[0, event], sums[1, event], sums[2, event], sums[3, event] = total, by_mark, by_c, by_theta
    return sums


def spent(lags: Floats, c: float, theta: float) -> Floats:
    """Three rows: the integral of φ up to each lag, and its derivatives by c and by θ."""
    logs = np.log1p(lags / c)
    share = -np.expm1(-theta * logs)
    return np.array([share, (share - 1) * theta * lags / (c * (c + lags)), (1 - share) * logs])


def unspent(lags: Floats, c: float, theta: float, horizon_seconds: float) -> Floats:
    """The integral of φ from each lag over a further horizon, which may be infinite."""
    share: Floats = (1 + lags / c) ** -theta * -np.expm1(-theta * np.log1p(horizon_seconds / (c + lags)))
    return share


def mixtures(lags: Floats, marks: Floats, c: float, theta: float, horizon_seconds: float) -> tuple[Mixture, Mixture]:
    """φ(t), and Σ mark · φ(lag + t), for t within a finite horizon. They share their rates."""
    grid = RateGrid(c, lags.max(initial=0.0) + horizon_seconds, theta)
    weights = grid.weights(c, theta)[0]
    left = np.array([(marks * np.exp(-rate * lags)).sum() for rate in grid.rates])
    return Mixture(grid.rates, weights), Mixture(grid.rates, weights * left)
