"""What a user can say about their files where the files do not say it. Light enough for `hawkcast --help`."""

import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal

from hawkcast.events.limits import Limits

DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal["point", "comma"]
Falling = Literal["hold", "reset"]


def header_of(name: object) -> str:
    """A column's label as text. One of several levels, such as `("views", "sum")`, is `views_sum`."""
    return "_".join(filter(None, map(str, name))) if isinstance(name, tuple) else str(name)


def print_notice(text: str) -> None:
    print(f"Note: {text}", file=sys.stderr)


@dataclass(frozen=True)
class ReadOptions:
    columns: tuple[tuple[str, str], ...] = ()  # (field or event type, header)
    event_types: Mapping[str, str] = field(default_factory=dict)  # a file's word: event type, or "skip"
    default_type: str | None = None  # for an events file with no type column
    categories: tuple[str, ...] = ()  # headers of features that are text, whatever they look like
    ignored_columns: tuple[str, ...] = ()
    cumulative: bool = False
    falling: Falling | None = None
    date_order: DateOrder | None = None
    time_format: str | None = None  # "unix", "excel" or a strftime pattern
    timezone: str | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None
    delimiter: str | None = None
    skip_bad_rows: bool = False
    dedupe_seconds: float = 0.0
    limits: Limits = field(default_factory=Limits)
    on_notice: Callable[[str], None] = print_notice


DEFAULT_OPTIONS = ReadOptions()
