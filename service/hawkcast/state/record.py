"""The bytes of the records in Redis. The Lua scripts take their offsets from here.

An item's record is a fixed-size part, then its static features as MessagePack. The size is chosen so that the record
and ten static features fit Redis's 768-byte allocation class. That is version 1.

Version 2 has a second fixed-size part before the features, for what running totals, undos, deletes and restores need.
The item's case follows it: two bytes of length, then MessagePack. Version 2 is written only for an item that has had
one of those events or a flag or resolution, so the others cost no more and any release can read them.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import msgspec
import numpy as np
from numpy.typing import NDArray

from hawkcast.arrays import Floats, compiled
from hawkcast.errors import Unavailable
from hawkcast.events.event import AUTHOR_HISTORY_SIZE, FeatureValue, StaticFeatures
from hawkcast.state.authors import HISTORY_STEP
from hawkcast.state.cases import Case
from hawkcast.state.item_state import BUCKETS, RINGS, STATE, TYPES, States, empty_states

PLAIN_VERSION, RECORD_VERSION = 1, 2
STAMP_BYTES = 6
AUTHOR_VERSION = b"\x01"


def field_bytes(layout: np.dtype[np.void], name: str) -> slice:
    assert layout.fields is not None
    kind, start = layout.fields[name][:2]
    return slice(start, start + kind.itemsize)


def _columns(first_field: str, next_field: str) -> tuple[int, int]:
    return field_bytes(STATE, first_field).start // 8, field_bytes(STATE, next_field).start // 8


# Runs of STATE's numbers, by how they are stored.
_EXACT, _EXACT_END = _columns("created_at", "windows")
_WINDOWS, _WINDOWS_END = _columns("windows", "decayed")
_REALS, _REALS_END = _columns("decayed", "carried")
_EXTRA, _EXTRA_END = _columns("carried", "author")

RECORD = np.dtype(
    [
        ("version", "u1"),
        ("deleted", "u1"),
        ("stamp", "u1", (STAMP_BYTES,)),  # random, new at every write: how a concurrent change is detected
        ("author", "<u8"),
        ("exact", "<f8", (_EXACT_END - _EXACT,)),
        ("windows", "<u4", (TYPES * RINGS * BUCKETS,)),
        ("reals_high", "<u4", (_REALS_END - _REALS,)),
        ("author_history", "<u2", (AUTHOR_HISTORY_SIZE,)),
        ("reals_low", "u1", (_REALS_END - _REALS,)),
    ]
)
FIXED_BYTES = RECORD.itemsize
_CASE_LENGTH_AT = FIXED_BYTES + 8 * (_EXTRA_END - _EXTRA)
EXTENDED_BYTES = _CASE_LENGTH_AT + 2
STAMP, AUTHOR = field_bytes(RECORD, "stamp"), field_bytes(RECORD, "author")

# An author's record is AUTHOR_VERSION, and then one of these for each of their latest items.
OUTCOME = np.dtype(
    [("item", "<u8"), ("created_at", "<f8"), ("total", "<f8"), ("counts", "<f4", (TYPES,)), ("delay_seconds", "<f4")]
)

# A real takes 40 bits: 7 of exponent, from 2^-40 up, and 33 of mantissa. With float32, rounding would depend enough on
# how events were batched to tip a tree's split now and then, and the service would disagree with `predict`.
_DROPPED_BITS = 52 - 33
_SMALLEST_BITS = (1023 - 40) << 52
_LARGEST_CODE = 2**40 - 1

_decode_statics = msgspec.msgpack.Decoder(dict[str, FeatureValue]).decode
_decode_case = msgspec.msgpack.Decoder(Case).decode


class UnreadableRecord(Unavailable):
    """Redis holds something that this release cannot read. It is left as it is."""


@dataclass(frozen=True, slots=True)
class Records:
    states: States
    packed_statics: list[bytes]
    cases: dict[int, Case] = field(default_factory=dict)  # by row, for the few items that have one
    unpacked_statics: list[StaticFeatures] | None = None  # where `decode_for_forecasts` has read them already

    def take(self, rows: Sequence[int]) -> "Records":
        cases = {place: self.cases[row] for place, row in enumerate(rows) if row in self.cases} if self.cases else {}
        unpacked = self.unpacked_statics and [self.unpacked_statics[row] for row in rows]
        # `take` moves whole states. Indexing goes field by field, and is five times slower.
        states = self.states.take(np.array(rows, np.int64))
        return Records(states, [self.packed_statics[row] for row in rows], cases, unpacked)

    def statics(self) -> list[StaticFeatures]:
        return self.unpacked_statics or [_statics(packed) for packed in self.packed_statics]


def _statics(packed: bytes) -> StaticFeatures:
    try:
        return _decode_statics(packed) if packed else {}
    except (msgspec.DecodeError, ValueError) as error:
        raise UnreadableRecord(f"a state record's static features are damaged: {error}") from None


def decode_records(values: Sequence[bytes | None]) -> Records:
    """The states in stored records. A missing record is an empty state."""
    present = [_EMPTY_RECORD if value is None else value for value in values]
    fixed = b"".join([value[:FIXED_BYTES] for value in present])
    extended: list[int] = []
    if len(fixed) != FIXED_BYTES * len(present) or fixed[::FIXED_BYTES].count(PLAIN_VERSION) != len(present):
        for value in present:
            _check_layout(value)
        extended = [row for row, value in enumerate(present) if value[0] != PLAIN_VERSION]
    states, tails = np.zeros(len(present), STATE), [value[FIXED_BYTES:] for value in present]
    _unpack(np.frombuffer(fixed, RECORD), states, _numbers(states))
    cases: dict[int, Case] = {}
    if extended:
        extras = b"".join([present[row][FIXED_BYTES:_CASE_LENGTH_AT] for row in extended])
        _numbers(states)[extended, _EXTRA:_EXTRA_END] = np.frombuffer(extras, "<f8").reshape(len(extended), -1)
        for row in extended:
            case, tails[row] = _case_and_statics(present[row])
            if case is not None:
                cases[row] = case
    return Records(states, tails, cases)


def unreadable_rows(values: Sequence[bytes | None]) -> Iterator[tuple[int, UnreadableRecord]]:
    """Those that `decode_records` refuses, and why. It is slow, so ask only after that has failed."""
    for row, value in enumerate(values):
        try:
            decode_records([value])
        except UnreadableRecord as error:
            yield row, error


def decode_for_forecasts(
    values: Sequence[bytes | None], even_if_deleted: bool = False
) -> tuple[Records, dict[int, UnreadableRecord]]:
    """The records, and by row why any cannot be forecast. Counting and tombstones never read the static features."""
    errors: dict[int, UnreadableRecord] = {}
    try:
        records = decode_records(values)
    except UnreadableRecord:
        errors = dict(unreadable_rows(values))
        records = decode_records([None if row in errors else value for row, value in enumerate(values)])
    statics: list[StaticFeatures] = []
    for row, packed in enumerate(records.packed_statics):
        try:
            statics.append(_statics(packed))
        except UnreadableRecord as error:
            statics.append({})
            if even_if_deleted or not records.states["deleted"][row]:
                errors[row] = error
    return Records(records.states, records.packed_statics, records.cases, statics), errors


def _case_and_statics(value: bytes) -> tuple[Case | None, bytes]:
    end = EXTENDED_BYTES + int.from_bytes(value[_CASE_LENGTH_AT:EXTENDED_BYTES], "little")
    try:
        return _decode_case(value[EXTENDED_BYTES:end]) if end > EXTENDED_BYTES else None, value[end:]
    except (msgspec.DecodeError, ValueError) as error:
        raise UnreadableRecord(f"a state record's flag is damaged: {error}") from None


def encode_records(records: Records, stamp: bytes) -> list[bytes]:
    packed = np.empty(len(records.states), RECORD)
    packed["stamp"] = np.frombuffer(stamp, np.uint8)
    numbers, tails = _numbers(records.states), list(records.packed_statics)
    _pack(records.states, numbers, packed)
    packed["version"][list(records.cases)] = RECORD_VERSION
    for row in np.flatnonzero(packed["version"] != PLAIN_VERSION).tolist():
        extras = numbers[row, _EXTRA:_EXTRA_END].astype("<f8").tobytes()
        case = msgspec.msgpack.encode(records.cases[row]) if row in records.cases else b""
        tails[row] = extras + len(case).to_bytes(2, "little") + case + tails[row]
    fixed = packed.tobytes()
    starts = range(0, len(fixed), FIXED_BYTES)
    return [fixed[at : at + FIXED_BYTES] + tail for at, tail in zip(starts, tails, strict=True)]


def stamps_of(values: Sequence[bytes | None]) -> bytes:
    """The records' stamps end to end, as the scripts compare them. A missing record has zeros."""
    return b"".join([(value or _EMPTY_RECORD)[STAMP] for value in values])


