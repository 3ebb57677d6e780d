"""The Hawkes process as a branching process, after O'Brien et al. (2020): λ(t) = μ(t) + ξ·Σ φ(t − tᵢ).

The original post acts only through the background μ(t) = background · e^(−decay·t), where decay is 0 if constant.
"""

import math
from collections.abc import Mapping
from functools import partial

import numpy as np
from scipy.special import gammaincinv, lambertw

from hawkcast.arrays import Floats
from hawkcast.classic import checks, generating, inversion, preparation
from hawkcast.classic.exponential import decay_integral
from hawkcast.classic.generating import Complexes
from hawkcast.classic.history import Cascade
from hawkcast.classic.memories import MEMORIES, Memory
from hawkcast.classic.power_law import Mixture
from hawkcast.classic.result import QUANTILE_LEVELS, Fit, Forecast
from hawkcast.classic.search import Range, Values, edge_notes, minimise, negated
from hawkcast.errors import InputError, quoted

BACKGROUNDS = ("constant", "decaying")


def log_likelihood(cascade: Cascade, memory: Memory, values: Values) -> tuple[float, Values]:
    """With its gradient. There is at least one event."""
    xi, background, decay = values["xi"], values["background"], values.get("decay", 0.0)
    (excited, spent), slopes = memory.excitation(values)
    fading = np.exp(-decay * cascade.times)
    (seconds,), (seconds_by_decay,) = decay_integral(decay, np.array([cascade.age_seconds]))
    intensity = background * fading + xi * excited
    gradient = {name: xi * ((by / intensity).sum() - spent_by) for name, (by, spent_by) in slopes.items()}
    return float(np.log(intensity).sum() - background * seconds - xi * spent), gradient | {
        "xi": (excited / intensity).sum() - spent,
        "background": (fading / intensity).sum() - seconds,
        "decay": -background * ((cascade.times * fading / intensity).sum() + seconds_by_decay),
    }


def _estimate(cascade: Cascade, memory: Memory, fixed: Values, is_decaying: bool, notes: list[str]) -> Values:
    scales = preparation.timescales(cascade)
    if not preparation.can_fit(cascade):
        placeholders = {"xi": 0.0, "background": 0.0, "decay": 1 / scales.longest_seconds}
        return placeholders | memory.start(scales.between(0.5)) | fixed
    rate = len(cascade) / cascade.age_seconds
    ranges = {"xi": Range(0, 100), "background": Range(rate * 1e-9, rate * 1e9)} | memory.ranges
    if is_decaying:
        ranges["decay"] = Range(0.01 / scales.longest_seconds, 1 / scales.shortest_seconds)
    decay = 1 / max(float(np.median(cascade.times)), scales.shortest_seconds)
    starts = [
        {"xi": xi, "background": rate * (1 - xi), "decay": decay * faster} | memory.start(scales.between(place))
        for xi, place, faster in ((0.1, 0.0, 1), (0.5, 0.25, 1), (0.8, 0.5, 10), (0.3, 0.7, 1))
    ]
    values = minimise(negated(partial(log_likelihood, cascade, memory), len(cascade)), ranges, starts, fixed)
    notes += edge_notes(values, ranges, fixed)
    return values


