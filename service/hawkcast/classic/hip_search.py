"""Fit HIP by least squares with restarts, (6), and with the L2 regulariser of the paper's appendix, (42)."""

import math
from collections.abc import Mapping

import numpy as np
from scipy.optimize import least_squares

from hawkcast.arrays import Floats
from hawkcast.classic.hip_equation import PARAMETERS, intensity, sensitivities
from hawkcast.classic.search import Values

MIN_BINS_TO_TUNE = 12
# ω as a share of the loss without it: the paper's range.
_PENALTIES = (1e-4, 1e-3, 1e-2, 0.1, 1.0, 10.0)
_PENALISED = ("mu", "C", "gamma", "eta")
# θ, c, and the weight of the bin before.
_STARTS = ((0.3, 0.5, 0.1), (1.0, 1.0, 0.3), (3.0, 0.3, 0.7), (2.0, 10.0, 0.08), (8.0, 2.0, 0.05))
# C swings over dozens of orders of magnitude as θ and c move, so the search moves the log of C·(1 + c)^−(1+θ), the
# weight of the bin before, in its place.
_BOUNDS = {"theta": (1e-3, 30.0), "c": (0.0, 100.0), "C": (-20.0, 2.0)}


class Residuals:
    """The residuals of one series and their Jacobian, over the parameters that are not held."""

    def __init__(self, counts: Floats, promotions: Floats, fixed: Mapping[str, float]) -> None:
        self._counts, self._promotions, self._fixed = counts, promotions, fixed
        self.free = [name for name in PARAMETERS if name not in fixed]
        self._unit = max(float(np.sqrt(np.mean(counts**2))), 1e-9)
        per_promotion = self._unit / max(float(np.sqrt(np.mean(promotions**2))), 1e-9)
        self._scales = {"mu": per_promotion, "gamma": self._unit, "eta": self._unit}

    def to_values(self, point: Floats) -> Values:
        values = {name: x * self._scales.get(name, 1) for name, x in zip(self.free, point.tolist(), strict=True)}
        values |= self._fixed
        if "C" in self.free:
            values["C"] = float(np.exp(values["C"] + (1 + values["theta"]) * math.log1p(values["c"])))
        return values

    def to_point(self, values: Values) -> Floats:
        own = values | {"C": math.log(max(values["C"], 1e-300)) - (1 + values["theta"]) * math.log1p(values["c"])}
        return np.array([own[name] / self._scales.get(name, 1) for name in self.free])

    def loss(self, values: Values) -> float:
        with np.errstate(over="ignore"):
            return float(((intensity(values, self._promotions) - self._counts) ** 2).sum() / 2)

    def residuals(self, point: Floats, weights: Values) -> Floats:
        """`weights` has √ω / reference value for each penalised parameter."""
        values = self.to_values(point)
        penalties = [weight * values[name] for name, weight in weights.items()]
        errors: Floats = np.append(intensity(values, self._promotions) - self._counts, penalties)
        return errors / self._unit

    def jacobian(self, point: Floats, weights: Values) -> Floats:
        values = self.to_values(point)
        columns = {
            name: np.append(slopes, [(name == other) * weight for other, weight in weights.items()])
            for name, slopes in sensitivities(values, self._promotions).items()
        }
        columns["C"][len(self._counts) :] *= values["C"]
        if "C" in self.free:
            columns["theta"] += columns["C"] * math.log1p(values["c"])
            columns["c"] += columns["C"] * (1 + values["theta"]) / (1 + values["c"])
        matrix: Floats = np.column_stack([columns[name] * self._scales.get(name, 1) for name in self.free])
        return matrix / self._unit

    def solve(self, start: Values, weights: Values) -> Values:
        low, high = np.array([_BOUNDS.get(name, (0.0, np.inf)) for name in self.free]).T
        point = np.clip(self.to_point(start), low, high)
        with np.errstate(all="ignore"):
            if not np.abs(self.residuals(point, weights)).max() < 1e50:  # held values explode from this start
                return self.to_values(point)
            found = least_squares(
                self.residuals, point, self.jacobian, (low, high), args=(weights,), ftol=1e-6, gtol=1e-12, max_nfev=80
            ).x
        # The solver stays strictly inside its bounds, but a rate of exactly 0 is a finding.
        return self.to_values(np.where((low == 0) & (found < 1e-9), 0.0, found))

    def unregularised(self) -> Values:
        ends = []
        for theta, c, weight in _STARTS:
            start = {"theta": theta, "c": c, "gamma": self._counts[0] / 2, "eta": self._counts.min() / 4}
            start |= {"mu": self._scales["mu"] / 4, **self._fixed}
            start.setdefault("C", weight * (1 + start["c"]) ** (1 + start["theta"]))
            ends.append(self.solve(start, {}))
        return min(ends, key=self.loss)

    def regularised(self, reference: Values, penalty: float) -> Values:
        root = math.sqrt(penalty * self.loss(reference))
        if not 0 < root < math.inf:
            return reference
        # Against a reference of 0, any other value has an infinite penalty.
        zeros = {name: 0.0 for name in _PENALISED if reference[name] == 0}
        rest = Residuals(self._counts, self._promotions, {**self._fixed, **zeros})
        weights = {name: root / reference[name] for name in _PENALISED if name in rest.free}
        return rest.solve(reference, weights) if weights else reference


def tune_penalty(counts: Floats, promotions: Floats, fixed: Mapping[str, float]) -> float:
    """The penalty that best forecasts the last sixth of the series from the rest: days 76 to 90 in the paper."""
    cut = len(counts) - len(counts) // 6
    early = Residuals(counts[:cut], promotions[:cut], fixed if promotions[:cut].any() else {"mu": 0.0, **fixed})
    if not early.free:
        return _PENALTIES[0]
    reference = early.unregularised()

    def held_out_error(penalty: float) -> float:
        with np.errstate(over="ignore"):
            return float(((intensity(early.regularised(reference, penalty), promotions) - counts)[cut:] ** 2).sum())

    return min(_PENALTIES, key=held_out_error)