def _check_layout(value: bytes) -> None:
    if value and value[0] > RECORD_VERSION:
        raise UnreadableRecord(
            f"a state record has format version {value[0]}, and this release reads up to {RECORD_VERSION}: "
            "upgrade hawkcast"
        )
    if not value or value[0] < PLAIN_VERSION or len(value) < (FIXED_BYTES, EXTENDED_BYTES)[value[0] - PLAIN_VERSION]:
        raise UnreadableRecord(f"a value of {len(value)} bytes under an item's key is not a state record")


def _numbers(states: States) -> Floats:
    return states.view(np.float64).reshape(len(states), STATE.itemsize // 8)


_NO_EXTRAS = _numbers(empty_states(1))[0, _EXTRA:_EXTRA_END].copy()


@compiled
def _pack(states: States, numbers: Floats, packed: NDArray[np.void]) -> None:
    bits = numbers.view(np.int64)
    for row in range(len(states)):
        state, record = states[row], packed[row]
        record.version, record.deleted, record.author = PLAIN_VERSION, state.deleted, state.author
        for index in range(_EXTRA_END - _EXTRA):
            if numbers[row, _EXTRA + index] != _NO_EXTRAS[index]:
                record.version = RECORD_VERSION
        for index in range(_EXACT_END - _EXACT):
            record.exact[index] = numbers[row, _EXACT + index]
        for index in range(_WINDOWS_END - _WINDOWS):
            record.windows[index] = numbers[row, _WINDOWS + index]
        for index in range(_REALS_END - _REALS):
            above_smallest = max(bits[row, _REALS + index], _SMALLEST_BITS) - _SMALLEST_BITS
            code = min((above_smallest + (1 << (_DROPPED_BITS - 1))) >> _DROPPED_BITS, _LARGEST_CODE)
            record.reals_high[index], record.reals_low[index] = code >> 8, code & 0xFF
        for index in range(AUTHOR_HISTORY_SIZE):
            record.author_history[index] = np.rint(state.author_history[index] / HISTORY_STEP)


@compiled
def _unpack(packed: NDArray[np.void], states: States, numbers: Floats) -> None:
    bits = numbers.view(np.int64)
    for row in range(len(states)):
        state, record = states[row], packed[row]
        state.deleted, state.author = record.deleted != 0, record.author
        for index in range(_EXTRA_END - _EXTRA):
            numbers[row, _EXTRA + index] = _NO_EXTRAS[index]
        for index in range(_EXACT_END - _EXACT):
            numbers[row, _EXACT + index] = record.exact[index]
        for index in range(_WINDOWS_END - _WINDOWS):
            numbers[row, _WINDOWS + index] = record.windows[index]
        for index in range(_REALS_END - _REALS):
            code = np.int64(record.reals_high[index]) << 8 | np.int64(record.reals_low[index])
            bits[row, _REALS + index] = (code << _DROPPED_BITS) + _SMALLEST_BITS if code else 0
        for index in range(AUTHOR_HISTORY_SIZE):
            state.author_history[index] = record.author_history[index] * HISTORY_STEP


def _empty_record() -> bytes:
    record = np.zeros(1, RECORD)
    record["version"], record["exact"] = PLAIN_VERSION, _numbers(empty_states(1))[:, _EXACT:_EXACT_END]
    return record.tobytes()


_EMPTY_RECORD = _empty_record()
