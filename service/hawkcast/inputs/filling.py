"""The event that one rule makes of a message."""

from collections.abc import Callable
from typing import Any

import msgspec

from hawkcast.errors import InputError
from hawkcast.events.decoding import check_event, explain_decode_error
from hawkcast.events.event import Event
from hawkcast.events.limits import Limits
from hawkcast.inputs.documents import MISSING, Document
from hawkcast.inputs.matching import check_old_row
from hawkcast.inputs.paths import Source, describe
from hawkcast.inputs.rules import Input, Rule
from hawkcast.inputs.values import as_feature, as_id, as_number, as_text, as_time

_REQUIRED = ("item_id", "ts", "outcome")
_READERS: dict[str, Callable[[Any], object]] = {
    "item_id": as_id,
    "author_id": as_id,
    "reason": as_text,
    "outcome": as_text,
}


def fill_event(rule: Rule, document: Document, input: Input, received_at: float, now: float, limits: Limits) -> Event:
    fields: dict[str, Any] = dict(rule.constants)
    for name, source in rule.fields.items():
        value = document.find(source)
        if name in ("item_id", "count"):
            check_old_row(rule, source, value)
        if value is None:
            if name in _REQUIRED:
                raise InputError(f"{name}: the message has no {describe(source)}")
        elif name == "ts":
            fields[name] = _read(name, source, as_time, value, input)
        else:
            fields[name] = _read(name, source, _READERS.get(name, as_number), value)
    if input.item_pattern:
        found = input.item_pattern.search(fields["item_id"])
        fields["item_id"] = (found and found[1]) or ""
    if rule.event_id:
        parts = [(source, document.find(source)) for source in rule.event_id]
        if all(value not in (None, "") for _, value in parts):
            fields["event_id"] = " ".join(_read("event_id", source, as_id, value) for source, value in parts)
    if rule.totals:
        fields["totals"] = _totals(rule, document)
    if rule.features:
        fields["features"] = {
            name: _read(f"features.{name}", source, as_feature, document.find(source), input)
            for name, source in rule.features.items()
        }
    try:
        event = msgspec.convert(fields, Event)
    except msgspec.ValidationError as error:
        raise explain_decode_error(error) from None
    return check_event(event, received_at, now, limits)


def _totals(rule: Rule, document: Document) -> dict[str, object]:
    totals = {
        name: None if (value := document.find(source)) is None else _read(f"totals.{name}", source, as_number, value)
        for name, source in rule.totals.items()
    }
    if all(total is None for total in totals.values()):
        paths = tuple(path for source in rule.totals.values() for path in source)
        if all(document.at(path) is MISSING for path in paths):
            raise InputError(f"totals: the message has no {describe(paths)}")
    return totals


def _read(name: str, source: Source, reader: Callable[..., Any], *arguments: object) -> Any:
    try:
        return reader(*arguments)
    except InputError as error:
        raise InputError(f"{name} at {describe(source)}: {error}", error.reason) from None
