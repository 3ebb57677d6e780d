"""The two memory kernels of the branching model. Each integrates to 1, and is tied to one cascade's events."""

import math
from collections.abc import Mapping
from typing import ClassVar, Protocol

import numpy as np

from hawkcast.arrays import Floats
from hawkcast.classic import power_law
from hawkcast.classic.checks import Allowed
from hawkcast.classic.exponential import decayed_sums
from hawkcast.classic.history import Cascade
from hawkcast.classic.power_law import MAX_FITTED_THETA, Mixture, PowerLawSums
from hawkcast.classic.preparation import timescales
from hawkcast.classic.search import Range, Values

# The excitation at each event, and its integral over the whole history.
Excitation = tuple[Floats, float]


class Memory(Protocol):
    ranges: dict[str, Range]

    def start(self, seconds: float) -> Values:
        """Parameters for a memory of about this length."""

    def excitation(self, values: Values) -> tuple[Excitation, dict[str, Excitation]]:
        """With its derivative by each parameter."""

    def spent(self, values: Mapping[str, float], lags: Floats) -> Floats:
        """The kernel's integral up to each lag."""

    def unspent(self, values: Mapping[str, float], lags: Floats, horizon_seconds: float) -> Floats:
        """The kernel's integral from each lag over a further horizon."""

    def mixtures(self, values: Mapping[str, float], horizon_seconds: float) -> tuple[Mixture, Mixture]:
        """The kernel, and the excitation that the events so far leave to the future."""


class ExponentialMemory:
    """β·e^(−βt), equation (22) of O'Brien et al."""

    ALLOWED: ClassVar[Allowed] = {"beta": (1e-12, 1e9)}

    def __init__(self, cascade: Cascade, fixed: Mapping[str, float]) -> None:
        scales = timescales(cascade)
        self.ranges = {"beta": Range(1 / scales.longest_seconds, 1 / scales.shortest_seconds)}
        self._times, self._lags = cascade.times, cascade.age_seconds - cascade.times

    def start(self, seconds: float) -> Values:
        return {"beta": 1 / seconds}

    def excitation(self, values: Values) -> tuple[Excitation, dict[str, Excitation]]:
        beta, ones = values["beta"], np.ones(len(self._times))
        with_itself, _, by_rate = decayed_sums(self._times, ones, ones, beta)
        total = np.concatenate(([0.0], with_itself[:-1] * np.exp(-beta * np.diff(self._times))))
        spent = -np.expm1(-beta * self._lags)
        return (beta * total, spent.sum()), {"beta": (total + beta * by_rate, (self._lags * (1 - spent)).sum())}

    def spent(self, values: Mapping[str, float], lags: Floats) -> Floats:
        return -np.expm1(-values["beta"] * lags)

    def unspent(self, values: Mapping[str, float], lags: Floats, horizon_seconds: float) -> Floats:
        return np.exp(-values["beta"] * lags) * -math.expm1(-values["beta"] * horizon_seconds)

    def mixtures(self, values: Mapping[str, float], horizon_seconds: float) -> tuple[Mixture, Mixture]:
        rates = np.array([values["beta"]])
        return Mixture(rates, rates), Mixture(rates, rates * np.exp(-values["beta"] * self._lags).sum())


class PowerLawMemory:
    """β·c^β·(t + c)^−(1+β), equation (25)."""

    ALLOWED: ClassVar[Allowed] = {"beta": (1e-6, 20), "c": (1e-6, 1e12)}

    def __init__(self, cascade: Cascade, fixed: Mapping[str, float]) -> None:
        scales = timescales(cascade)
        self.ranges = {"beta": Range(1e-2, MAX_FITTED_THETA), "c": power_law.c_range(scales)}
        self._lags, self._ones = cascade.age_seconds - cascade.times, np.ones(len(cascade))
        grid = power_law.grid_for_fit(scales, fixed.get("c"), fixed.get("beta"))
        self._sums = PowerLawSums(cascade.times, grid)

    def start(self, seconds: float) -> Values:
        return {"beta": 0.8, "c": seconds}

    def excitation(self, values: Values) -> tuple[Excitation, dict[str, Excitation]]:
        total, _, by_c, by_beta = self._sums(self._ones, self._ones, values["c"], values["beta"])
        spent, spent_by_c, spent_by_beta = power_law.spent(self._lags, values["c"], values["beta"]).sum(axis=1)
        return (total, spent), {"c": (by_c, spent_by_c), "beta": (by_beta, spent_by_beta)}

    def spent(self, values: Mapping[str, float], lags: Floats) -> Floats:
        return -np.expm1(-values["beta"] * np.log1p(lags / values["c"]))

    def unspent(self, values: Mapping[str, float], lags: Floats, horizon_seconds: float) -> Floats:
        return power_law.unspent(lags, values["c"], values["beta"], horizon_seconds)

    def mixtures(self, values: Mapping[str, float], horizon_seconds: float) -> tuple[Mixture, Mixture]:
        return power_law.mixtures(self._lags, self._ones, values["c"], values["beta"], horizon_seconds)


MEMORIES: dict[str, type[ExponentialMemory | PowerLawMemory]] = {
    "exponential": ExponentialMemory,
    "power-law": PowerLawMemory,
}
