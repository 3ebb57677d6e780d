"""Bytes to checked events. The worker, the API and `export` all accept exactly what this module accepts."""

import re
from codecs import BOM_UTF8, BOM_UTF16_BE, BOM_UTF16_LE
from typing import NamedTuple

import msgspec
import numpy as np

from hawkcast.errors import InputError, TooLarge, quoted
from hawkcast.events.event import (
    AUTHOR_HISTORY_SIZE,
    COUNTED_TYPES,
    EVENT_TYPES,
    MAX_HISTORY_VALUE,
    MODERATION_TYPES,
    NO_READING,
    CountedType,
    Event,
    FeatureValue,
)
from hawkcast.events.limits import MAX_COUNT, Limits
from hawkcast.events.moderation import check_moderation
from hawkcast.events.times import LATEST_SECONDS, parse_time

REASONS = ("empty", "invalid_json", "invalid_field", "future_timestamp", "over_limit")
# Of one message. The rest of its bad events share a last rejection, which holds the whole message.
MAX_REJECTIONS = 1000

_MAX_UTF8_BYTES_PER_CHAR = 4
_MAX_ERROR_CHARS = 300
_ELEMENT = re.compile(r"\[([0-9]+)\]")
_NOT_MARKS = bytes(set(range(256)) - set(b'[]{}"'))
_DEPTH_STEPS = bytes.maketrans(b"[{]}", b"\x01\x01\xff\xff")
_HINTS = {
    "type": f"use one of {', '.join(EVENT_TYPES)}",
    "count": f"use a whole number from 0 to {MAX_COUNT}",
    "features[...]": "a feature is a number, a boolean or text",
}

_decode_event = msgspec.json.Decoder(Event).decode
_decode_lines = msgspec.json.Decoder(Event).decode_lines
_decode_events = msgspec.json.Decoder(list[Event]).decode
_split_array = msgspec.json.Decoder(list[msgspec.Raw]).decode


class Rejection(NamedTuple):
    error: InputError
    input: bytes | None
    position: int | None  # within an array of events; None for a whole message


def decode_message(
    value: bytes | None, received_at: float, now: float, limits: Limits
) -> tuple[list[Event], list[Rejection]]:
    """The good and the bad events of a message, which is one event or an array of them."""
    try:
        text = json_text(value or b"", limits)
        if not text.startswith(b"["):
            return [decode_event(text, received_at, now, limits)], []
        try:
            return [check_event(event, received_at, now, limits) for event in _decode_events(text)], []
        except (msgspec.DecodeError, ValueError):
            elements = split_array(text)
    except InputError as error:
        return [], [Rejection(error, value, None)]

    events: list[Event] = []
    rejections: list[Rejection] = []
    for position, element in enumerate(elements):
        try:
            events.append(decode_event(element, received_at, now, limits))
        except InputError as error:
            if len(rejections) < MAX_REJECTIONS:
                rejections.append(Rejection(error, bytes(element), position))
            elif len(rejections) == MAX_REJECTIONS:
                many = f"more than {MAX_REJECTIONS} of this array's events are invalid; the next is at {position}"
                rejections.append(Rejection(InputError(f"{many}: {error}", error.reason), value, None))
    return events, rejections


def decode_body(body: bytes, received_at: float, now: float, limits: Limits) -> list[Event]:
    """All the events of an array, one object or JSON Lines, or else an error that names the first bad one."""
    text = json_text(body, limits)
    try:
        events = _decode_events(text) if text.startswith(b"[") else _decode_lines(text)
    except (msgspec.DecodeError, ValueError) as error:
        raise explain_decode_error(error) from None
    if len(events) > limits.body_events:
        raise TooLarge(f"the body holds {len(events)} events; the limit is {limits.body_events}")
    for position, event in enumerate(events):
        try:
            check_event(event, received_at, now, limits)
        except InputError as error:
            raise InputError(f"event {position}: {error}", error.reason) from None
    return events


