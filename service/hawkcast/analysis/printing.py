"""The results of `hawkcast fit` as JSON and as text."""

import math
import textwrap
from collections.abc import Mapping
from typing import Any

import msgspec

from hawkcast.errors import quoted
from hawkcast.events.times import format_duration

_IN_HEADING = ("method", "item_id", "target", "age_seconds", "horizon_seconds", "notes")


def as_json(summary: Mapping[str, Any]) -> str:
    """Strict JSON: what has no bound is null."""
    return msgspec.json.encode(summary, enc_hook=lambda number: number.item()).decode()


def as_text(summary: Mapping[str, Any]) -> str:
    """A heading, a line for each figure under its JSON name, and the notes."""
    subject = quoted(summary["item_id"]) if "item_id" in summary else "every item"
    age, horizon = format_duration(summary["age_seconds"]), format_duration(summary["horizon_seconds"])
    figures = {name: value for name, value in summary.items() if name not in _IN_HEADING}
    width = max(map(len, figures))
    lines = [f"{summary['method']} on the {summary['target']} events of {subject}: age {age}, horizon {horizon}", ""]
    for name, value in figures.items():
        if isinstance(value, list):
            lines += ["", f"  {name}", *_table(value)]
        else:
            lines.append(f"  {name:<{width}}  {_shown(value)}")
    notes = [textwrap.fill(note, 100, initial_indent="- ", subsequent_indent="  ") for note in summary["notes"]]
    return "\n".join([*lines, *([""] if notes else []), *notes])


def _table(rows: list[dict[str, Any]]) -> list[str]:
    cells = [list(rows[0]), *([_shown(value) for value in row.values()] for row in rows)] if rows else []
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["    " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]


def _shown(value: object) -> str:
    if isinstance(value, Mapping):
        return "  ".join(f"{name}={_shown(inner)}" for name, inner in value.items())
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,}"
    if isinstance(value, float):
        if math.isinf(value):
            return "unbounded"
        return f"{value:,.0f}" if 1e5 <= abs(value) < 1e12 else f"{value:,.6g}"
    return "unknown" if value is None else str(value)
