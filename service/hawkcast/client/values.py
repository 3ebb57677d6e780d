"""Python's, numpy's and pandas' values as JSON takes them, without importing either library."""

import math
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from enum import Enum
from typing import Any
from uuid import UUID

from hawkcast.errors import InputError, quoted

_AS_THEY_ARE = (int, bool, type(None))


def plain(value: Any, name: str) -> Any:
    """A time becomes RFC 3339 text, a duration seconds, and NaN, NaT and NA become None."""
    if type(value) in _AS_THEY_ARE:
        return value
    match value:
        case Enum():
            return plain(value.value, name)
        case str() | UUID():
            return _text(str(value), name)
        case float() | Decimal():
            if math.isinf(value):
                raise InputError(f"{name} is infinite")
            return None if math.isnan(value) else float(value)
        case Mapping():
            return {_text(str(key), "a name"): plain(inner, key) for key, inner in value.items()}
        case list() | tuple():
            return [plain(inner, name) for inner in value]
        case _ if type(value).__name__ in ("NAType", "NaTType"):
            return None
        case datetime():
            if value.utcoffset() is None:
                raise InputError(f"{name} {value} has no time zone: use, for example, datetime.now(UTC)")
            return value.isoformat()
        case timedelta():
            return value.total_seconds()
        case _ if hasattr(value, "dtype") and getattr(value, "shape", None) == ():
            return plain(_from_numpy(value), name)
    raise InputError(f"{name} {quoted(value)} is of type {type(value).__name__}: use text, a number or a datetime")


def argument(value: Any, name: str) -> Any:
    """A value that the caller gave, so it may not be missing. An infinite horizon is `inf`."""
    if name == "horizon" and isinstance(value, float) and value == math.inf:
        return "inf"
    if not isinstance(result := plain(value, name), str | int | float):
        raise InputError(f"{name} must be one value, not {quoted(value)}")
    if name in ("item_id", "author_id") and type(result) not in (str, int):
        raise InputError(f"{name} {quoted(value)} is neither text nor an integer")
    return result


def arguments(values: Any, name: str) -> list[Any]:
    """One value alone stands for a list of it."""
    several = isinstance(values, Iterable) and not isinstance(values, str | bytes)
    return [argument(value, name) for value in (values if several else [values])]


def _text(text: str, name: str) -> str:
    try:
        text.encode()
    except UnicodeEncodeError:
        raise InputError(f"{name} {quoted(text)} is not valid Unicode") from None
    return text


def _from_numpy(value: Any) -> Any:
    # At a resolution of nanoseconds, `item` would give a bare integer.
    match value.dtype.kind:
        case "M":
            moment = value.astype("datetime64[us]").item()
            return moment.replace(tzinfo=UTC) if isinstance(moment, datetime) else moment
        case "m":
            return value.astype("timedelta64[us]").item()
        case "f":
            return float(value)
    return value.item()


def given(**values: object) -> dict[str, Any]:
    """Those of the caller's optional arguments that are not None."""
    return {name: argument(value, name) for name, value in values.items() if value is not None}
