"""Checks on the values of flags and keywords. Messages name the flag, which `library` respells for Python."""

import math
from collections.abc import Iterable, Mapping
from datetime import timedelta
from numbers import Integral, Real
from os import PathLike, fsdecode
from pathlib import Path
from typing import Any, TypeVar

from hawkcast.errors import InputError, quoted
from hawkcast.events.times import parse_duration

PathName = str | PathLike[str]
Duration = str | float | timedelta  # "6h", "inf" or seconds
Share = str | float  # "25%" or 0.25

_Choice = TypeVar("_Choice", bound=str)


def path_of(value: object, name: str, wanted: str = "a path") -> Path:
    if not isinstance(value, str | PathLike):
        raise InputError(f"{name} must be {wanted}, not {type(value).__name__}")
    if value == "" or "\0" in fsdecode(value):
        raise InputError(f"{name} {quoted(value)} is not {wanted}")
    path = Path(fsdecode(value))
    return path.expanduser() if isinstance(value, str) and value.startswith("~/") else path


def whole_number(value: object, flag: str, low: int, high: float = math.inf) -> int:
    if isinstance(value, Real) and not isinstance(value, bool):
        number: Any = value
        if low <= number <= high and (isinstance(value, Integral) or float(value).is_integer()):
            return int(number)
    span = f"of {low:,} or more" if high == math.inf else f"from {low:,} to {high:,}"
    raise InputError(f"{flag} must be a whole number {span}, not {quoted(value)}")


def switch(value: object, name: str) -> bool:
    """The text "false" would count as true, so only a real truth value will do."""
    if not isinstance(value, Iterable) and value in (True, False, None):
        return bool(value)
    raise InputError(f"{name} must be True or False, not {quoted(value)}")


def choice(value: object, flag: str, choices: Iterable[_Choice]) -> _Choice:
    for one in choices:
        if isinstance(value, str) and one == value.strip().lower():
            return one
    raise InputError(f"{flag} {quoted(value)} is not one of {', '.join(choices)}")


def listed(values: object) -> list[Any]:
    """Nothing, one value or several, as a list."""
    if isinstance(values, Iterable) and not isinstance(values, str | bytes | Mapping):
        return list(values)
    return [] if values is None else [values]


def duration(value: Any, flag: str) -> float:
    if getattr(getattr(value, "dtype", None), "kind", None) == "m":  # NumPy's timedelta64
        value = value.astype("timedelta64[us]").item()
    return parse_duration(value.total_seconds() if isinstance(value, timedelta) else value, flag)


def durations(values: object, flag: str) -> list[float]:
    return [duration(value, flag) for value in _parts(values)]


def share(value: object, flag: str) -> float:
    text = str(value).strip()
    try:
        number = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        number = math.nan
    if not 0 < number < 1:
        raise InputError(f"{flag} {quoted(value)} is not a share between 0 and 1, such as 0.25 or 25%")
    return number


def shares(values: object, flag: str) -> list[float]:
    return [share(value, flag) for value in _parts(values)]


def _parts(values: object) -> list[Any]:
    return [part for value in listed(values) for part in (value.split(",") if isinstance(value, str) else [value])]
