"""Columns of times, as Unix seconds."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from hawkcast.arrays import Floats
from hawkcast.datasets.read_options import DateOrder, ReadOptions
from hawkcast.datasets.reading import dates, epochs
from hawkcast.datasets.reading.cells import SHORTENED_NUMBER, CellReader
from hawkcast.datasets.reading.chunk import Chunk, Notices, Origin, stop_at
from hawkcast.datasets.reading.numerals import read_both_ways, tidy
from hawkcast.errors import InputError, quoted
from hawkcast.events.times import LATEST_SECONDS

_TIME_FIELDS = ("ts", "created_at", "observed_until")
_RFC_3339 = (
    r"\A[0-9]{4}-[0-9]{2}-[0-9]{2}[T ][0-9]{2}:[0-9]{2}:[0-5][0-9](?:\.[0-9]{1,9})?(?:Z|[+-][0-9]{2}:[0-9]{2})\z"
)
_DIGITS_ONLY_DATE = r"\A(?:199[0-9]|20[0-9]{2})(?:0[1-9]|1[0-2])(?:0[1-9]|[12][0-9]|3[01])(?:[0-2][0-9]{5})?\z"


class TimeReader:
    """Reads the times of several tables, so that a date in one can settle the order of day and month in another."""

    def __init__(self, readers: Sequence[CellReader], options: ReadOptions, notices: Notices) -> None:
        self._readers, self._options, self._notices = readers, options, notices
        self._zone = dates.parse_zone(options.timezone) if options.timezone else None
        self._digits_are_dates: dict[tuple[Origin, str], bool] = {}
        self._in_spreadsheet_days: set[Origin] = set()
        self._shown_orders: dict[CellReader, set[DateOrder]] = {}

    def seconds(self, cells: CellReader, chunk: Chunk, header: str, time_of_day: str | None = None) -> Floats:
        """NaN where a cell is empty."""
        column, pattern = chunk.column(header), self._options.time_format
        if time_of_day is not None:
            day = chunk.text(header).str.strip_chars()
            if column.dtype == pl.Datetime:  # pandas has no type for a date alone
                day = day.str.replace(r" 00:00:00\.0+\z", "")
            column = (day + " " + chunk.text(time_of_day).str.strip_chars()).fill_null(day)
        if column.dtype in (pl.Date, pl.Datetime):
            seconds = self._from_datetimes(chunk, header, column)
        elif pattern not in (None, "unix", "excel"):
            seconds = self._from_pattern(cells, chunk, header, _as_text(chunk, header, column), str(pattern))
        elif pattern is None and self._holds_digit_dates(cells, chunk, header, column):
            seconds = self._from_dates(cells, chunk, header, tidy(column.cast(pl.String)))
        elif column.dtype.is_numeric():
            seconds = self._from_numbers(chunk, header, column)
        else:
            seconds = self._from_text(cells, chunk, header, _as_text(chunk, header, column))
        outside = (seconds < 0) | (seconds >= LATEST_SECONDS)
        self._notices.refuse_cells(chunk, outside, header, "is not a time between the years 1970 and 5138")
        return seconds

    def _holds_digit_dates(self, cells: CellReader, chunk: Chunk, header: str, column: pl.Series) -> bool:
        key = cells.source.path, header
        could_hold_digits = column.dtype.is_integer() or column.dtype == pl.String
        if key not in self._digits_are_dates and could_hold_digits and column.count():
            self._digits_are_dates[key] = found = column.cast(pl.String).str.contains(_DIGITS_ONLY_DATE).all()
            if found:
                remark = "is read as year, month and day; if these are Unix times, pass --time-format unix"
                self._notices.note_cells(chunk, column.is_not_null(), header, remark)
        return self._digits_are_dates.get(key, False)

    def _from_text(self, cells: CellReader, chunk: Chunk, header: str, column: pl.Series) -> Floats:
        if (integers := column.cast(pl.Int64, strict=False)).count() == column.count():
            return self._from_numbers(chunk, header, integers)
        if chunk.decimal_point and (floats := column.cast(pl.Float64, strict=False)).count() == column.count():
            remark = "looks as if a spreadsheet has rounded it, which can move it by hours"
            self._notices.note_cells(chunk, column.str.contains(SHORTENED_NUMBER), header, remark)
            return self._from_numbers(chunk, header, floats)
        if column.str.contains(_RFC_3339).all():
            moments = column.str.replace(" ", "T", literal=True).str.to_datetime("%+", time_unit="us", strict=False)
            if moments.count() == column.count():
                return self._from_datetimes(chunk, header, moments)
        text = tidy(column)
        if not text.str.contains(r"\A[+-]?[0-9 .,'’]+(?:[eE][+-]?[0-9]+)?\z").any():
            return self._from_dates(cells, chunk, header, text)
        numbers = cells.read_numerals(chunk, header, read_both_ways(text))
        seconds = self._from_dates(cells, chunk, header, pl.select(pl.when(numbers.is_null()).then(text)).to_series())
        exact = self._from_numbers(chunk, header, integers)
        return np.fmax(seconds, np.where(np.isnan(exact), self._from_numbers(chunk, header, numbers), exact))

    def _from_numbers(self, chunk: Chunk, header: str, column: pl.Series) -> Floats:
        seconds, told = epochs.unix_seconds(column), self._options.time_format
        if told is None and epochs.are_spreadsheet_days(seconds):
            self._in_spreadsheet_days.add(chunk.path)
            self._notices.note_cells(chunk, column.is_not_null(), header, "is read as a spreadsheet's day number")
        if told == "excel" or chunk.path in self._in_spreadsheet_days:
            from_days = self._from_datetimes(chunk, header, epochs.spreadsheet_times(seconds))
            return np.where(np.isnan(from_days), seconds, from_days)
        if told is None and column.count() > 2 and epochs.could_be_spreadsheet_days(seconds):
            remark = "is read as Unix seconds; if it is a spreadsheet's day number, pass --time-format excel"
            self._notices.note_cells(chunk, column.is_not_null(), header, remark)
        return seconds

    def _from_pattern(self, cells: CellReader, chunk: Chunk, header: str, column: pl.Series, pattern: str) -> Floats:
        """Cells that do not fit, such as those of another file, are read as if there were no pattern."""
        try:
            if "%" not in pattern:
                raise ValueError
            moments = tidy(column).str.to_datetime(pattern.replace(".%f", "%.f"), time_unit="us", strict=False)
        except (pl.exceptions.PolarsError, ValueError):
            raise InputError(f"--time-format {quoted(pattern)} is not unix, excel or a pattern like %d.%m.%Y") from None
        others = pl.select(pl.when(moments.is_null()).then(column)).to_series()
        remark = "does not fit --time-format, and is read without it"
        self._notices.note_cells(chunk, others.is_not_null(), header, remark)
        return np.fmax(self._from_datetimes(chunk, header, moments), self._from_text(cells, chunk, header, others))

    def _from_dates(self, cells: CellReader, chunk: Chunk, header: str, text: pl.Series) -> Floats:
        parts, order = dates.split_dates(text), self._options.date_order
        local = dates.local_times(parts, order)
        if order is None and (ambiguous := dates.ambiguous_dates(parts)).any():
            orders = self._orders_in(cells) or {order for each in self._readers for order in self._orders_in(each)}
            if len(orders) != 1:
                why = "other dates have it both ways" if orders else "no other date settles it"
                problem = f"could have the day or the month first, and {why}: pass --date-order dmy or --date-order mdy"
                stop_at(chunk, ambiguous, header, problem)
            (shown,) = orders
            local = parts[shown].zip_with(ambiguous, local)
            remark = f"is read with the {'day' if shown == 'dmy' else 'month'} first, as other dates show"
            self._notices.note_cells(chunk, ambiguous, header, remark)
        if order is None:
            remark = "is read with its year last; if that is wrong, pass --date-order ymd"
            self._notices.note_cells(chunk, parts["short_year"] & local.is_not_null(), header, remark)
        advice = f"in the order {order}" if order else "such as 2025-12-21T06:54:20Z; describe it with --time-format"
        self._notices.refuse_cells(chunk, local.is_null() & text.is_not_null(), header, f"is not a time {advice}")
        if self._zone is None:
            unknown = parts["zone"].is_not_null() & parts["offset"].is_null() & local.is_not_null()
            stop_at(chunk, unknown, header, "has a zone that is unknown or means several: name it with --timezone")
        with_offset = (local.dt.epoch("us") - parts["offset"] * 10**6).to_numpy() / 1e6
        without = pl.select(pl.when(parts["offset"].is_null()).then(local)).to_series()
        return np.asarray(np.fmax(with_offset, self._from_datetimes(chunk, header, without)))

    def _from_datetimes(self, chunk: Chunk, header: str, moments: pl.Series) -> Floats:
        offset_seconds = 0
        if getattr(moments.dtype, "time_zone", None) is None:
            moments = moments.cast(pl.Datetime("us"))
            if self._zone is None:
                remark = "has no UTC offset and is read as UTC; if that is wrong, pass --timezone"
                self._notices.note_cells(chunk, moments.is_not_null(), header, remark)
            elif isinstance(self._zone, int):
                offset_seconds = self._zone
            else:
                early = moments.dt.replace_time_zone(self._zone, ambiguous="earliest", non_existent="null")
                late = moments.dt.replace_time_zone(self._zone, ambiguous="latest", non_existent="null")
                problem = f"never came in {self._zone}, whose clocks went forward: check --timezone"
                self._notices.refuse_cells(chunk, early.is_null() & moments.is_not_null(), header, problem)
                self._notices.note_cells(
                    chunk, early != late, header, "came twice as clocks went back; the first is used"
                )
                moments = early
        return np.asarray((moments.dt.epoch("us") - offset_seconds * 10**6).to_numpy() / 1e6)

    def _orders_in(self, cells: CellReader) -> set[DateOrder]:
        if cells not in self._shown_orders:
            shown = self._shown_orders[cells] = set()
            for chunk, layout in cells.look_ahead():
                for header in filter(None, map(layout.fields.get, _TIME_FIELDS)):
                    days = tidy(chunk.text(header).str.extract(r"\A\s*(\S+?),?(?:[\sT]|\z)").unique())
                    shown |= dates.shown_orders(dates.split_dates(days))
        return self._shown_orders[cells]


def _as_text(chunk: Chunk, header: str, column: pl.Series) -> pl.Series:
    return column if column.dtype == pl.String else chunk.text(header)
