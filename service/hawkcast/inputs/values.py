"""What a value in a message means as an id, a number, a time or a feature. Whatever is in doubt is refused."""

import math
import re
from datetime import UTC, date, datetime, time
from decimal import Decimal
from uuid import UUID

from hawkcast.errors import InputError, quoted
from hawkcast.events.event import FeatureValue
from hawkcast.events.limits import MAX_COUNT
from hawkcast.events.times import DAY, parse_time
from hawkcast.inputs.rules import ABSENT, EARLIEST_SECONDS, Input

_NUMBER = re.compile(r"-?[0-9]{1,40}(\.[0-9]{1,40})?([eE][+-]?[0-9]{1,3})?")
_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")
_MAX_DAYS = 100_000


def as_label(value: object) -> str:
    """What `types` and `where` are compared with."""
    if isinstance(value, str):
        return value
    if value is None:
        return ABSENT
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, float | Decimal) and math.isfinite(value) and value == int(value):
        return str(int(value))
    return str(value)


def as_id(value: object) -> str:
    if type(value) is str or type(value) is int or isinstance(value, UUID):
        return str(value)
    if isinstance(value, float) and abs(value) >= MAX_COUNT:
        raise InputError(f"{quoted(value)} has lost digits as a floating-point number: send the id as text")
    if isinstance(value, float | Decimal) and math.isfinite(value) and value == int(value):
        return str(int(value))
    raise _refusal(value, "an id, which is text or a whole number")


def as_text(value: object) -> str:
    if isinstance(value, list):
        return ", ".join(map(as_text, value))
    if isinstance(value, dict | bytes):
        raise _refusal(value, "text")
    return as_label(value)


def as_number(value: object) -> int | float:
    if type(value) is int:
        return value
    if isinstance(value, str) and (found := _NUMBER.fullmatch(value)):
        value = float(value) if found[1] or found[2] else int(value)
        if isinstance(value, int):
            return value
    if isinstance(value, float | Decimal) and math.isfinite(value):
        return float(value)
    raise _refusal(value, "a number")


def as_feature(value: object, input: Input) -> FeatureValue | None:
    if isinstance(value, str):
        return as_number(value) if input.format == "tsv" and _is_plain_number(value) else value
    if isinstance(value, float | Decimal):
        return float(value) if math.isfinite(value) else None
    if value is None or isinstance(value, int):
        return value
    if isinstance(value, UUID):
        return str(value)
    raise _refusal(value, "a feature, which is a number, a boolean or text")


def as_time(value: object, input: Input) -> float:
    """Unix seconds."""
    moment = value
    if isinstance(value, str) and _DATE.match(value):
        try:
            moment = datetime.fromisoformat(value.upper().replace(" UTC", "Z"))
        except ValueError:
            raise InputError(f"{quoted(value)} is not a time like 2025-12-21T06:54:20Z") from None
    elif isinstance(value, date) and not isinstance(value, datetime):
        moment = datetime.combine(value, time(), input.time_zone or UTC)

    if isinstance(moment, datetime):
        if moment.tzinfo is None and input.time_zone is None:
            raise InputError(f'{quoted(str(value))} has no UTC offset: give its zone, as in time_zone = "UTC"')
        seconds = (moment if moment.tzinfo else moment.replace(tzinfo=input.time_zone)).timestamp()
    elif input.preset == "debezium" and type(value) is int and 0 < value < _MAX_DAYS:
        seconds = value * DAY  # a DATE column
    elif isinstance(value, str):
        seconds = parse_time(value, "the value")
    elif isinstance(value, int | float | Decimal) and not isinstance(value, bool):
        seconds = parse_time(as_number(value), "the value")
    else:
        raise _refusal(value, "a time")
    if seconds < EARLIEST_SECONDS:
        raise InputError(f"{quoted(str(value))} would be a time before 1974, so it is a default or in an unknown unit")
    return float(seconds)


def _is_plain_number(text: str) -> bool:
    """A code such as 007 is not one."""
    return bool(_NUMBER.fullmatch(text)) and not re.match(r"-?0[0-9]", text) and "e" not in text.lower()


def _refusal(value: object, wanted: str) -> InputError:
    if isinstance(value, dict):
        return InputError(f"it is an object with the keys {quoted(list(value), 100)}, and not {wanted}")
    shown = "an array" if isinstance(value, list) else "binary data" if isinstance(value, bytes) else quoted(value)
    return InputError(f"{shown} is not {wanted}")
