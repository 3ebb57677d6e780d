"""What every model gives back."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from hawkcast.arrays import Floats
from hawkcast.classic import checks
from hawkcast.events.times import LATEST_SECONDS

QUANTILE_LEVELS = (0.025, 0.5, 0.975)


@dataclass(frozen=True, kw_only=True)
class Forecast:
    """The further events within a horizon. What a model cannot give is None, what has no bound is `math.inf`."""

    horizon_seconds: float
    additional: float  # the mean
    variance: float | None = None
    probability_none: float | None = None
    quantiles: Mapping[float, float] | None = None
    details: Mapping[str, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


class Fit(ABC):
    """A model with its parameters set, and the history that it forecasts from. Made by `fit`."""

    method: ClassVar[str]
    parameters: Mapping[str, float]
    observed: float  # events so far, without the original post
    age_seconds: float
    branching_factor: float | None = None
    log_likelihood: float | None = None
    details: Mapping[str, float]  # figures that only this model has
    notes: tuple[str, ...]  # plain statements about the data and the fit

    def forecast(self, horizon_seconds: float) -> Forecast:
        """All that the model knows about the further events within a horizon, which may be `math.inf`."""
        with np.errstate(over="ignore"):
            return self._explained(self._forecast(checks.horizon(horizon_seconds)))

    def mean(self, horizon_seconds: float) -> float:
        """`forecast(horizon_seconds).additional`, without the cost of the rest."""
        with np.errstate(over="ignore"):
            return self._mean(checks.horizon(horizon_seconds))

    def fitted(self, ages_seconds: ArrayLike) -> Floats:
        """The count that the model accounts for by each past age. A good fit follows the observed count."""
        ages = np.minimum(checks.numbers(ages_seconds, "ages_seconds", LATEST_SECONDS), self.age_seconds)
        return np.array([self._fitted(age) for age in ages], np.float64)

    def __repr__(self) -> str:
        return f"<{self.method} fit: {', '.join(f'{name}={value:.4g}' for name, value in self.parameters.items())}>"

    @abstractmethod
    def _mean(self, horizon_seconds: float) -> float: ...

    @abstractmethod
    def _forecast(self, horizon_seconds: float) -> Forecast: ...

    @abstractmethod
    def _fitted(self, age_seconds: float) -> float: ...

    @property
    def _is_supercritical(self) -> bool:
        return self.branching_factor is not None and self.branching_factor >= 1

    def _conclude(self, notes: list[str]) -> None:
        """The last step of every fit."""
        if self.log_likelihood is not None and not math.isfinite(self.log_likelihood):
            self.log_likelihood = None
            notes.append("These parameters leave the observed events no chance, so there is no log-likelihood.")
        if self._is_supercritical:
            notes.append(
                f"The fit is supercritical: with a branching factor of {self.branching_factor:.4g}, each event "
                "causes at least one more. There is no final size, and only short horizons are meaningful."
            )
        self.notes = tuple(notes)

    def _explained(self, forecast: Forecast) -> Forecast:
        if math.isfinite(forecast.additional):
            return forecast
        if math.isfinite(forecast.horizon_seconds) or self.branching_factor is None:
            reason = "the model's growth is explosive, and the count is too large to state"
        elif self._is_supercritical:
            reason = "a supercritical process never stops growing"
        else:
            reason = "a constant background never stops adding events"
        return replace(forecast, notes=(*forecast.notes, f"The mean is unbounded: {reason}. Use a shorter horizon."))
