"""SEISMIC, of Zhao et al. (2015), as section 4 of Haimovich et al. gives it: λ(t) = p·Σ dᵢ·φ(t − tᵢ).

dᵢ are followers. φ is flat until `cutoff` and then a power law, and integrates to 1. The infectiousness p has a closed
form; the smoothing and the correction factors of the original are not part of that description.
"""

import math
from collections.abc import Mapping

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.linalg import solve_triangular
from scipy.special import exprel

from hawkcast.arrays import Floats
from hawkcast.classic import checks, preparation
from hawkcast.classic.history import Cascade
from hawkcast.classic.result import Fit, Forecast

_ALLOWED = {"p": (0, 1e6), "theta": (1e-6, 20), "cutoff": (1e-6, 1e12), "degree": (0, 1e12)}
# The reaction times that Zhao et al. measured on Twitter.
_PUBLISHED = {"theta": 0.242, "cutoff": 300.0}


class SeismicFit(Fit):
    method = "seismic"

    def __init__(self, cascade: Cascade, fixed: Mapping[str, float]) -> None:
        fixed = checks.held(fixed, _ALLOWED, self.method)
        notes = preparation.describe(cascade, is_fitted="p" not in fixed)
        self.observed, self.age_seconds = len(cascade), cascade.age_seconds
        self._times = preparation.with_post(cascade)
        self._followers = np.maximum(preparation.audiences(cascade, notes), 1)
        # `degree` is the mean audience of future events.
        values = _PUBLISHED | {"degree": float(self._followers[min(len(cascade), 1) :].mean())} | fixed
        self._theta, self._cutoff = values["theta"], values["cutoff"]
        self._lags = self.age_seconds - self._times
        exposure = float((self._followers * self._spent(self._lags)).sum())
        self._p = values.setdefault("p", len(cascade) / exposure if preparation.can_fit(cascade) else 0.0)
        self.parameters = {name: values[name] for name in _ALLOWED}
        self.branching_factor = self._branching = self._p * values["degree"]
        self.details = {"first_generation": self._direct(math.inf)}
        self._conclude(notes)

    def _spent(self, lags: Floats) -> Floats:
        """Φ, the integral of the kernel."""
        scaled = lags / self._cutoff
        spent: Floats = self._theta * np.minimum(scaled, 1) + 1 - np.maximum(scaled, 1) ** -self._theta
        return spent / (1 + self._theta)

    def _spent_integral(self, lags: Floats) -> Floats:
        scaled = lags / self._cutoff
        logs = np.log(np.maximum(scaled, 1))
        flat = self._theta * np.minimum(scaled, 1) ** 2 / 2
        tail = (1 + self._theta) * np.maximum(scaled - 1, 0) - logs * exprel((1 - self._theta) * logs)
        integral: Floats = self._cutoff * (flat + tail) / (1 + self._theta)
        return integral

    def _direct(self, horizon_seconds: float) -> float:
        """Λ(s, s + horizon), the expected children of the events so far."""
        shares = self._spent(self._lags + horizon_seconds) - self._spent(self._lags)
        return self._p * float((self._followers * shares).sum())

    def _mean(self, horizon_seconds: float) -> float:
        direct = self._direct(horizon_seconds)
        if direct == 0:
            return 0.0
        if math.isinf(horizon_seconds):  # equation (3)
            return direct / (1 - self._branching) if self._branching < 1 else math.inf
        # The renewal equation M(t) = Λ(t) + branching · ∫ Φ(t − u) dM(u), with M linear between the points of a grid.
        first_seconds = min(self._cutoff, horizon_seconds) / 20
        nodes = np.append(0, np.geomspace(first_seconds, horizon_seconds, 48))
        even = np.linspace(0, horizon_seconds, 500 if self._is_supercritical else 50)
        grid = np.union1d(np.round(nodes / first_seconds, 3), np.round(even / first_seconds, 3)) * first_seconds
        integrals = self._spent_integral(np.maximum(grid[1:, None] - grid, 0))
        system = 1 - self._branching * -np.diff(integrals, axis=1) / np.diff(grid)
        if system.diagonal().min() < 0.1:  # it multiplies many times within one step
            return math.inf
        direct_by = PchipInterpolator(nodes, [self._direct(node) for node in nodes])(grid[1:])
        with np.errstate(invalid="ignore"):
            total = solve_triangular(system, direct_by, lower=True).sum()
        return float(total) if np.isfinite(total) else math.inf

    def _forecast(self, horizon_seconds: float) -> Forecast:
        none = math.exp(-self._direct(horizon_seconds))
        return Forecast(horizon_seconds=horizon_seconds, additional=self._mean(horizon_seconds), probability_none=none)

    def _fitted(self, age_seconds: float) -> float:
        return self._p * float((self._followers * self._spent(np.maximum(age_seconds - self._times, 0))).sum())
