"""Scanned cells as numbers, times and ids. A number is exactly what Python would make of it, or else NaN."""

import math
import secrets
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hawkcast.arrays import Bools, Bytes, Floats, Ints, bounds_checked
from hawkcast.events.scanning.scanner import REAL, TEXT, WHOLE, Cells
from hawkcast.events.times import DAY, HOUR, LATEST_SECONDS, MINUTE

_EXACT = 2**53  # every whole number up to this is a float
_MAX_DIGITS = 18
_TENS, _FIVES = 10 ** np.arange(_MAX_DIGITS + 1), 5 ** np.arange(_MAX_DIGITS + 1)
_UNKNOWN = -1
_MINUS, _PLUS, _POINT, _COLON, _ZERO, _NINE, _E, _T, _Z, _SPACE, _TILDE = b"-+.:09etz ~"
_LOWER_CASE = 0x20
_SHORTEST_TIME, _OFFSET_BYTES = len("2025-12-21T06:54:20Z"), len("+01:00")
_DAYS_BEFORE_MONTH = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
# Secret, so that nobody can choose ids that all fall into one slot.
_HASH_SEED = secrets.randbits(63)
# In compiled code `int` keeps a number's width, and a function is compiled again for each width that it is given.
_int: Any = np.int64


def numbers(data: Bytes, cells: Cells) -> Floats:
    """Those that are not negative."""
    found = np.full(len(cells), np.nan)
    _fill_numbers(data, np.ascontiguousarray(cells), found)
    return found


def times(data: Bytes, cells: Cells) -> Floats:
    """Unix seconds, as `parse_time` gives them."""
    found = np.full(len(cells), np.nan)
    _fill_times(data, np.ascontiguousarray(cells), found)
    return found


def are_ids(data: Bytes, cells: Cells, max_bytes: int) -> Bools:
    """Whether the cell's own bytes are a valid id."""
    kind, start, end = cells.T
    is_id: Bools = kind == TEXT
    if (whole := np.flatnonzero(kind == WHOLE)).size:
        is_id[whole] = (data[start[whole]] != _MINUS) & (end[whole] - start[whole] <= _MAX_DIGITS + 1)
    is_id &= (start < end) & (end - start <= max_bytes)
    return is_id


def among(data: Bytes, cells: Cells, words: Sequence[bytes]) -> Ints:
    """Which of the words each cell's own bytes are, or -1."""
    found, ends = np.full(len(cells), _UNKNOWN), np.cumsum([0, *map(len, words)])
    _fill_words(data, np.ascontiguousarray(cells), np.frombuffer(b"".join(words), np.uint8), ends, found)
    return found


def are_printable(data: Bytes, spans: Ints) -> Bools:
    """Whether the bytes from each start to its end are printable ASCII."""
    found = np.ones(len(spans), np.bool_)
    _fill_printable(data, np.ascontiguousarray(spans), found)
    return found


def distinct(raw: bytes, cells: Cells) -> tuple[list[bytes], NDArray[np.int32]]:
    """The different contents of the cells, in order of appearance, and which of them each cell has."""
    cells, codes, firsts = np.ascontiguousarray(cells), np.empty(len(cells), np.int32), np.empty(len(cells), np.int64)
    slots = np.full(2 << len(cells).bit_length(), _UNKNOWN, np.int32)
    count = _group(np.frombuffer(raw, np.uint8), cells, _HASH_SEED, slots, codes, firsts)
    _, starts, ends = cells[firsts[:count]].T.tolist()
    return [raw[start:end] for start, end in zip(starts, ends, strict=True)], codes


@bounds_checked
def _group(data: Bytes, cells: Cells, seed: int, slots: Cells, codes: Cells, firsts: Ints) -> int:
    count = 0
    for row in range(len(cells)):
        start, end, mixed = cells[row, 1], cells[row, 2], seed
        for at in range(start, end):
            mixed = (mixed ^ data[at]) * 0x2545F4914F6CDD1D
            mixed ^= mixed >> 32
        slot = mixed & (len(slots) - 1)
        while slots[slot] != _UNKNOWN and not _are_equal(data, cells, row, firsts[slots[slot]]):
            slot = (slot + 1) & (len(slots) - 1)
        if slots[slot] == _UNKNOWN:
            slots[slot], firsts[count], count = count, row, count + 1
        codes[row] = slots[slot]
    return count


