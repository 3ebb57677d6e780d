"""Timestamps and durations as people and programs write them."""

import math
import re
from datetime import datetime

from hawkcast.errors import InputError, quoted

MINUTE, HOUR, DAY, WEEK = 60, 3600, 86400, 604800
LATEST_SECONDS = 10**11
# An unset clock says 0, and seconds taken for milliseconds say about 20 days. Such a time is a stray on an item that
# also has times from decades later. On its own it is fine: some data counts its time from zero.
NEAR_1970, FAR_FROM_1970 = 31 * DAY, 20 * 365 * DAY

_UNIT_SECONDS = {"w": WEEK, "d": DAY, "h": HOUR, "m": MINUTE, "s": 1}
_NUMBER = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)"
_SHORT_DURATION = re.compile(rf"({_NUMBER}(?:e[+-]?[0-9]+)?) ?([wdhms]?)")
_ISO_DURATION = re.compile(
    rf"p(?=.)(?:({_NUMBER})y)?(?:({_NUMBER})m)?(?:({_NUMBER})w)?(?:({_NUMBER})d)?"
    rf"(?:t(?=.)(?:({_NUMBER})h)?(?:({_NUMBER})m)?(?:({_NUMBER})s)?)?"
)
_ISO_UNIT_SECONDS = (365 * DAY, 30 * DAY, WEEK, DAY, HOUR, MINUTE, 1)
_MAX_TEXT_CHARS = 64


def parse_duration(value: str | float, name: str = "horizon") -> float:
    """Seconds in `3600`, `90s`, `15m`, `6h`, `1.5d`, `2w`, `PT6H` or `inf`. A month is 30 days, a year 365."""
    text = str(value).strip().lower()
    if text in ("inf", "infinity"):
        return math.inf
    if len(text) <= _MAX_TEXT_CHARS:
        if short := _SHORT_DURATION.fullmatch(text):
            return float(short[1]) * _UNIT_SECONDS[short[2] or "s"]
        if iso := _ISO_DURATION.fullmatch(text.replace(",", ".")):
            return sum(float(part or 0) * unit for part, unit in zip(iso.groups(), _ISO_UNIT_SECONDS, strict=True))
    raise InputError(
        f"{name} {quoted(value)} is not a duration: use seconds (0 or more), 90s, 15m, 6h, 1.5d, 2w, PT6H or inf"
    )


def format_duration(seconds: float) -> str:
    """The shortest exact spelling that `parse_duration` reads back, such as `6h`."""
    if math.isinf(seconds):
        return "inf"
    for unit in "dhm":
        if seconds and seconds % _UNIT_SECONDS[unit] == 0:
            return f"{seconds // _UNIT_SECONDS[unit]:.0f}{unit}"
    return f"{seconds:.15g}s"


def parse_time(value: str | float, name: str = "ts") -> float:
    """Unix seconds from RFC 3339 text or an epoch number, whose size tells s, ms, µs and ns apart."""
    number = _number_in(value, name) if isinstance(value, str) else value
    if number >= 0:
        for per_second in (1, 10**3, 10**6, 10**9):
            if number < LATEST_SECONDS * per_second:
                return number / per_second
    raise InputError(f"{name} {quoted(value)} is not a time between the years 1970 and 5138")


def _number_in(text: str, name: str) -> float:
    try:
        return int(text) if text.isdigit() else float(text)
    except ValueError:
        pass
    try:
        moment = datetime.fromisoformat(text.upper())
    except ValueError:
        raise InputError(f"{name} {quoted(text)} is neither Unix time nor RFC 3339 (2025-12-21T06:54:20Z)") from None
    if moment.tzinfo is None:
        raise InputError(f"{name} {quoted(text)} has no UTC offset: end it with Z or, for example, +01:00")
    seconds = moment.timestamp()
    # A later date would be taken for milliseconds.
    return seconds if seconds < LATEST_SECONDS else math.inf


def sent_time(timestamp_ms: float | None, now: float) -> float:
    """A Kafka record's own time, unless it has none or is ahead of the clock."""
    return timestamp_ms / 1000 if timestamp_ms and 0 < timestamp_ms < now * 1000 else now
