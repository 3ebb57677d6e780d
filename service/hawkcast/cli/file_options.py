"""Flags of the commands that read item and event files."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from hawkcast.errors import InputError, quoted

Items = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Items: item_id, created_at and static features. Optional.")
]
Events = Annotated[
    Path, typer.Option(metavar="FILE", help="Events: CSV, JSON, Parquet or xlsx, plain or compressed, or a folder.")
]

MaxRows = Annotated[
    int | None,
    typer.Option(metavar="N", help="Most (item, age) rows to learn from; fewer is quicker. Default: 100,000."),
]
MaxTrees = Annotated[int | None, typer.Option(metavar="N", help="Most trees in the bundle. Default: 4,000.")]
Threads = Annotated[int, typer.Option(metavar="N", help="Threads for LightGBM.")]
Seed = Annotated[int, typer.Option(metavar="N", help="The same seed gives the same result.")]

# The keywords of `ReadKeywords`, with the values as they were typed. The library checks them.
Reading = dict[str, Any]


def with_reading_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's `reading` parameter with the flags that make it up."""
    flags = inspect.signature(_reading).parameters
    signature = inspect.signature(command, eval_str=True)
    own = [parameter for name, parameter in signature.parameters.items() if name != "reading"]

    @functools.wraps(command)
    def run(**given: Any) -> None:
        reading = _reading(**{name: given.pop(name) for name in flags})
        command(**given, reading=reading)

    parameters = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in [*own, *flags.values()]]
    run.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def _flag(name: str, metavar: str | None, help_text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=help_text, rich_help_panel="Reading files", show_default=False)


def _reading(
    read_columns: Annotated[
        list[str] | None,
        _flag("--column", "FIELD=HEADER", "The column that holds a field (ts=Date) or a type's counts (view=Plays)."),
    ] = None,
    read_types: Annotated[
        list[str] | None,
        _flag(
            "--event-type",
            "[WORD=]TYPE",
            "What a word in the type column means (star=reaction, click=skip), or the type of rows that have none.",
        ),
    ] = None,
    read_cumulative: Annotated[
        bool | None, _flag("--cumulative/--no-cumulative", None, "Counts are running totals, or only look like them.")
    ] = None,
    read_falling: Annotated[
        str | None,
        _flag("--falling", "hold|reset", "After a total falls, count nothing until its peak (hold), or from 0."),
    ] = None,
    read_period: Annotated[
        str | None,
        _flag("--period", "PERIOD", "What a row covers: hour, day, week, month, 15m or none. Default: detected."),
    ] = None,
    read_stamp: Annotated[
        str | None, _flag("--stamp", "start|end", "Which edge of its period a row's time is. Default: by the header.")
    ] = None,
    read_year: Annotated[int | None, _flag("--year", "YEAR", "Of the first row, where dates have none.")] = None,
    read_sheet: Annotated[str | None, _flag("--sheet", "NAME", "Of a workbook of events. Default: detected.")] = None,
    read_date_order: Annotated[str | None, _flag("--date-order", "dmy|mdy|ymd", "How to read 03/04/2025.")] = None,
    read_time_format: Annotated[
        str | None,
        _flag("--time-format", "FORMAT", "unix, excel, days, hours or a pattern such as %d.%m.%Y. Default: detected."),
    ] = None,
    read_timezone: Annotated[
        str | None, _flag("--timezone", "ZONE", "For times with no offset: Europe/Berlin or +01:00. Default: UTC.")
    ] = None,
    read_decimal: Annotated[str | None, _flag("--decimal", "point|comma", "The decimal mark, as in 1,234.")] = None,
    read_encoding: Annotated[str | None, _flag("--encoding", "NAME", "Of text that is not Unicode: cp1252.")] = None,
    read_delimiter: Annotated[str | None, _flag("--delimiter", "CHAR", "Between cells. Default: detected.")] = None,
    read_categories: Annotated[
        list[str] | None, _flag("--category", "HEADER", "A feature that is a category, though it looks like a number.")
    ] = None,
    read_ignored: Annotated[list[str] | None, _flag("--ignore-column", "HEADER", "A column to leave out.")] = None,
    read_skip_bad_rows: Annotated[
        bool, _flag("--skip-bad-rows", None, "Leave out event rows that cannot be read, and say how many.")
    ] = False,
    read_dedupe_seconds: Annotated[
        str | None,
        _flag("--dedupe-seconds", "SECONDS", "Rows that repeat an event_id within this time count once. Default: 0."),
    ] = None,
) -> Reading:
    defaults = [text for text in read_types or () if "=" not in text]
    if len(defaults) > 1:
        raise InputError("--event-type names more than one type for rows that have none")
    columns: dict[str, list[str]] = {}
    for field, header in (_pair(text, "--column", "FIELD=HEADER, such as ts=Date") for text in read_columns or ()):
        columns.setdefault(field, []).append(header)
    return {
        "columns": columns,
        "event_types": dict(_pair(text, "--event-type", "WORD=TYPE") for text in read_types or () if "=" in text),
        "event_type": defaults[0] if defaults else None,
        "cumulative": read_cumulative,
        "falling": read_falling,
        "period": read_period,
        "stamp": read_stamp,
        "year": read_year,
        "sheet": read_sheet,
        "date_order": read_date_order,
        "time_format": read_time_format,
        "timezone": read_timezone,
        "decimal": read_decimal,
        "encoding": read_encoding,
        "delimiter": read_delimiter,
        "categories": read_categories,
        "ignore_columns": read_ignored,
        "skip_bad_rows": read_skip_bad_rows,
        "dedupe_seconds": read_dedupe_seconds,
    }


def _pair(text: str, flag: str, form: str) -> tuple[str, str]:
    left, _, right = text.partition("=")
    if not left.strip() or not right.strip():
        raise InputError(f"{flag} {quoted(text)} is not {form}")
    return left.strip(), right.strip()