def json_text(raw: bytes, limits: Limits) -> bytes:
    """The input as UTF-8 without its byte-order mark, known not to be empty or nested too deeply."""
    if not raw.startswith(b"{"):
        if raw.startswith((BOM_UTF16_LE, BOM_UTF16_BE)):
            try:
                raw = raw.decode("utf-16").encode()
            except UnicodeError:
                raise InputError("the input is neither valid UTF-8 nor UTF-16", "invalid_json") from None
        raw = raw.removeprefix(BOM_UTF8).strip()
        if not raw:
            raise InputError("the input is empty: expected JSON", "empty")
    # Every level takes an opening bracket, so a short message needs no scan.
    if raw.count(b"{") + raw.count(b"[") > limits.json_depth and _depth(raw) > limits.json_depth:
        raise InputError(f"the JSON is nested more than {limits.json_depth} levels deep", "over_limit")
    return raw


def _depth(text: bytes) -> int:
    """Once escaped quotes are gone, a bracket is inside a string if an odd number of quotes come before it."""
    if b"\\" in text:
        text = text.replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(text.translate(_DEPTH_STEPS, _NOT_MARKS), np.int8)
    is_quote = marks == ord('"')
    steps = marks[~(is_quote | np.logical_xor.accumulate(is_quote))]
    return int(steps.cumsum(dtype=np.int32).max(initial=0))


def split_array(text: bytes) -> list[msgspec.Raw]:
    try:
        return _split_array(text)
    except (msgspec.DecodeError, ValueError) as error:
        raise explain_decode_error(error) from None


def decode_event(text: bytes | msgspec.Raw, received_at: float, now: float, limits: Limits) -> Event:
    """One event from JSON whose depth has been checked."""
    try:
        event = _decode_event(text)
    except (msgspec.DecodeError, ValueError) as error:
        raise explain_decode_error(error) from None
    return check_event(event, received_at, now, limits)


def check_event(event: Event, received_at: float, now: float, limits: Limits) -> Event:
    """Enforce the limits, and rewrite the event in place with ids as text and `ts` in seconds."""
    item_id, ts = event.item_id, event.ts
    if type(item_id) is not str or not 0 < len(item_id) * _MAX_UTF8_BYTES_PER_CHAR <= limits.id_bytes:
        event.item_id = check_id(item_id, "item_id", limits)
    if ts is None:
        ts = event.timestamp
        event.ts = received_at if ts is None else _check_timestamp(ts)
    elif isinstance(ts, str) or not 0 <= ts < LATEST_SECONDS:
        event.ts = parse_time(ts)
    kind = event.type
    if event.ts > now + limits.future_seconds and event.ts > now + limits.ahead_seconds(kind):
        ahead = f"{event.ts - now:.0f} s ahead of the clock; the limit is {limits.ahead_seconds(kind):.15g} s"
        raise InputError(f"ts {quoted(ts)} is {ahead}", "future_timestamp")
    if kind == "create":
        _check_create(event, limits)
    elif event.author_id is not None or event.features is not None or event.author_history is not None:
        event.author_id = event.features = event.author_history = None
    event.totals = _check_totals(event.totals) if kind == "totals" else None
    event.of = _check_counted_type(event.of, "an undo's `of`") if kind == "undo" else None
    event.timestamp = None
    if kind in MODERATION_TYPES:
        check_moderation(event)
    else:
        event.probability = event.severity = event.reason = event.outcome = None
    if event.event_id is not None:
        event.event_id = _as_text(event.event_id) or None
    return event


def _check_timestamp(value: object) -> float:
    if not isinstance(value, str | int | float) or isinstance(value, bool):
        raise InputError(f"timestamp {quoted(value)} is neither Unix time nor RFC 3339 (2025-12-21T06:54:20Z)")
    return parse_time(value, "timestamp")


