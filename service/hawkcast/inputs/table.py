"""One `[[inputs]]` table as the user wrote it, with each key checked by itself."""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, tzinfo
from difflib import get_close_matches
from typing import Any, NamedTuple, get_args
from zoneinfo import ZoneInfo

from hawkcast.errors import InputError, quoted
from hawkcast.events.event import COUNTED_TYPES, EVENT_TYPES
from hawkcast.inputs.paths import Source, parse_source
from hawkcast.inputs.rules import Format, Preset, Start

_AMOUNT = ("count", "span_seconds", "followers")
# The optional fields that each type of event takes from the message.
FIELDS_OF: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(COUNTED_TYPES, _AMOUNT),
    "undo": ("count",),
    "create": ("author_id",),
    "flag": ("probability", "severity", "reason"),
    "resolve": ("outcome",),
}
OPTIONAL_FIELDS = tuple(dict.fromkeys(name for names in FIELDS_OF.values() for name in names))

_PATH_KEYS = ("item_id", "ts", "event_id", "created_at", "type_from", *OPTIONAL_FIELDS)
_TABLE_KEYS = ("types", "totals", "features", "where")
_KEYS = ("topic", "preset", "format", "start", "type", "of", "time_zone", "item_pattern", *_PATH_KEYS, *_TABLE_KEYS)
# The second word in "undo reaction" and "resolve kept".
_DETAILS = {"undo": ("of", COUNTED_TYPES), "resolve": ("outcome", ("kept", "removed"))}


class Kind(NamedTuple):
    type: str
    detail: str | None = None

    def constants(self) -> dict[str, str]:
        return {"type": self.type} | ({_DETAILS[self.type][0]: self.detail} if self.detail else {})


@dataclass(frozen=True)
class Table:
    topic: str
    preset: Preset | None
    format: Format | None
    start: Start
    type: Kind | None
    types: dict[str, Kind]
    paths: dict[str, Source]
    totals: dict[str, Source]
    features: dict[str, Source]
    where: dict[Source, frozenset[str]]
    time_zone: tzinfo | None
    item_pattern: re.Pattern[str] | None


@contextmanager
def place(name: str) -> Iterator[None]:
    """Put the name in front of a mistake's message."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}", error.reason) from None


def read_table(raw: Mapping[str, Any], other_settings: Collection[str]) -> Table:
    for name in raw.keys() - set(_KEYS):
        if name in other_settings:
            raise InputError(f"{name} is not a key of an input: move it above the first [[inputs]] line")
        raise InputError(f"there is no key named {quoted(name)}{suggestion(name, _KEYS)}")
    if not isinstance(topic := raw.get("topic"), str) or not re.fullmatch(r"[A-Za-z0-9._-]{1,249}", topic):
        raise InputError("topic: give the name of one topic, in letters, digits and . _ -")
    of = _choice(raw, "of", COUNTED_TYPES)
    table = Table(
        topic=topic,
        preset=_choice(raw, "preset", get_args(Preset)),
        format=_choice(raw, "format", get_args(Format)),
        start=_choice(raw, "start", get_args(Start)) or "earliest",
        type=_kind("type", raw["type"], of) if "type" in raw else None,
        types={value: _kind(f"types.{quoted(value)}", kind, of) for value, kind in _entries(raw, "types")},
        paths={name: _source(name, raw[name]) for name in _PATH_KEYS if name in raw},
        totals={name: _source(f"totals.{name}", path) for name, path in _entries(raw, "totals")},
        features={name: _source(f"features.{name}", path) for name, path in _entries(raw, "features")},
        where={_source("where", path): _values(path, values) for path, values in _entries(raw, "where")},
        time_zone=_time_zone(raw["time_zone"]) if "time_zone" in raw else None,
        item_pattern=_pattern(raw["item_pattern"]) if "item_pattern" in raw else None,
    )
    for name in table.totals:
        _one_of("totals", name, COUNTED_TYPES)
    if of and Kind("undo", of) not in (table.type, *table.types.values()):
        raise InputError("of: it says what an undo takes back, and no message is an undo")
    return table


def suggestion(word: object, choices: Collection[str]) -> str:
    close = get_close_matches(str(word).lower(), choices, n=1, cutoff=0.7)
    return f"; did you mean {close[0]}?" if close else ""


def _choice(raw: Mapping[str, Any], name: str, choices: Collection[str]) -> Any:
    return _one_of(name, raw[name], choices) if name in raw else None


def _one_of(name: str, value: object, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name}: {quoted(value)} is not one of {', '.join(choices)}{suggestion(value, choices)}")
    return value


def _kind(name: str, value: object, of: str | None) -> Kind:
    first, _, second = value.partition(" ") if isinstance(value, str) else (value, "", "")
    if first in EVENT_TYPES and first in _DETAILS and second:
        return Kind(str(first), _one_of(name, second, _DETAILS[str(first)][1]))
    return Kind(_one_of(name, value, EVENT_TYPES), of if value == "undo" else None)


def _entries(raw: Mapping[str, Any], name: str) -> list[tuple[str, Any]]:
    if name in raw and not (isinstance(raw[name], dict) and raw[name]):
        raise InputError(f'{name}: give a table with at least one entry, as in {name} = {{ a = "b" }}')
    return list(_flattened(raw.get(name, {})))


def _flattened(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """TOML nests a key that has dots and no quotes."""
    for key, value in table.items():
        if isinstance(value, dict) and value:
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _source(name: str, value: object) -> Source:
    with place(name):
        if isinstance(value, str) or (isinstance(value, list) and all(isinstance(one, str) for one in value)):
            return parse_source(value)
        raise InputError(f"{quoted(value)} is not a path: give text in quotes, or a list of such paths")


def _values(path: str, given: object) -> frozenset[str]:
    values = given if isinstance(given, list) else [given]
    if not values or not all(isinstance(value, str | int) for value in values):
        raise InputError(f"where.{quoted(path)}: give text, a whole number, true or false, or a list of them")
    return frozenset(str(value).lower() if isinstance(value, bool) else str(value) for value in values)


def _time_zone(name: object) -> tzinfo:
    try:
        return UTC if name == "UTC" else ZoneInfo(str(name))
    except (KeyError, ValueError, OSError):
        raise InputError(f"time_zone: {quoted(name)} is not a known zone, such as UTC or Europe/Berlin") from None


def _pattern(text: object) -> re.Pattern[str]:
    try:
        pattern = re.compile(str(text))
    except re.error as error:
        raise InputError(f"item_pattern: it is not a regular expression: {error}") from None
    if pattern.groups != 1:
        raise InputError("item_pattern: put one pair of brackets around the id, as in '^/posts/([0-9]+)'")
    return pattern
