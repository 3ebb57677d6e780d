"""A preview as text for a person, or as JSON Lines."""

import json
from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from typing import Any

import msgspec

from hawkcast.connectors.previewing import Outcome, Preview
from hawkcast.events.event import NO_READING, Event

_MESSAGE_CHARS = 800
_LISTED_CAUSES = 8


def as_text(preview: Preview, limit: int) -> Iterator[str]:
    yield f"{preview.input.topic}: {preview.origin}"
    for outcome in preview.examples(limit):
        yield f"\n{outcome.sample.place}"
        for label, text in _rows(outcome):
            yield f"  {label:<8} {_printable(text)}"
    if preview.outcomes:
        yield ""
        yield from map(_printable, _summary(preview))
    for warning in preview.warnings():
        yield _printable(f"Warning: {warning}")


def as_json_lines(preview: Preview) -> Iterator[str]:
    for outcome in preview.outcomes:
        events, rejections, skip = outcome.mapped
        line = {
            "topic": preview.input.topic,
            "place": outcome.sample.place,
            "events": msgspec.to_builtins(events),
            "skipped": skip and skip._asdict(),
            "refused": next(({"reason": one.error.reason, "error": str(one.error)} for one in rejections), None),
        }
        yield json.dumps(line)


def _rows(outcome: Outcome) -> Iterator[tuple[str, str]]:
    sample, documents, (events, rejections, skip) = outcome
    if sample.key is not None:
        yield "key", _short(_raw(sample.key))
    if sample.headers:
        yield "headers", _short(_json({name: value and _raw(value) for name, value in sample.headers}))
    # A field that is null is left out, since a Snowplow event has a hundred of them.
    shown = [{name: value for name, value in one.value.items() if value is not None} for one in documents]
    if any(shown):
        yield "message", _short(_json(shown[0] if len(shown) == 1 else shown))
    else:
        yield "message", "(no value)" if sample.value is None else _short(_raw(sample.value))
    for event in events:
        yield "event", _json(_readable(event))
    for rejection in rejections:
        yield "refused", str(rejection.error)
    if skip:
        yield "skipped", skip.detail


def _summary(preview: Preview) -> Iterator[str]:
    mapped = [outcome.mapped for outcome in preview.outcomes]
    events = [event for one in mapped for event in one.events]
    counted = f"Counted: {sum(bool(one.events) for one in mapped):,} message(s)"
    if events:
        first, last = (_time(pick(event.ts for event in events)) for pick in (min, max))
        counted += f", on {len({event.item_id for event in events}):,} item(s), from {first} to {last}"
    yield counted
    yield from _tally(f"{event.type} {event.of or ''}".strip() for event in events)
    if skips := [one.skip.detail for one in mapped if one.skip]:
        yield f"Skipped: {len(skips):,} message(s)"
        yield from _tally(skips)
    if errors := [str(rejection.error) for one in mapped for rejection in one.rejections]:
        yield f"Refused: {len(errors):,} message(s), which a worker would send to the dead letters"
        yield from _tally(errors)


def _tally(texts: Iterable[str]) -> Iterator[str]:
    counts = Counter(texts).most_common()
    for text, count in counts[:_LISTED_CAUSES]:
        yield f"  {count:>6,}  {text}"
    if others := sum(count for _, count in counts[_LISTED_CAUSES:]):
        yield f"  {others:>6,}  others"


def _readable(event: Event) -> dict[str, Any]:
    """The same event, spelled so that a wrong unit of time stands out."""
    fields: dict[str, Any] = msgspec.to_builtins(event) | {"ts": _time(event.ts)}
    if event.totals:
        fields["totals"] = {name: None if total == NO_READING else total for name, total in event.totals.items()}
    return fields


def _time(ts: float) -> str:
    return datetime.fromtimestamp(ts, UTC).isoformat(timespec="milliseconds" if ts % 1 else "seconds")[:-6] + "Z"


def _json(value: object) -> str:
    return json.dumps(value, ensure_ascii=False, default=str)


def _raw(value: bytes) -> str:
    return value.decode(errors="backslashreplace")


def _short(text: str) -> str:
    return text if len(text) <= _MESSAGE_CHARS else f"{text[:_MESSAGE_CHARS]}…"


def _printable(text: str) -> str:
    """A message must not be able to steer the terminal."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)
