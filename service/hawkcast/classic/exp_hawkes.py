"""The Hawkes process of Haimovich et al. (2022), section 3.1: λ(t) = λ₀·e^(−βt) + Σ β·Zᵢ·e^(−β(t − tᵢ)).

The paper leaves the marks Z open. Here Z is in proportion to followers^κ and has the mean ρ₁, so κ = 0 is unmarked.
"""

import math
from collections.abc import Mapping

import numpy as np

from hawkcast.arrays import Floats
from hawkcast.classic import checks, preparation
from hawkcast.classic.exponential import Outlook, decayed_sums
from hawkcast.classic.history import Cascade
from hawkcast.classic.result import Fit, Forecast
from hawkcast.classic.search import Range, Values, edge_notes, minimise, negated

_ALLOWED = {"lambda0": (0, 1e12), "beta": (1e-12, 1e9), "rho1": (0, 1e6), "kappa": (0, 1)}


def log_likelihood(times: Floats, followers: Floats, age_seconds: float, values: Values) -> tuple[float, Values]:
    """With its gradient. There is at least one event, and `followers` are above 0."""
    lambda0, beta, rho1 = values["lambda0"], values["beta"], values["rho1"]
    marks, mark_slopes = preparation.relative_marks(followers, values["kappa"])
    # Each intensity is taken just after the event before, where it cannot underflow. The decay over all the gaps
    # then adds up to β times the last time.
    sums = np.zeros((3, len(times)))
    sums[:, 1:] = decayed_sums(times, marks, mark_slopes, beta)[:, :-1]
    previous = np.concatenate(([0.0], times[:-1]))
    initial = np.exp(-beta * previous)
    intensity = lambda0 * initial + beta * rho1 * sums[0]

    lags = age_seconds - times
    spent, initial_spent = -np.expm1(-beta * lags), -math.expm1(-beta * age_seconds)
    exposure = (marks * spent).sum()
    value = np.log(intensity).sum() - beta * times[-1] - lambda0 * initial_spent / beta - rho1 * exposure
    by_beta = (
        ((rho1 * (sums[0] + beta * sums[2]) - lambda0 * previous * initial) / intensity).sum()
        - times[-1]
        - lambda0 * (age_seconds * (1 - initial_spent) - initial_spent / beta) / beta
        - rho1 * (marks * lags * (1 - spent)).sum()
    )
    return float(value), {
        "lambda0": (initial / intensity).sum() - initial_spent / beta,
        "beta": by_beta,
        "rho1": beta * (sums[0] / intensity).sum() - exposure,
        "kappa": rho1 * (beta * (sums[1] / intensity).sum() - (mark_slopes * spent).sum()),
    }


class ExpHawkesFit(Fit):
    """The result of `fit("exp-hawkes", ...)`."""

    method = "exp-hawkes"

    def __init__(self, cascade: Cascade, fixed: Mapping[str, float]) -> None:
        fixed = checks.held(fixed, _ALLOWED, self.method)
        notes = preparation.describe(cascade, is_fitted=len(fixed) < len(_ALLOWED))
        self.observed, self.age_seconds, self._times = len(cascade), cascade.age_seconds, cascade.times
        # λ₀ stands for the author, whose followers are not needed.
        events_only = Cascade(cascade.times, cascade.age_seconds, cascade.followers, author_followers=1)
        followers = np.maximum(preparation.audiences(events_only, notes)[1:], 1)
        if len(np.unique(followers)) <= 1:
            fixed.setdefault("kappa", 0.0)

        def likelihood(values: Values) -> tuple[float, Values]:
            return log_likelihood(cascade.times, followers, cascade.age_seconds, values)

        scales = preparation.timescales(cascade)
        if preparation.can_fit(cascade):
            rate = len(cascade) / cascade.age_seconds
            ranges = {
                "lambda0": Range(rate * 1e-9, rate * 1e9),
                "beta": Range(0.1 / scales.longest_seconds, 1 / scales.shortest_seconds),
                "rho1": Range(0, 100),
                "kappa": Range(0, 1),
            }
            starts = [
                {"lambda0": rate, "beta": 1 / scales.between(place), "rho1": rho1, "kappa": 0.2}
                for place, rho1 in ((0.3, 0.9), (0.55, 0.7), (0.8, 0.2))
            ]
            values = minimise(negated(likelihood, len(cascade)), ranges, starts, fixed)
            notes += edge_notes(values, ranges, fixed)
            with np.errstate(all="ignore"):
                self.log_likelihood = likelihood(values)[0]
        else:
            values = {"lambda0": 0.0, "beta": 1 / scales.between(0.5), "rho1": 0.0, "kappa": 0.0} | fixed

        self.parameters = {name: values[name] for name in _ALLOWED}
        beta, rho1 = values["beta"], values["rho1"]
        self.branching_factor = rho1
        self._children = rho1 * preparation.relative_marks(followers, values["kappa"])[0] if cascade else followers
        intensity = values["lambda0"] * math.exp(-beta * self.age_seconds)
        intensity += beta * float((self._children * np.exp(-beta * (self.age_seconds - self._times))).sum())
        self._outlook = Outlook(intensity, beta, rho1, float((self._children**2).mean()) if cascade else rho1**2)
        self.details = {
            "intensity_per_second": intensity,
            "alpha_per_second": self._outlook.alpha,
            "dispersion": self._outlook.dispersion,
        }
        self._conclude(notes)

    def seconds_to_share(self, share: float) -> float:
        """The horizon within which this share of the expected remaining growth comes: equation (6)."""
        share = checks.number(share, "share", 0, 1)
        if share == 0:
            return 0.0
        return -math.log1p(-share) / self._outlook.alpha if share < 1 and self._outlook.alpha > 0 else math.inf

    def growth_threshold(self, factor: float, confidence: float | None = None) -> float:
        """The intensity, per second, from which the count will in the end pass `factor` times today's.

        Without a confidence that holds for the mean, (25). With one it holds with at least that probability, (26).
        A supercritical fit gives 0 for the mean, and infinity otherwise, as Chebyshev's inequality promises nothing.
        """
        needed = (checks.number(factor, "factor", 1, 1e12) - 1) * self.observed
        if confidence is None:
            return needed * max(self._outlook.alpha, 0.0)
        risk = 1 - checks.number(confidence, "confidence", 0, 1)
        if self._is_supercritical or risk == 0:
            return math.inf
        slack = self._outlook.dispersion / (2 * risk)
        return (needed + slack + math.sqrt(2 * needed * slack + slack**2)) * self._outlook.alpha

    def will_grow(self, factor: float, confidence: float | None = None) -> bool:
        """The rule of appendix A.11: whether there is an intensity, and it has reached `growth_threshold`."""
        return self._outlook.intensity >= self.growth_threshold(factor, confidence) and self._outlook.intensity > 0

    def _mean(self, horizon_seconds: float) -> float:
        return self._outlook.mean(horizon_seconds)

    def _forecast(self, horizon_seconds: float) -> Forecast:
        return self._outlook.forecast(horizon_seconds)

    def _fitted(self, age_seconds: float) -> float:
        beta = self.parameters["beta"]
        excited = (self._children * -np.expm1(-beta * np.maximum(age_seconds - self._times, 0))).sum()
        return float(excited - self.parameters["lambda0"] * math.expm1(-beta * age_seconds) / beta)
