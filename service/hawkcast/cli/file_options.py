"""Flags of the commands that read item and event files."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

from hawkcast.datasets.read_options import ReadOptions
from hawkcast.errors import InputError, quoted

Items = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Items: item_id, created_at and static features. Optional.")
]
Events = Annotated[
    Path, typer.Option(metavar="FILE", help="Events: CSV, JSON Lines or Parquet, plain or compressed, or a folder.")
]

_Choice = TypeVar("_Choice", bound=str)


def with_read_options(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's `read_options` parameter with the flags that make one up."""
    flags = inspect.signature(_read_options).parameters
    signature = inspect.signature(command, eval_str=True)
    own = [parameter for name, parameter in signature.parameters.items() if name != "read_options"]

    @functools.wraps(command)
    def run(**given: Any) -> None:
        from hawkcast.settings import load_settings

        read_options = _read_options(**{name: given.pop(name) for name in flags})
        command(**given, read_options=replace(read_options, limits=load_settings(given.get("config")).limits))

    parameters = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in [*own, *flags.values()]]
    run.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def _flag(name: str, metavar: str | None, help_text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=help_text, rich_help_panel="Reading files", show_default=False)


def _read_options(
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
    read_cumulative: Annotated[bool, _flag("--cumulative", None, "Counts are running totals.")] = False,
    read_falling: Annotated[
        str,
        _flag("--falling", "hold|reset", "A running total that falls was corrected (hold, the default) or restarted."),
    ] = "hold",
    read_date_order: Annotated[str | None, _flag("--date-order", "dmy|mdy|ymd", "How to read 03/04/2025.")] = None,
    read_time_format: Annotated[
        str | None,
        _flag("--time-format", "FORMAT", "unix, excel or a pattern such as %Hh%M_%d.%m.%Y. Default: detected."),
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
) -> ReadOptions:
    defaults = [text for text in read_types or () if "=" not in text]
    if len(defaults) > 1:
        raise InputError("--event-type names more than one type for rows that have none")
    return ReadOptions(
        columns=tuple(_pair(text, "--column", "FIELD=HEADER, such as ts=Date") for text in read_columns or ()),
        event_types=dict(_pair(text, "--event-type", "WORD=TYPE") for text in read_types or () if "=" in text),
        default_type=defaults[0] if defaults else None,
        categories=tuple(read_categories or ()),
        ignored_columns=tuple(read_ignored or ()),
        cumulative=read_cumulative,
        falling=_choice(read_falling, "--falling", "hold", "reset") or "hold",
        date_order=_choice(read_date_order, "--date-order", "dmy", "mdy", "ymd"),
        time_format=read_time_format,
        timezone=read_timezone,
        decimal=_choice(
            {".": "point", ",": "comma"}.get(read_decimal or "", read_decimal), "--decimal", "point", "comma"
        ),
        encoding=read_encoding,
        delimiter=read_delimiter,
        skip_bad_rows=read_skip_bad_rows,
    )


def _pair(text: str, flag: str, form: str) -> tuple[str, str]:
    left, _, right = text.partition("=")
    if not left.strip() or not right.strip():
        raise InputError(f"{flag} {quoted(text)} is not {form}")
    return left.strip(), right.strip()


def _choice(text: str | None, flag: str, *choices: _Choice) -> _Choice | None:
    if text is None:
        return None
    for choice in choices:
        if choice == text.strip().lower():
            return choice
    raise InputError(f"{flag} {quoted(text)} is not one of {', '.join(choices)}")
