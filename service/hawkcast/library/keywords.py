"""The keywords that say how to read a table. Light enough for `hawkcast --help`."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import suppress
from typing import Any, TypedDict, get_args

from hawkcast.arguments import Duration, choice, duration, listed, switch, whole_number
from hawkcast.datasets.read_options import (
    NO_PERIOD,
    PERIOD_WORDS,
    DateOrder,
    DecimalMark,
    Falling,
    Period,
    ReadOptions,
    Stamp,
    header_of,
)
from hawkcast.errors import InputError, quoted
from hawkcast.events.limits import MAX_SPAN_SECONDS, Limits


class ReadKeywords(TypedDict, total=False):
    """The flags under "Reading files" in a command's help."""

    columns: Mapping[str, Hashable | list[str]] | None  # {"ts": "Date"}, or a type's counts: {"view": "Plays"}
    event_types: Mapping[Any, str] | None  # what the words in the type column mean: {"star": "reaction"}
    event_type: str | None  # of the rows that have none
    cumulative: bool | None
    falling: Falling
    period: Duration | None  # "hour", "day", "week", "month", "none" or a duration
    stamp: Stamp | None
    year: int | None
    sheet: str | None
    date_order: DateOrder | None
    time_format: str | None
    timezone: str | None
    decimal: DecimalMark | None
    encoding: str | None
    delimiter: str | None
    categories: str | Sequence[Hashable] | None
    ignore_columns: str | Sequence[Hashable] | None
    skip_bad_rows: bool
    dedupe_seconds: Duration | None


def read_options(
    keywords: Mapping[str, Any],
    limits: Limits,
    on_notice: Callable[[str], None],
    on_summary: Callable[[str], None] | None = None,
) -> ReadOptions:
    given = {name: value for name, value in keywords.items() if value is not None}
    texts = {
        name: given.get(name) for name in ("event_type", "time_format", "timezone", "encoding", "delimiter", "sheet")
    }
    for name, value in texts.items():
        if not isinstance(value, str | None):
            raise InputError(f"{name} must be text, not {quoted(value)}")
    order, mark = given.get("date_order"), given.get("decimal")
    mark = {".": "point", ",": "comma"}.get(str(mark), mark)
    return ReadOptions(
        columns=tuple(
            (field, header_of(header))
            for field, headers in _pairs(given, "columns", {"ts": "Date"})
            for header in (headers if isinstance(headers, list) else [headers])
        ),
        event_types={word: str(name) for word, name in _pairs(given, "event_types", {"star": "reaction"})},
        default_type=texts.pop("event_type"),
        categories=tuple(map(header_of, listed(given.get("categories")))),
        ignored_columns=tuple(map(header_of, listed(given.get("ignore_columns")))),
        cumulative=switch(given["cumulative"], "cumulative") if "cumulative" in given else None,
        period=_period(given["period"]) if "period" in given else None,
        stamp=choice(given["stamp"], "--stamp", get_args(Stamp)) if "stamp" in given else None,
        year=whole_number(given["year"], "--year", 1970, 5000) if "year" in given else None,
        sheet=texts["sheet"],
        falling=choice(given["falling"], "--falling", get_args(Falling)) if given.get("falling") else None,
        date_order=None if order is None else choice(order, "--date-order", get_args(DateOrder)),
        time_format=texts["time_format"],
        timezone=texts["timezone"],
        decimal=None if mark is None else choice(mark, "--decimal", get_args(DecimalMark)),
        encoding=texts["encoding"],
        delimiter=texts["delimiter"],
        skip_bad_rows=switch(given.get("skip_bad_rows"), "skip_bad_rows"),
        dedupe_seconds=duration(given.get("dedupe_seconds", 0), "--dedupe-seconds"),
        limits=limits,
        on_notice=on_notice,
        on_summary=on_summary,
    )


def _period(value: object) -> Period:
    word = str(value).strip().lower()
    if word == "none":
        return NO_PERIOD
    with suppress(InputError):
        if (
            period := PERIOD_WORDS.get(word) or Period(seconds=duration(value, "--period"))
        ).mean_seconds <= MAX_SPAN_SECONDS:
            return period
    raise InputError(f"--period {quoted(value)} is not hour, day, week, month, none or a duration such as 15m")


def _pairs(given: Mapping[str, Any], name: str, example: dict[str, str]) -> list[tuple[str, Any]]:
    if not isinstance(mapping := given.get(name, {}), Mapping):
        raise InputError(f"{name} must be a dict such as {example}, not {quoted(mapping)}")
    return [(str(key), value) for key, value in mapping.items()]