class BranchingFit(Fit):
    """The result of `fit("branching", ...)`."""

    method = "branching"

    def __init__(
        self, cascade: Cascade, fixed: Mapping[str, float], memory: str = "exponential", background: str = "constant"
    ) -> None:
        for name, choice, choices in (("memory", memory, tuple(MEMORIES)), ("background", background, BACKGROUNDS)):
            if choice not in choices:
                raise InputError(f"{name} must be {' or '.join(choices)}, not {quoted(choice)}")
        allowed = {"xi": (0, 1e6), **MEMORIES[memory].ALLOWED, "background": (0, 1e12)}
        if background == "decaying":
            allowed["decay"] = (1e-12, 1e9)
        fixed = checks.held(fixed, allowed, f"branching with {memory} memory and a {background} background")
        notes = preparation.describe(cascade, is_fitted=len(fixed) < len(allowed))
        self.observed, self.age_seconds, self._times = len(cascade), cascade.age_seconds, cascade.times
        self._memory: Memory = MEMORIES[memory](cascade, fixed)

        values = _estimate(cascade, self._memory, fixed, background == "decaying", notes)
        self.parameters = {name: values[name] for name in allowed}
        self.branching_factor = self._xi = values["xi"]
        self._decay = self.parameters.get("decay", 0.0)
        self._background_now = values["background"] * math.exp(-self._decay * self.age_seconds)
        if preparation.can_fit(cascade):
            with np.errstate(all="ignore"):
                self.log_likelihood = log_likelihood(cascade, self._memory, dict(self.parameters))[0]
        self.details = {}
        self._conclude(notes)

    def distribution(self, horizon_seconds: float, max_count: int) -> Floats:
        """The probability of exactly 0, 1, …, `max_count` further events within a horizon."""
        horizon_seconds = checks.horizon(horizon_seconds)
        counts = int(checks.number(max_count, "max_count", 0, inversion.MAX_COUNTS - 1)) + 1
        direct = self._direct(horizon_seconds)
        if direct == 0 or math.isinf(direct):
            return np.append(math.exp(-direct), np.zeros(counts - 1))
        # An explosive process has either died out or left every count behind, as at an infinite horizon.
        if math.isinf(horizon_seconds) or math.isinf(self._mean(horizon_seconds)):
            return inversion.probabilities(lambda log_x: direct * (self._final_subtree(log_x) - 1), counts)
        solve = partial(generating.log_generating, *self._mixtures(horizon_seconds), horizon_seconds)
        return inversion.probabilities(solve, counts)

    def _final_subtree(self, log_x: Complexes) -> Complexes:
        """The solution of G = x·exp(ξ(G − 1)), which (8) tends to."""
        childless = np.exp(log_x - self._xi)
        subtree: Complexes = childless * np.exp(-lambertw(-self._xi * childless))
        return subtree

    def _direct(self, horizon_seconds: float) -> float:
        """Expected events from the background and the events so far: the exponent of (59)."""
        lags = self.age_seconds - self._times
        excited = self._xi * float(self._memory.unspent(self.parameters, lags, horizon_seconds).sum())
        return excited + self._background_within(self._background_now, horizon_seconds)

    def _background_within(self, rate: float, seconds: float) -> float:
        if rate == 0:
            return 0.0
        return rate * (-math.expm1(-self._decay * seconds) / self._decay if self._decay else seconds)

    def _mixtures(self, horizon_seconds: float) -> tuple[Mixture, Mixture]:
        memory, left = self._memory.mixtures(self.parameters, horizon_seconds)
        rates = np.append(memory.rates, self._decay)
        kernel = Mixture(rates, np.append(self._xi * memory.weights, 0.0))
        return kernel, Mixture(rates, np.append(self._xi * left.weights, self._background_now))

    def _moments(self, horizon_seconds: float) -> tuple[float, float]:
        if math.isfinite(horizon_seconds):
            return generating.moments(*self._mixtures(horizon_seconds), horizon_seconds)
        direct = self._direct(math.inf)
        subtree = 1 / (1 - self._xi) if self._xi < 1 else math.inf
        return (direct * subtree, direct * subtree**3) if direct else (0.0, 0.0)

    def _mean(self, horizon_seconds: float) -> float:
        return self._moments(horizon_seconds)[0]

    def _forecast(self, horizon_seconds: float) -> Forecast:
        mean, variance = self._moments(horizon_seconds)
        # By Cantelli's inequality, the 97.5% quantile lies within 6.25 standard deviations of the mean.
        max_count = int(min(mean + 6.25 * math.sqrt(variance) + 1, inversion.MAX_COUNTS - 1))
        cumulative = np.cumsum(self.distribution(horizon_seconds, max_count))
        quantiles, notes = {}, []
        for level in QUANTILE_LEVELS:
            quantiles[level] = float(np.searchsorted(cumulative, level))
            if quantiles[level] > max_count and math.isinf(mean):
                quantiles[level] = math.inf
            elif quantiles[level] > max_count:
                approximate = gammaincinv(mean**2 / variance, level) * variance / mean
                quantiles[level] = float(max(np.round(approximate), max_count + 1))
                notes = [f"Quantiles above {max_count:,} come from a gamma distribution of the same mean and variance."]
        return Forecast(
            horizon_seconds=horizon_seconds,
            additional=mean,
            variance=variance,
            probability_none=math.exp(-self._direct(horizon_seconds)),
            quantiles=quantiles,
            notes=tuple(notes),
        )

    def _fitted(self, age_seconds: float) -> float:
        excited = self._memory.spent(self.parameters, np.maximum(age_seconds - self._times, 0)).sum()
        return float(self._xi * excited + self._background_within(self.parameters["background"], age_seconds))
