"""What a user can say about their files where the files do not say it. Light enough for `hawkcast --help`."""

import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from hawkcast.events.limits import Limits
from hawkcast.events.times import DAY, HOUR, WEEK, format_duration

DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal["point", "comma"]
Falling = Literal["hold", "reset"]
Stamp = Literal["start", "end"]


class Period(NamedTuple):
    """So many calendar months, or so many seconds. Whole days are those of the calendar, however long."""

    months: int = 0
    seconds: float = 0

    @property
    def mean_seconds(self) -> float:
        return self.seconds + self.months * 365.25 / 12 * DAY

    def __str__(self) -> str:
        named = next((name for name, period in PERIODS.items() if period == self), None)
        return named or (
            f"period of {self.months} months" if self.months else f"period of {format_duration(self.seconds)}"
        )


PERIODS = {"hour": Period(0, HOUR), "day": Period(0, DAY), "week": Period(0, WEEK), "month": Period(1)}
PERIOD_WORDS = PERIODS | dict(zip(("hourly", "daily", "weekly", "monthly"), PERIODS.values(), strict=True))
NO_PERIOD = Period()


def header_of(name: object) -> str:
    """A column's label as text. One of several levels, such as `("views", "sum")`, is `views_sum`."""
    return "_".join(filter(None, map(str, name))) if isinstance(name, tuple) else str(name)


def print_notice(text: str) -> None:
    print(f"Note: {text}", file=sys.stderr)


def print_summary(text: str) -> None:
    print(text, file=sys.stderr)


@dataclass(frozen=True)
class ReadOptions:
    columns: tuple[tuple[str, str], ...] = ()  # (field or event type, header)
    event_types: Mapping[str, str] = field(default_factory=dict)  # a file's word: event type, or "skip"
    default_type: str | None = None  # for an events file with no type column
    categories: tuple[str, ...] = ()  # headers of features that are text, whatever they look like
    ignored_columns: tuple[str, ...] = ()
    cumulative: bool | None = None  # None refuses counts that look like running totals
    falling: Falling | None = None
    period: Period | None = None
    stamp: Stamp | None = None
    year: int | None = None
    sheet: str | None = None  # of the events' workbook
    date_order: DateOrder | None = None
    time_format: str | None = None  # "unix", "excel", "days", "hours" or a strftime pattern
    timezone: str | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None
    delimiter: str | None = None
    skip_bad_rows: bool = False
    dedupe_seconds: float = 0.0
    limits: Limits = field(default_factory=Limits)
    on_notice: Callable[[str], None] = print_notice
    # Is told what was understood of each table. Without it, the assumptions among that are notices.
    on_summary: Callable[[str], None] | None = None


DEFAULT_OPTIONS = ReadOptions()
