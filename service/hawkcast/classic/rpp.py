"""The reinforced Poisson process of Shen et al. (2014), as section 4 of Haimovich et al. gives it.

λ(t) = p·f(t)·N(t), where f is the log-normal density of the age in seconds and N counts the original post too.
"""

import math
from collections.abc import Mapping
from functools import partial

import numpy as np
from scipy.special import nbdtrik, ndtr

from hawkcast.arrays import Floats
from hawkcast.classic import checks, preparation
from hawkcast.classic.history import Cascade
from hawkcast.classic.result import QUANTILE_LEVELS, Fit, Forecast
from hawkcast.classic.search import Range, Values, edge_notes, minimise, negated
from hawkcast.events.limits import MAX_COUNT

_ALLOWED = {"p": (0, 1e300), "mu": (-50, 50), "sigma": (1e-3, 1e3)}


def log_likelihood(log_times: Floats, log_age: float, values: Values) -> tuple[float, Values]:
    """With its gradient. Without a p in `values`, it is set to the best one."""
    mu, sigma, events = values["mu"], values["sigma"], len(log_times)
    z = (np.append(log_times, log_age) - mu) / sigma
    density = np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
    # The integral of f·N: the post and every event count until the end, each event from its own time.
    signs = np.append(np.full(events, -1.0), events + 1)
    exposure = (signs * ndtr(z)).sum()
    p = values.setdefault("p", float(min(events / exposure, _ALLOWED["p"][1])))
    scale = events * np.log(p / (sigma * math.sqrt(2 * math.pi))) + math.lgamma(events + 1)
    return float(scale - (log_times + z[:-1] ** 2 / 2).sum() - p * exposure), {
        "p": np.divide(events, p) - exposure,
        "mu": (z[:-1].sum() + p * (signs * density).sum()) / sigma,
        "sigma": ((z[:-1] ** 2).sum() - events + p * (signs * density * z).sum()) / sigma,
    }


class RppFit(Fit):
    method = "rpp"

    def __init__(self, cascade: Cascade, fixed: Mapping[str, float]) -> None:
        fixed = checks.held(fixed, _ALLOWED, self.method)
        notes = preparation.describe(cascade, is_fitted=len(fixed) < len(_ALLOWED))
        self.observed, self.age_seconds = len(cascade), cascade.age_seconds
        self._times = preparation.with_post(cascade)
        if preparation.can_fit(cascade):
            # The density is 0 at age 0, so an event stamped then is moved half a tick on.
            log_times = np.log(np.maximum(cascade.times, preparation.timescales(cascade).shortest_seconds / 2))
            log_age = math.log(cascade.age_seconds)
            likelihood = partial(log_likelihood, log_times, log_age)
            ranges = {"mu": Range(min(log_age, 0) - 20, log_age + 7), "sigma": Range(0.25, 20)}
            starts = [{"mu": float(log_times.mean()) + shift, "sigma": sigma} for shift, sigma in ((0, 1), (-3, 3))]
            values = minimise(negated(likelihood, len(cascade)), ranges, starts, fixed)
            notes += edge_notes(values, ranges, fixed)
            with np.errstate(all="ignore"):
                self.log_likelihood = likelihood(values)[0]
        else:
            values = {"p": 0.0, "mu": 0.0, "sigma": 1.0} | fixed
        self.parameters = {name: values[name] for name in _ALLOWED}
        self.details = {}
        self._conclude(notes)

    def _mass(self, start_seconds: Floats | float, end_seconds: float) -> Floats:
        """p times the integral of f between two ages."""
        with np.errstate(divide="ignore"):
            start, end = (
                (np.log(age) - self.parameters["mu"]) / self.parameters["sigma"] for age in (start_seconds, end_seconds)
            )
        # Each tail is only accurate from its own side.
        mass: Floats = self.parameters["p"] * np.where(start > 0, ndtr(-start) - ndtr(-end), ndtr(end) - ndtr(start))
        return mass

    def _mean(self, horizon_seconds: float) -> float:
        return float(len(self._times) * np.expm1(self._mass(self.age_seconds, self.age_seconds + horizon_seconds)))

    def _forecast(self, horizon_seconds: float) -> Forecast:
        """A pure birth process, so the further count is negative binomial."""
        size, mean = len(self._times), self._mean(horizon_seconds)
        quantiles = None
        if mean < MAX_COUNT:
            success = size / (size + mean)
            quantiles = {
                level: 0.0 if success**size >= level else float(np.ceil(nbdtrik(level, size, success)))
                for level in QUANTILE_LEVELS
            }
        return Forecast(
            horizon_seconds=horizon_seconds,
            additional=mean,
            variance=mean * (1 + mean / size),
            probability_none=math.exp(-size * float(self._mass(self.age_seconds, self.age_seconds + horizon_seconds))),
            quantiles=quantiles,
        )

    def _fitted(self, age_seconds: float) -> float:
        return float(self._mass(np.minimum(self._times, age_seconds), age_seconds).sum())