@bounds_checked
def _are_equal(data: Bytes, cells: Cells, row: int, other: int) -> bool:
    start, other_start, size, same = cells[row, 1], cells[other, 1], cells[row, 2] - cells[row, 1], 0
    if cells[other, 2] - other_start != size:
        return False
    while same < size and data[start + same] == data[other_start + same]:
        same += 1
    return bool(same == size)


@bounds_checked
def _fill_words(data: Bytes, cells: Cells, words: Bytes, ends: Ints, found: Ints) -> None:
    for row in range(len(cells)):
        start, size = cells[row, 1], cells[row, 2] - cells[row, 1]
        for word in range(len(ends) - 1):
            if ends[word + 1] - ends[word] == size:
                same = 0
                while same < size and data[start + same] == words[ends[word] + same]:
                    same += 1
                if same == size:
                    found[row] = word
                    break


@bounds_checked
def _fill_printable(data: Bytes, spans: Ints, found: Bools) -> None:
    for row in range(len(spans)):
        for at in range(max(spans[row, 0], 0), spans[row, 1]):
            found[row] &= _SPACE <= data[at] <= _TILDE


@bounds_checked
def _fill_numbers(data: Bytes, cells: Cells, found: Floats) -> None:
    for row in range(len(cells)):
        if cells[row, 0] in (WHOLE, REAL):
            digits, decimals = _decimal(data, _int(cells[row, 1]), _int(cells[row, 2]))
            found[row] = _divided(digits, decimals)


@bounds_checked
def _fill_times(data: Bytes, cells: Cells, found: Floats) -> None:
    for row in range(len(cells)):
        kind, start, end = cells[row, 0], _int(cells[row, 1]), _int(cells[row, 2])
        microseconds = _rfc_3339(data, start, end) if kind == TEXT else _UNKNOWN
        if microseconds != _UNKNOWN:
            found[row] = _divided(microseconds, 6) if microseconds < LATEST_SECONDS * 10**6 else math.nan
        elif kind == REAL:
            digits, decimals = _decimal(data, start, end)
            number = _divided(digits, decimals)
            found[row] = number / _TENS[_unit_decimals(math.floor(number))] if number >= 0 else math.nan
        elif kind in (WHOLE, TEXT):
            digits = _whole(data, start, end)
            found[row] = _divided(digits, _unit_decimals(digits))


@bounds_checked
def _unit_decimals(epoch: int) -> int:
    """Its size tells seconds, milliseconds, microseconds and nanoseconds apart."""
    decimals = 0
    while epoch >= LATEST_SECONDS:
        epoch, decimals = epoch // 1000, decimals + 3
    return decimals


@bounds_checked
def _decimal(data: Bytes, start: int, end: int) -> tuple[int, int]:
    """A JSON number as its digits, and how many of them follow the point."""
    exponent_at = point_at = end
    for at in range(start, end):
        if data[at] == _POINT:
            point_at = at
        elif data[at] | _LOWER_CASE == _E:
            exponent_at = at
    digits, decimals = _whole(data, start, min(point_at, exponent_at)), max(exponent_at - point_at - 1, 0)
    if digits == _UNKNOWN or decimals > _MAX_DIGITS or (decimals and digits >= _TENS[_MAX_DIGITS - decimals]):
        return _UNKNOWN, 0
    if decimals:
        digits = digits * _TENS[decimals] + _whole(data, point_at + 1, exponent_at)
    if exponent_at < end:
        sign = data[exponent_at + 1]
        decimals -= _whole(data, exponent_at + 1 + int(sign in (_PLUS, _MINUS)), end) * (-1 if sign == _MINUS else 1)
    while decimals < 0 and digits <= _EXACT:
        digits, decimals = digits * 10, decimals + 1
    return digits, decimals


