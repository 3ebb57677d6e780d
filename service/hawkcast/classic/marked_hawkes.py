"""The marked Hawkes process of Mishra, Rizoiu and Xie (2016), with the kernel κ·m^β·(τ + c)^−(1+θ).

The code works with strength = κ / (θ·c^θ), the expected children of an event with one follower.
"""

import math
from collections.abc import Mapping

import numpy as np

from hawkcast.arrays import Floats
from hawkcast.classic import checks, generating, power_law, preparation
from hawkcast.classic.history import Cascade
from hawkcast.classic.power_law import MAX_FITTED_THETA, Mixture, PowerLawSums, RateGrid
from hawkcast.classic.result import Fit, Forecast
from hawkcast.classic.search import Range, Values, edge_notes, minimise, negated

# α − 1, where α = 2.016 is the paper's exponent of the distribution of followers. E[m^β] is finite below it.
BETA_LIMIT = 1.016
# The paper asks for n* < 1. An optimiser needs a closed bound.
MAX_BRANCHING = 0.99
_ALLOWED = {"kappa": (0, 1e100), "beta": (0, BETA_LIMIT - 1e-6), "c": (1e-6, 1e12), "theta": (1e-6, 20)}
# β, the place of c among the cascade's timescales, and θ.
_STARTS = ((0.2, 0.5, 0.3), (0.6, 0.75, 1.5), (0.95, 0.3, 0.2), (0.05, 0.15, 0.8))


def strength_of(values: Mapping[str, float]) -> float:
    return float(values["kappa"] / (values["theta"] * values["c"] ** values["theta"]))


def branching_factor(values: Mapping[str, float]) -> float:
    """n*, equation (4)."""
    return strength_of(values) * BETA_LIMIT / (BETA_LIMIT - values["beta"])


class Likelihood:
    """Equation (5) and its gradient. `times` and `followers` start with the original post."""

    def __init__(self, times: Floats, followers: Floats, age_seconds: float, grid: RateGrid) -> None:
        self.events = len(times) - 1
        self._lags, self._log_followers = age_seconds - times, np.log(followers)
        self._sums = PowerLawSums(times, grid)

    def __call__(self, values: Values) -> tuple[float, Values]:
        """Without a κ in `values`, it is set to the best one that keeps n* within its bound."""
        beta, c, theta = values["beta"], values["c"], values["theta"]
        marks = np.exp(beta * self._log_followers)
        mark_slopes = marks * self._log_followers
        sums = self._sums(marks, mark_slopes, c, theta)[:, 1:]
        spent = power_law.spent(self._lags, c, theta)
        exposure, exposure_by_c, exposure_by_theta = (spent * marks).sum(axis=1)
        exposure_slopes = np.array([(spent[0] * mark_slopes).sum(), exposure_by_c, exposure_by_theta])

        if "kappa" in values:
            strength = strength_of(values)
            log_strength_slopes = np.array([0, -theta / c, -1 / theta - math.log(c)])
        else:
            strength = min(self.events / exposure, MAX_BRANCHING * (1 - beta / BETA_LIMIT))
            log_strength_slopes = np.array([-1 / (BETA_LIMIT - beta), 0, 0])  # without effect inside the bound
            values["kappa"] = float(strength * theta * c**theta)
        surplus = self.events - strength * exposure
        slopes = (sums[1:] / sums[0]).sum(axis=1) - strength * exposure_slopes + surplus * log_strength_slopes
        gradient = dict(zip(("beta", "c", "theta"), slopes.tolist(), strict=True))
        value = np.log(strength * sums[0]).sum() - strength * exposure
        return float(value), gradient | {"kappa": float(surplus / values["kappa"])}


def _room_below_bound(values: Values) -> tuple[float, Values]:
    """log(bound / n*) and its gradient."""
    beta, c, theta = values["beta"], values["c"], values["theta"]
    gradient = {"beta": -1 / (BETA_LIMIT - beta), "c": theta / c, "theta": 1 / theta + math.log(c)}
    return float(math.log(MAX_BRANCHING) - np.log(branching_factor(values))), gradient


class MarkedHawkesFit(Fit):
    method = "marked-hawkes"

    def __init__(self, cascade: Cascade, fixed: Mapping[str, float]) -> None:
        fixed = checks.held(fixed, _ALLOWED, self.method)
        is_fitted = len(fixed) < len(_ALLOWED)
        notes = preparation.describe(cascade, is_fitted=is_fitted)
        self.observed, self.age_seconds = len(cascade), cascade.age_seconds
        self._times = preparation.with_post(cascade)
        followers = np.maximum(preparation.audiences(cascade, notes), 1)  # the paper's distribution starts at 1
        if np.ptp(followers) == 0:
            fixed.setdefault("beta", 0.0)

        scales = preparation.timescales(cascade)
        grid = power_law.grid_for_fit(scales, fixed.get("c"), fixed.get("theta"))
        likelihood = Likelihood(self._times, followers, self.age_seconds, grid)
        ranges = {
            "beta": Range(*_ALLOWED["beta"]),
            "c": power_law.c_range(scales),
            "theta": Range(1e-3, MAX_FITTED_THETA),
        }
        starts = [{"beta": beta, "c": scales.between(place), "theta": theta} for beta, place, theta in _STARTS]
        if preparation.can_fit(cascade):
            constraint = _room_below_bound if "kappa" in fixed else None
            values = minimise(negated(likelihood, len(cascade)), ranges, starts, fixed, constraint)
            notes += edge_notes(values, ranges, fixed)
        else:
            values = {"kappa": 0.0} | starts[0] | fixed
        with np.errstate(all="ignore"):
            self.log_likelihood = likelihood(values)[0]

        self.parameters = {name: values[name] for name in _ALLOWED}
        self.branching_factor = self._branching = branching_factor(values)
        self._children = strength_of(values) * followers ** values["beta"]
        self._lags = self.age_seconds - self._times
        self.details = {"first_generation": self._direct(math.inf), "final_size": len(followers) + self._mean(math.inf)}
        if is_fitted and math.isclose(self._branching, MAX_BRANCHING, rel_tol=1e-4):
            notes.append(
                f"The branching factor stopped at its bound of {MAX_BRANCHING}: the data point to a critical or "
                "supercritical process. The final size follows from that bound, so trust only short horizons."
            )
        self._conclude(notes)

    def _direct(self, horizon_seconds: float) -> float:
        """Expected children of the events so far: A₁, equation (9), for an infinite horizon."""
        shares = power_law.unspent(self._lags, self.parameters["c"], self.parameters["theta"], horizon_seconds)
        return float((self._children * shares).sum())

    def _mean(self, horizon_seconds: float) -> float:
        if math.isinf(horizon_seconds):  # equation (8)
            return self._direct(math.inf) / (1 - self._branching) if self._branching < 1 else math.inf
        c, theta = self.parameters["c"], self.parameters["theta"]
        memory, inherited = power_law.mixtures(self._lags, self._children, c, theta, horizon_seconds)
        kernel = Mixture(memory.rates, self._branching * memory.weights)
        return generating.moments(kernel, inherited, horizon_seconds)[0]

    def _forecast(self, horizon_seconds: float) -> Forecast:
        none = math.exp(-self._direct(horizon_seconds))
        return Forecast(horizon_seconds=horizon_seconds, additional=self._mean(horizon_seconds), probability_none=none)

    def _fitted(self, age_seconds: float) -> float:
        lags = np.maximum(age_seconds - self._times, 0)
        return float((self._children * power_law.spent(lags, self.parameters["c"], self.parameters["theta"])[0]).sum())
