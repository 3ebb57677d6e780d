"""CASPER, of Zhang et al. (2022): a marked exponential Hawkes process that is fitted to
forecast its own past. An event with m followers has γ·m^κ / E[m^κ] children, at the rate β."""

from collections.abc import Mapping

import numpy as np

from hawkcast.arrays import Floats
from hawkcast.classic import checks, preparation
from hawkcast.classic.exponential import Outlook, decay_integral, decayed_sums
from hawkcast.classic.history import Cascade
from hawkcast.classic.result import Fit, Forecast
from hawkcast.classic.search import Range, Values, edge_notes, minimise

MAX_PAIRS = 10_000
_ALLOWED = {"gamma": (0, 1e6), "beta": (1e-12, 1e9), "kappa": (0, 1)}


def _first_sample(followers: Floats) -> int:
    """Future events resemble the past ones, not the author, who stands in only where those reach nobody."""
    return int(followers[1:].any())


class PredictionError:
    """The loss (12) and its gradient: the mean squared error of the forecast from one event's time to a later one's.

    `times` and `followers` start with the original post. With more than `MAX_PAIRS` pairs, a seeded sample is used.
    """

    def __init__(self, times: Floats, followers: Floats, age_seconds: float) -> None:
        self._times, self._followers = times, followers
        moments = times[times > 0]
        if len(np.unique(moments)) < 3:  # too few pairs, so the two ends of the history join in
            moments = np.union1d(times, [age_seconds])
        # Each moment pairs with those after its ties. Numbering these pairs lets them be drawn without listing them.
        first_later = np.searchsorted(moments, moments, side="right")
        pairs_before = np.concatenate(([0], np.cumsum(len(moments) - first_later)))
        pairs = np.sort(np.random.default_rng(0).choice(pairs_before[-1], min(pairs_before[-1], MAX_PAIRS), False))
        earlier = np.searchsorted(pairs_before, pairs, side="right") - 1
        later = first_later[earlier] + pairs - pairs_before[earlier]
        self._last_seen = np.searchsorted(times, moments[earlier], side="right") - 1
        self._horizons = moments[later] - moments[earlier]
        self._actual = np.searchsorted(times, moments[later], side="right") - 1 - self._last_seen

    def __call__(self, values: Values) -> tuple[float, Values]:
        gamma, beta = values["gamma"], values["beta"]
        marks, mark_slopes = preparation.relative_marks(
            self._followers, values["kappa"], _first_sample(self._followers)
        )
        total, by_mark, by_rate = decayed_sums(self._times, marks, mark_slopes, beta)[:, self._last_seen]
        growth, by_alpha = decay_integral(beta * (1 - gamma), self._horizons)
        error = gamma * beta * total * growth - self._actual
        pull = 2 * error / len(error)
        return float((error**2).mean()), {
            "gamma": beta * (pull * total * (growth - gamma * beta * by_alpha)).sum(),
            "beta": gamma * (pull * ((total + beta * by_rate) * growth + beta * (1 - gamma) * total * by_alpha)).sum(),
            "kappa": gamma * beta * (pull * by_mark * growth).sum(),
        }

    def logarithm(self, values: Values) -> tuple[float, Values]:
        """Has the same minimum, and stays gentle where a supercritical trial makes the error explode."""
        loss, gradient = self(values)
        return float(np.log1p(loss)), {name: slope / (1 + loss) for name, slope in gradient.items()}


class CasperFit(Fit):
    method = "casper"

    def __init__(self, cascade: Cascade, fixed: Mapping[str, float]) -> None:
        fixed = checks.held(fixed, _ALLOWED, self.method)
        notes = preparation.describe(cascade, is_fitted=len(fixed) < len(_ALLOWED))
        self.observed, self.age_seconds = len(cascade), cascade.age_seconds
        self._times, followers = preparation.with_post(cascade), preparation.audiences(cascade, notes)
        if np.ptp(followers) == 0:
            fixed.setdefault("kappa", 0.0)

        scales = preparation.timescales(cascade)
        starts = [
            {"gamma": gamma, "beta": 1 / scales.between(place), "kappa": kappa}
            for gamma, place, kappa in ((0.9, 0.35, 0.1), (0.8, 0.6, 0.5), (0.5, 0.8, 0.2))
        ]
        details = {}
        if preparation.can_fit(cascade):
            ranges = {
                "gamma": Range(0, 100),
                "beta": Range(0.1 / scales.longest_seconds, 1 / scales.shortest_seconds),
                # At exactly 0, an event with no followers would jump from no weight to full weight.
                "kappa": Range(1e-3, 1),
            }
            error = PredictionError(self._times, followers, self.age_seconds)
            values = minimise(error.logarithm, ranges, starts, fixed)
            notes += edge_notes(values, ranges, fixed)
            with np.errstate(all="ignore"):
                details["mean_squared_error"] = float(np.nan_to_num(error(values)[0], nan=np.inf, posinf=np.inf))
        else:
            values = starts[0] | {"gamma": 0.0} | fixed

        self.parameters = {name: values[name] for name in _ALLOWED}
        self.branching_factor, beta = values["gamma"], values["beta"]
        first_sample = _first_sample(followers)
        self._children = values["gamma"] * preparation.relative_marks(followers, values["kappa"], first_sample)[0]
        second_moment = float((self._children[first_sample:] ** 2).mean())
        first_generation = float((self._children * np.exp(-beta * (self.age_seconds - self._times))).sum())  # (49)
        self._outlook = Outlook(beta * first_generation, beta, values["gamma"], second_moment)
        self.details = {"first_generation": first_generation} | details
        self._conclude(notes)

    def _mean(self, horizon_seconds: float) -> float:
        return self._outlook.mean(horizon_seconds)

    def _forecast(self, horizon_seconds: float) -> Forecast:
        return self._outlook.forecast(horizon_seconds)

    def _fitted(self, age_seconds: float) -> float:
        lags = np.maximum(age_seconds - self._times, 0)
        return float((self._children * -np.expm1(-self.parameters["beta"] * lags)).sum())
