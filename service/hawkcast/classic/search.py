"""Minimise an objective over named parameters, some of which are held, from several starting points."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from hawkcast.arrays import Floats

Values = dict[str, float]
# A function of the parameters, and its derivative by each.
Objective = Callable[[Values], tuple[float, Values]]

_IMPOSSIBLE = 1e12


class Range(NamedTuple):
    """Where a parameter is looked for: on a log scale, unless the range starts at 0 or below."""

    low: float
    high: float

    @property
    def is_log(self) -> bool:
        return self.low > 0


def negated(objective: Objective, events: int) -> Objective:
    """A log-likelihood as a loss for each event, so that one tolerance suits cascades of every size."""

    def loss(values: Values) -> tuple[float, Values]:
        value, gradient = objective(values)
        return -value / events, {name: -slope / events for name, slope in gradient.items()}

    return loss


def minimise(
    loss: Objective,
    ranges: Mapping[str, Range],
    starts: Sequence[Values],
    fixed: Mapping[str, float],
    not_negative: Objective | None = None,
) -> Values:
    """The best end point of a search from each start. `not_negative` is a constraint, kept wherever it can be."""
    free = [name for name in ranges if name not in fixed]
    if not free:
        return dict(fixed)
    is_log = np.array([ranges[name].is_log for name in free])
    low, high = np.array([ranges[name] for name in free], np.float64).T

    def to_point(values: Floats) -> Floats:
        point: Floats = np.log(values, out=values.copy(), where=is_log)
        return point

    def to_values(point: Floats) -> Values:
        return {**dict(zip(free, np.exp(point, out=point.copy(), where=is_log).tolist(), strict=True)), **fixed}

    def evaluate(function: Objective, point: Floats) -> tuple[float, Floats]:
        values = to_values(point)
        with np.errstate(all="ignore"):
            value, gradient = function(values)
        slopes = np.array([gradient[name] * (values[name] if ranges[name].is_log else 1) for name in free])
        if math.isfinite(value) and np.isfinite(slopes).all():
            return value, slopes
        return _IMPOSSIBLE, np.zeros(len(free))

    settings: dict[str, object] = {"method": "L-BFGS-B", "options": {"ftol": 1e-11, "gtol": 1e-7, "maxfun": 400}}
    if constraint := not_negative:
        rule = {
            "type": "ineq",
            "fun": lambda p: evaluate(constraint, p)[0],
            "jac": lambda p: evaluate(constraint, p)[1],
        }
        settings = {"method": "SLSQP", "constraints": rule, "options": {"ftol": 1e-11, "maxiter": 200}}

    def rank(point: Floats) -> tuple[float, float]:
        violation = max(-evaluate(not_negative, point)[0] - 1e-6, 0.0) if not_negative else 0.0
        return violation, evaluate(loss, point)[0]

    bounds = list(zip(to_point(low), to_point(high), strict=True))
    distinct_starts = dict.fromkeys(tuple(start[name] for name in free) for start in starts)
    ends = [
        minimize(
            lambda p: evaluate(loss, p), to_point(np.clip(start, low, high)), jac=True, bounds=bounds, **settings
        ).x
        for start in distinct_starts
    ]
    return to_values(min(ends, key=rank))


def edge_notes(values: Values, ranges: Mapping[str, Range], fixed: Mapping[str, float]) -> list[str]:
    """Names the parameters that ran into an end of their range. Zero is a real answer, and is not named."""
    stopped = [
        name
        for name, ends in ranges.items()
        if name not in fixed and any(end and math.isclose(values[name], end, rel_tol=1e-6) for end in ends)
    ]
    return [f"Stopped at the edge of the range searched, so not an estimate: {', '.join(stopped)}."] if stopped else []
