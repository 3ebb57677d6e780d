"""Checks on what callers pass in."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from hawkcast.arrays import Floats
from hawkcast.errors import InputError, quoted
from hawkcast.events.times import LATEST_SECONDS

# The lowest and highest value at which each parameter of a model may be held.
Allowed = Mapping[str, tuple[float, float]]


def number(value: float, name: str, low: float, high: float) -> float:
    try:
        if low <= float(value) <= high:
            return float(value)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{name} must be a number from {low:.7g} to {high:.7g}, not {quoted(value)}")


def numbers(values: ArrayLike, name: str, high: float, *, may_be_missing: bool = False) -> Floats:
    """A private copy of a list of numbers from 0 to `high`. Missing ones, None or NaN, become NaN."""
    try:
        array = np.array(values, np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a list of numbers, not {quoted(values)}") from None
    if array.ndim != 1:
        raise InputError(f"{name} must be a flat list of numbers, not {quoted(values)}")
    valid = ((array >= 0) & (array <= high)) | (np.isnan(array) & may_be_missing)
    if not valid.all():
        position = int(np.argmin(valid))
        raise InputError(f"{name}[{position}] must be a number from 0 to {high:.7g}, not {array[position]}")
    return array


def horizon(seconds: float) -> float:
    return math.inf if seconds == math.inf else number(seconds, "a finite horizon, in seconds,", 0, LATEST_SECONDS)


def held(fixed: Mapping[str, float], allowed: Allowed, model: str) -> dict[str, float]:
    for name in fixed:
        if name not in allowed:
            raise InputError(f"{model} has no parameter {quoted(name)}: it has {', '.join(allowed)}")
    return {name: number(value, f"parameter {name}", *allowed[name]) for name, value in fixed.items()}
