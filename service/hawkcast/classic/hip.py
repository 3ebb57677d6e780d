"""HIP, of Rizoiu et al. (2017): binned counts as the response of a linear system to promotions."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import zeta

from hawkcast.arrays import Floats
from hawkcast.classic import checks, hip_search
from hawkcast.classic.hip_equation import PARAMETERS, intensity, stimulus_of
from hawkcast.classic.history import Series
from hawkcast.classic.preparation import NOTHING_TO_FIT
from hawkcast.classic.result import Fit, Forecast
from hawkcast.errors import InputError
from hawkcast.events.limits import MAX_COUNT

MAX_HORIZON_BINS = 50_000
# The paper's choices: how far the impulse response is summed, and the response to one promotion that counts as none.
RESPONSE_BINS = 10_000
UNPROMOTABLE_BELOW = 1e-3
_ALLOWED = {
    "mu": (0, 1e15),
    "theta": (1e-6, 100),
    "C": (0, 1e300),
    "c": (0, 1e3),
    "gamma": (0, 1e15),
    "eta": (0, 1e15),
}


class HipFit(Fit):
    """The result of `fit("hip", ...)`. Its parameters are in units of bins."""

    method = "hip"

    def __init__(self, series: Series, fixed: Mapping[str, float], penalty: float | None = None) -> None:
        fixed = checks.held(fixed, _ALLOWED, self.method)
        penalty = None if penalty is None else checks.number(penalty, "penalty", 0, 1e6)
        self.observed, self.age_seconds, self._series = float(series.counts.sum()), series.age_seconds, series
        notes = []
        if not series.promotions.any() and "mu" not in fixed:
            fixed["mu"] = 0.0
            notes.append("There are no promotions so far, so their effect cannot be measured: mu is held at 0.")
            self._is_measured = False
        else:
            self._is_measured = "mu" in fixed or bool(series.counts.any())

        if len(fixed) == len(_ALLOWED):
            values, penalty = fixed, 0.0
        elif not series.counts.any():
            values, penalty = dict.fromkeys(PARAMETERS, 0.0) | {"theta": 1.0, "c": 1.0} | fixed, 0.0
            notes += ["The item has no events by this age.", NOTHING_TO_FIT]
        else:
            if len(series) < hip_search.MIN_BINS_TO_TUNE:
                notes.append(
                    f"The fit rests on fewer than {hip_search.MIN_BINS_TO_TUNE} bins, too few to tune a penalty."
                )
                penalty = penalty or 0.0
            elif penalty is None:
                penalty = hip_search.tune_penalty(series.counts, series.promotions, fixed)
            problem = hip_search.Residuals(series.counts, series.promotions, fixed)
            values = problem.regularised(problem.unregularised(), penalty)

        self.parameters = {name: values[name] for name in PARAMETERS}
        self.branching_factor = self._branching = float(values["C"] * zeta(1 + values["theta"], 1 + values["c"]))
        self._explained_counts = intensity(values, series.promotions)
        with np.errstate(over="ignore"):
            response = float(intensity({**values, "gamma": 1.0, "eta": 0.0}, np.zeros(RESPONSE_BINS)).sum())
        self.details = {
            "exogenous_sensitivity": values["mu"],
            "endogenous_response": response,
            "response_per_promotion": values["mu"] * response if values["mu"] else 0.0,
            "penalty": penalty,
            "bin_seconds": series.bin_seconds,
        }
        self._conclude(notes)

    @property
    def unpromotable(self) -> bool | None:
        """Whether one promotion brings less than 0.001 events. None if the history cannot tell."""
        return self.details["response_per_promotion"] < UNPROMOTABLE_BELOW if self._is_measured else None

    def forecast(self, horizon_seconds: float, promotions: ArrayLike = ()) -> Forecast:
        """`promotions` is a schedule: one number for each bin from now on. There are none after its end."""
        mean = self.mean(horizon_seconds, promotions)
        return self._explained(Forecast(horizon_seconds=float(horizon_seconds), additional=mean))

    def mean(self, horizon_seconds: float, promotions: ArrayLike = ()) -> float:
        with np.errstate(over="ignore"):
            return self._under(checks.horizon(horizon_seconds), checks.numbers(promotions, "promotions", MAX_COUNT))

    def per_bin(self, horizon_seconds: float, promotions: ArrayLike = ()) -> Floats:
        """The model's count in every bin, from the item's creation to the end of a finite horizon."""
        bins = checks.horizon(horizon_seconds) / self._series.bin_seconds
        if bins > MAX_HORIZON_BINS:
            raise InputError(f"the horizon spans {bins:,.0f} bins, more than {MAX_HORIZON_BINS:,}: use wider bins")
        schedule, planned = checks.numbers(promotions, "promotions", MAX_COUNT), np.zeros(math.ceil(bins))
        planned[: len(schedule)] = schedule[: len(planned)]
        return intensity(self.parameters, np.concatenate((self._series.promotions, planned)))

    def _under(self, horizon_seconds: float, schedule: Floats) -> float:
        if math.isinf(horizon_seconds):
            stimulus = stimulus_of(self.parameters, np.concatenate((self._series.promotions, schedule, [0, 0])))
            if not stimulus.any():
                return 0.0
            if self._is_supercritical or self.parameters["eta"] > 0:
                return math.inf
            return max(float(stimulus.sum() / (1 - self._branching) - self._explained_counts.sum()), 0.0)
        future = self.per_bin(horizon_seconds, schedule)[len(self._series) :]
        return _sum_over(future, horizon_seconds / self._series.bin_seconds)

    def _mean(self, horizon_seconds: float) -> float:
        return self.mean(horizon_seconds)

    def _forecast(self, horizon_seconds: float) -> Forecast:
        return self.forecast(horizon_seconds)

    def _fitted(self, age_seconds: float) -> float:
        return _sum_over(self._explained_counts, age_seconds / self._series.bin_seconds)


def _sum_over(counts: Floats, bins: float) -> float:
    """The sum of the first bins, the last of which may count in part."""
    used = counts[: math.ceil(bins)]
    return float((used * np.minimum(bins - np.arange(len(used)), 1)).sum())
