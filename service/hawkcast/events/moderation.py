"""The fields of `flag` and `resolve` events."""

from typing import get_args

from hawkcast.errors import InputError, quoted
from hawkcast.events.event import Event
from hawkcast.events.limits import MAX_REASON_BYTES, MAX_SEVERITY
from hawkcast.shapes import Outcome

_CUT_MARK = "…"


def check_moderation(event: Event) -> None:
    """Leaves only the fields that the event's type has."""
    if event.type == "resolve":
        if event.outcome not in get_args(Outcome):
            found = "missing" if event.outcome is None else quoted(event.outcome)
            raise InputError(f"a resolve's outcome is {found}: use kept or removed")
        event.probability = event.severity = event.reason = None
    else:
        event.probability = _factor(event.probability, "probability", 1)
        event.severity = _factor(event.severity, "severity", MAX_SEVERITY)
        event.reason, event.outcome = _reason(event.reason), None


def _factor(value: object, name: str, most: float) -> float | None:
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value <= most:
        raise InputError(f"a flag's {name} is {quoted(value)}: use a number from 0 to {most:,.0f}")
    return abs(float(value))


def _reason(value: object) -> str | None:
    """A long one is cut, not refused: a reporter's wordiness must not keep an item from review."""
    if value is None:
        return None
    if not isinstance(value, str):
        raise InputError(f"a flag's reason is {quoted(value)}: use text")
    if len(encoded := value.encode(errors="replace")) > MAX_REASON_BYTES:
        return encoded[: MAX_REASON_BYTES - len(_CUT_MARK.encode())].decode(errors="ignore") + _CUT_MARK
    return encoded.decode() or None