def _check_counted_type(name: object, place: str) -> CountedType:
    for known in COUNTED_TYPES:
        if name == known:
            return known
    found = "missing" if name is None else quoted(name)
    raise InputError(f"{place} is {found}: use one of {', '.join(COUNTED_TYPES)}")


def _check_totals(totals: object) -> dict[CountedType, float]:
    if not isinstance(totals, dict) or not totals:
        raise InputError('a totals event needs its running totals, as in "totals": {"view": 1200}')
    checked: dict[CountedType, float] = {}
    for name, given in totals.items():
        total = NO_READING if given is None else given
        if type(total) not in (int, float) or not NO_READING <= total <= MAX_COUNT or total % 1:
            allowed = f"use a whole number from 0 to {MAX_COUNT}, or null if it is not known"
            raise InputError(f"totals: {quoted(name)} is {quoted(total)}; {allowed}")
        checked[_check_counted_type(name, "a name in totals")] = int(total)
    return checked


def _as_text(value: object) -> str:
    return value if isinstance(value, str) else msgspec.json.encode(value).decode()


def check_id(value: str | int, name: str, limits: Limits) -> str:
    text = str(value)
    if not text:
        raise InputError(f"{name} is empty")
    if (size := len(text.encode())) > limits.id_bytes:
        raise InputError(f"{name} is {size} bytes long; the limit is {limits.id_bytes}", "over_limit")
    return text


def explain_decode_error(error: Exception) -> InputError:
    if isinstance(error, UnicodeError):
        return InputError("the input is not valid UTF-8", "invalid_json")
    if not isinstance(error, msgspec.ValidationError):
        return InputError(f"not valid JSON: {str(error).removeprefix('JSON is malformed: ')}", "invalid_json")
    problem, _, path = str(error).rpartition(" - at `$")
    if not problem:
        return InputError(str(error)[:_MAX_ERROR_CHARS])
    element = _ELEMENT.match(path)
    field = path[element.end() if element else 0 :].strip(".`")
    places = [f"event {element[1]}" if element else "", field[:_MAX_ERROR_CHARS], problem[:_MAX_ERROR_CHARS]]
    return InputError(": ".join(filter(None, places)) + (f"; {_HINTS[field]}" if field in _HINTS else ""))


def _check_create(event: Event, limits: Limits) -> None:
    if event.author_id is not None:
        event.author_id = check_id(event.author_id, "author_id", limits) if event.author_id != "" else None
    history = event.author_history
    if history is not None and not (
        len(history) == AUTHOR_HISTORY_SIZE and all(0 <= value <= MAX_HISTORY_VALUE for value in history)
    ):
        raise InputError(f"author_history must be {AUTHOR_HISTORY_SIZE} numbers from 0 to {MAX_HISTORY_VALUE:g}")
    if event.features is None:
        return
    given = {name: value for name, value in event.features.items() if value is not None}
    if len(given) > limits.features:
        raise InputError(f"features: there are {len(given)}; the limit is {limits.features}", "over_limit")
    event.features = {name: _check_feature(name, given[name], limits) for name in sorted(given)}
    if (size := len(msgspec.msgpack.encode(event.features))) > limits.features_total_bytes:
        raise InputError(f"features take {size} bytes; the limit is {limits.features_total_bytes}", "over_limit")


def _check_feature(name: str, value: FeatureValue, limits: Limits) -> FeatureValue:
    for part, text in (("name", name), ("value", value)):
        if isinstance(text, str) and len(text.encode()) > limits.feature_text_bytes:
            raise InputError(
                f"features: the {part} of {quoted(name)} is longer than {limits.feature_text_bytes} bytes", "over_limit"
            )
    if isinstance(value, float) and value.is_integer() and abs(value) <= MAX_COUNT:
        return int(value)
    if isinstance(value, int) and abs(value) >= 2**63:
        try:
            return float(value)
        except OverflowError:
            raise InputError(f"features: {quoted(name)} is too large a number") from None
    return value
