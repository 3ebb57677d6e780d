"""Exponential memory: sums over the past by recursion, and the moments of the future in closed form."""

import math
from typing import NamedTuple

import numpy as np

from hawkcast.arrays import Floats, compiled
from hawkcast.classic.result import Forecast

# Below this size of α·τ the closed forms cancel, and their series take over.
_SMALL = 1e-2


@compiled
def decayed_sums(times: Floats, marks: Floats, mark_slopes: Floats, rate: float) -> Floats:
    """Three rows: Σ markⱼ·e^(−rate·(tᵢ − tⱼ)) over j ≤ i, the same sum of `mark_slopes`, and the first row's
    derivative by the rate."""
    sums = np.empty((3, len(times)))
    total = by_mark = by_rate = 0.0
    for event in range(len(times)):
        gap = times[event] - times[max(event - 1, 0)]
        kept = math.exp(-rate * gap)
        by_rate = kept * (by_rate - gap * total)
        total = kept * total + marks[event]
        by_mark = kept * by_mark + mark_slopes[event]
        sums[0, event], sums[1, event], sums[2, event] = total, by_mark, by_rate
    return sums


def decay_integral(alpha: float, seconds: Floats) -> tuple[Floats, Floats]:
    """(1 − e^(−αt)) / α for finite t and α of any sign, and its derivative by α."""
    x = alpha * seconds
    is_small = np.abs(x) < _SMALL
    safe = np.where(is_small, 1.0, x)
    lost = -np.expm1(-safe)
    first = np.where(is_small, 1 - x * (1 / 2 - x * (1 / 6 - x * (1 / 24 - x / 120))), lost / safe)
    second = np.where(is_small, 1 / 2 - x * (1 / 3 - x * (1 / 8 - x / 30)), (lost - safe * (1 - lost)) / safe**2)
    return seconds * first, -(seconds**2) * second


class Outlook(NamedTuple):
    """All that the future depends on. Each event adds β·Z to the intensity, and Z has the moments ρ₁ and ρ₂."""

    intensity: float
    beta: float
    rho1: float
    rho2: float

    @property
    def alpha(self) -> float:
        """The effective growth exponent."""
        return self.beta * (1 - self.rho1)

    @property
    def dispersion(self) -> float:
        """Σ², the final variance over the final mean. Haimovich et al. misprint it in (21)."""
        return (1 + self.rho2 - self.rho1**2) / (1 - self.rho1) ** 2 if self.rho1 < 1 else math.inf

    def mean(self, horizon_seconds: float) -> float:
        """Equation (5) of Haimovich et al., which is also (16) of Zhang et al."""
        if self.intensity == 0:
            return 0.0
        if self.alpha == 0:
            return self.intensity * horizon_seconds
        return float(-self.intensity * np.expm1(-self.alpha * horizon_seconds) / self.alpha)

    def variance(self, horizon_seconds: float) -> float:
        """λ·[(1 − e)/α + 2μ₁(1 − e − ατe)/α² + μ₂(1 − e² − 2ατe)/α³], with e = exp(−ατ) and μₖ = βᵏρₖ.

        This replaces Proposition A.2 of Haimovich et al. and Theorem 4.5 of Zhang et al., which simulation refutes.
        """
        mean = self.mean(horizon_seconds)
        if mean == 0 or math.isinf(mean):
            return mean
        if math.isinf(horizon_seconds):
            return self.dispersion * mean
        x = self.alpha * horizon_seconds
        if x < -350:  # e² overflows
            return math.inf
        e = math.exp(-x)
        second = -float(decay_integral(self.alpha, np.array([horizon_seconds]))[1][0])
        third = e * (1 / 3 + x**2 / 60) if abs(x) < _SMALL else (1 - e * e - 2 * x * e) / x**3
        spread = 2 * self.beta * self.rho1 * second + self.beta**2 * self.rho2 * horizon_seconds**3 * third
        return mean + self.intensity * spread

    def forecast(self, horizon_seconds: float) -> Forecast:
        """With the 95% Chebyshev bounds of Zhang et al., (14)."""
        mean, variance = self.mean(horizon_seconds), self.variance(horizon_seconds)
        margin = math.sqrt(variance / 0.05)
        return Forecast(
            horizon_seconds=horizon_seconds,
            additional=mean,
            variance=variance,
            probability_none=math.exp(self.intensity * math.expm1(-self.beta * horizon_seconds) / self.beta),
            details={"chebyshev_lower": mean - margin if mean > margin else 0.0, "chebyshev_upper": mean + margin},
        )