@bounds_checked
def _divided(digits: int, decimals: int) -> float:
    """The float nearest to digits / 10 ** decimals, or NaN if that takes more than these two short ways."""
    if digits < 0 or not 0 <= decimals <= _MAX_DIGITS:
        return math.nan
    if digits <= _EXACT:
        return float(digits / _TENS[decimals])
    # Rounding twice goes wrong only if the fraction is rounded onto a midpoint between two floats. It stays further
    # from those than its own rounding error as long as 5 ** decimals is no larger than the whole part.
    whole, fraction = divmod(digits, _TENS[decimals])
    return float(whole + fraction / _TENS[decimals]) if _FIVES[decimals] <= whole < _EXACT else math.nan


@bounds_checked
def _whole(data: Bytes, start: int, end: int) -> int:
    number = 0 if start < end else _UNKNOWN
    for at in range(start, end):
        if not _ZERO <= data[at] <= _NINE or number >= 9 * 10**17:
            return _UNKNOWN
        number = 10 * number + (data[at] - _ZERO)
    return number


@bounds_checked
def _rfc_3339(data: Bytes, start: int, end: int) -> int:
    """Microseconds since 1970 in 2025-12-21T06:54:20Z, which may have a fraction, and an offset in place of the Z."""
    if end - start < _SHORTEST_TIME or not (data[start + 10] | _LOWER_CASE == _T or data[start + 10] == _SPACE):
        return _UNKNOWN
    zone_at, offset_seconds = end - 1, 0
    if data[zone_at] | _LOWER_CASE != _Z:
        zone_at = end - _OFFSET_BYTES
        offset_seconds = _clock_seconds(data, zone_at + 1, 2)
        if offset_seconds == _UNKNOWN or data[zone_at] not in (_PLUS, _MINUS):
            return _UNKNOWN
        offset_seconds *= -1 if data[zone_at] == _MINUS else 1
    days, seconds, point_at, microseconds = _days(data, start), _clock_seconds(data, start + 11, 3), start + 19, 0
    if zone_at != point_at:
        decimals, fraction = zone_at - point_at - 1, _whole(data, point_at + 1, zone_at)
        if fraction == _UNKNOWN or data[point_at] != _POINT or decimals > 9:
            return _UNKNOWN
        microseconds = fraction * 10**6 // _TENS[decimals]
    if days == _UNKNOWN or seconds == _UNKNOWN:
        return _UNKNOWN
    return max((days * DAY + seconds - offset_seconds) * 10**6 + microseconds, _UNKNOWN)


@bounds_checked
def _days(data: Bytes, at: int) -> int:
    """From 1970 to a date such as 2025-12-21."""
    year, month, day = _whole(data, at, at + 4), _whole(data, at + 5, at + 7), _whole(data, at + 8, at + 10)
    if data[at + 4] != _MINUS or data[at + 7] != _MINUS or year < 1970 or not 1 <= month <= 12:
        return _UNKNOWN
    leap_day = _leap_years(year) - _leap_years(year - 1)
    if not 1 <= day <= _DAYS_BEFORE_MONTH[month] - _DAYS_BEFORE_MONTH[month - 1] + leap_day * (month == 2):
        return _UNKNOWN
    days_before_year = 365 * (year - 1970) + _leap_years(year - 1) - _leap_years(1969)
    return int(days_before_year + _DAYS_BEFORE_MONTH[month - 1] + leap_day * (month > 2) + day - 1)


@bounds_checked
def _leap_years(up_to: int) -> int:
    return up_to // 4 - up_to // 100 + up_to // 400


@bounds_checked
def _clock_seconds(data: Bytes, at: int, parts: int) -> int:
    """In 06:54:20, or with two parts in 06:54."""
    hours, minutes = _whole(data, at, at + 2), _whole(data, at + 3, at + 5)
    seconds = 0 if parts == 2 else _whole(data, at + 6, at + 8) if data[at + 5] == _COLON else _UNKNOWN
    is_valid = data[at + 2] == _COLON and 0 <= hours < 24 and 0 <= minutes < 60 and 0 <= seconds < 60
    return hours * HOUR + minutes * MINUTE + seconds if is_valid else _UNKNOWN
