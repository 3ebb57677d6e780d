"""Columns of times, as Unix seconds."""

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import polars as pl

from hawkcast.arrays import Floats
from hawkcast.datasets.read_options import PERIODS, DateOrder, ReadOptions
from hawkcast.datasets.reading import dates, epochs
from hawkcast.datasets.reading.cells import SHORTENED_NUMBER, CellReader
from hawkcast.datasets.reading.chunk import Chunk, Notices, Origin, stop_at
from hawkcast.datasets.reading.names import fold_name, has_unit, remark_in, words_in
from hawkcast.datasets.reading.numerals import read_both_ways, tidy
from hawkcast.datasets.reading.years import Years
from hawkcast.errors import InputError, quoted
from hawkcast.events.times import DAY, FAR_FROM_1970, HOUR, LATEST_SECONDS

_TIME_FIELDS = ("ts", "created_at", "observed_until")
_RFC_3339 = (
    r"\A[0-9]{4}-[0-9]{2}-[0-9]{2}[T ][0-9]{2}:[0-9]{2}:[0-5][0-9](?:\.[0-9]{1,9})?(?:Z|[+-][0-9]{2}:[0-9]{2})\z"
)
_DIGITS_ONLY_MONTH = r"\A(?:199[0-9]|20[0-9]{2})(?:0[1-9]|1[0-2])"
_DIGITS_ONLY_DATE = rf"{_DIGITS_ONLY_MONTH}(?:0[1-9]|[12][0-9]|3[01])(?:(?:[01][0-9]|2[0-4])(?:[0-5][0-9]){{0,2}})?\z"
_UNIT_SECONDS = {"days": DAY, "hours": HOUR}
_NUMBER_FORMATS = ("unix", "excel", *_UNIT_SECONDS)
_START_DATE = re.compile(r"(?i)start date\W*([0-9]{4})-?([0-9]{2})-?([0-9]{2})")
_THREE_NUMBERS = r"\A[0-9]{1,4}[-.][0-9]{1,2}[-.][0-9]{1,4}\z|\A[0-9]{4}-[0-9]{2}\z"
_SAMPLE_ROWS = 1000


class TimeReader:
    """Reads the times of several tables, so that a date in one can settle the order of day and month in another."""

    def __init__(self, readers: Sequence[CellReader], options: ReadOptions, notices: Notices) -> None:
        self._readers, self._options, self._notices = readers, options, notices
        self._zone = dates.parse_zone(options.timezone) if options.timezone else None
        self._digits_are_dates: dict[tuple[Origin, str], bool] = {}
        self._in_spreadsheet_days: set[Origin] = set()
        self._years: dict[tuple[Origin, str], Years] = {}
        self._shown_orders: dict[CellReader, set[DateOrder]] = {}

    def zone_of(self, header: str) -> dates.Zone:
        """That of times with no offset. A header may name it, as `Date (UTC)` does."""
        with suppress(InputError):
            return dates.parse_zone(remark_in(header)) if remark_in(header) else self._zone
        return self._zone

    def are_labels(self, cells: CellReader, chunk: Chunk, header: str, time_of_day: str | None) -> bool:
        """Whether a column that has been read holds dates or whole hours, written with no minutes."""
        top = chunk.take(np.arange(min(len(chunk), _SAMPLE_ROWS)))
        text = top.text(time_of_day or header).drop_nulls()
        if time_of_day or self._digits_are_dates.get((cells.source.path, header)):
            return bool(text.str.contains(r"\A[0-9]{1,10}\z").all())
        if (
            text.str.contains(r"\A[0-9\s.,'’+-]*[0-9](?:[eE][+-]?[0-9]+)?\z").all()
            and not text.str.contains(_THREE_NUMBERS).all()
        ):
            counts_days = (
                self._options.time_format in ("excel", *_UNIT_SECONDS) or chunk.path in self._in_spreadsheet_days
            )
            return counts_days and bool(text.str.contains(r"\A[0-9]{1,6}\z").all())
        return not text.str.contains(r":|[0-9]{6}|[0-9]h[0-9]|[0-9] [0-9]{1,2}\.[0-9]{2}").any()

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
        elif pattern not in (None, *_NUMBER_FORMATS):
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
            shape = rf"{_DIGITS_ONLY_MONTH}\z|" * ("month" in words_in(header)) + _DIGITS_ONLY_DATE
            text = column.cast(pl.String).str.strip_chars()
            found = text.head(_SAMPLE_ROWS).str.contains(shape).all() and text.str.contains(shape).all()
            self._digits_are_dates[key] = found
            if found and not {"date", *PERIODS}.intersection(words_in(header)):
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
        # Unix seconds this small are a clock that starts at zero, unless the header says that they count days.
        are_small = column.count() > 0 and np.nanmax(seconds, initial=0) < FAR_FROM_1970
        if told in _UNIT_SECONDS and are_small:
            self._notices.account.say("Times", f"{quoted(header)} counts {told} from 0")
            return seconds * _UNIT_SECONDS[told]
        words = set(words_in(header))
        counts_other = has_unit(header) and not remark_in(header).lower().removeprefix("in ").startswith("s")
        names_days = are_small and told is None and bool(words & {"date", *PERIODS} or counts_other)
        if told is None and (
            epochs.are_spreadsheet_days(seconds)
            or (names_days and "hour" not in words and epochs.could_be_spreadsheet_days(seconds))
        ):
            self._in_spreadsheet_days.add(chunk.path)
            self._notices.note_cells(chunk, column.is_not_null(), header, "is read as a spreadsheet's day number")
        if told == "excel" or chunk.path in self._in_spreadsheet_days:
            from_days = self._from_datetimes(chunk, header, epochs.spreadsheet_times(seconds))
            return np.where(np.isnan(from_days), seconds, from_days)
        if names_days:
            return self._from_start_date(chunk, header, seconds)
        if told is None and column.count() > 2 and epochs.could_be_spreadsheet_days(seconds):
            remark = "is read as Unix seconds; if it is a spreadsheet's day number, pass --time-format excel"
            self._notices.note_cells(chunk, column.is_not_null(), header, remark)
        elif told is None and are_small and header not in _TIME_FIELDS:
            remark = "is read as seconds from 0; if it counts something else, pass --time-format days or hours"
            self._notices.note_cells(chunk, column.is_not_null(), header, remark)
        return seconds

    def _from_start_date(self, chunk: Chunk, header: str, numbers: Floats) -> Floats:
        """`Nth day` counts from the start date that the lines above the header give."""
        unit = {"nthday": DAY, "nthhour": HOUR}.get(fold_name(header))
        found = _START_DATE.search(chunk.preamble)
        start = pl.Series(["".join(found.groups()) if found else ""]).str.to_datetime("%Y%m%d", strict=False)
        if unit is None or start[0] is None:
            problem = (
                "is a number, not a date: say what it counts with --time-format days or hours, or unix for seconds"
            )
            raise InputError(chunk.describe(int(np.flatnonzero(~np.isnan(numbers))[0]), header, problem))
        local = pl.Series(numbers * unit * 1e6, nan_to_null=True).cast(pl.Int64) + start.dt.epoch("us")[0]
        return self._from_datetimes(chunk, header, local.cast(pl.Datetime("us")))

    def _from_pattern(self, cells: CellReader, chunk: Chunk, header: str, column: pl.Series, pattern: str) -> Floats:
        """Cells that do not fit, such as those of another file, are read as if there were no pattern."""
        try:
            if "%" not in pattern:
                raise ValueError
            moments = tidy(column).str.to_datetime(pattern.replace(".%f", "%.f"), time_unit="us", strict=False)
        except (pl.exceptions.PolarsError, ValueError):
            raise InputError(
                f"--time-format {quoted(pattern)} is not unix, excel, days, hours or a pattern like %d.%m.%Y"
            ) from None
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
        if parts["no_year"].any():
            local = self._with_years(cells, chunk, header, local, parts["no_year"] & local.is_not_null())
        if order is None:
            remark = "is read with its year last; if that is wrong, pass --date-order ymd"
            self._notices.note_cells(chunk, parts["short_year"] & local.is_not_null(), header, remark)
        advice = f"in the order {order}" if order else "such as 2025-12-21T06:54:20Z; describe it with --time-format"
        self._notices.refuse_cells(chunk, local.is_null() & text.is_not_null(), header, f"is not a time {advice}")
        if self.zone_of(header) is None:
            unknown = parts["zone"].is_not_null() & parts["offset"].is_null() & local.is_not_null()
            stop_at(chunk, unknown, header, "has a zone that is unknown or means several: name it with --timezone")
        with_offset = (local.dt.epoch("us") - parts["offset"] * 10**6).to_numpy() / 1e6
        without = pl.select(pl.when(parts["offset"].is_null()).then(local)).to_series()
        return np.asarray(np.fmax(with_offset, self._from_datetimes(chunk, header, without)))

    def _with_years(
        self, cells: CellReader, chunk: Chunk, header: str, local: pl.Series, lacks: pl.Series
    ) -> pl.Series:
        if self._options.year is None:
            stop_at(chunk, lacks, header, "has no year: give that of the first row with --year")
        years = self._years.setdefault((chunk.path, header), Years(self._options.year or 0))
        id_header = next(layout for _, layout in cells.look_ahead()).fields.get("item_id")
        item_ids = chunk.text(id_header).to_list() if id_header in chunk.cells else [None] * len(chunk)
        return years.dated(pl.select(pl.when(lacks).then(local)).to_series(), item_ids).zip_with(lacks, local)

    def _from_datetimes(self, chunk: Chunk, header: str, moments: pl.Series) -> Floats:
        if getattr(moments.dtype, "time_zone", None) is not None:
            return np.asarray(moments.dt.epoch("us").to_numpy() / 1e6)
        moments, zone = moments.cast(pl.Datetime("us")), self.zone_of(header)
        seconds = dates.from_local(moments, zone)
        if moments.count():
            name = remark_in(header) if zone != self._zone else self._options.timezone
            self._notices.account.say(
                "Times", f"read in {name}" if name else "read as UTC, since no --timezone is given"
            )
        if zone is None and not self._notices.has_summary:
            remark = "has no UTC offset and is read as UTC; if that is wrong, pass --timezone"
            self._notices.note_cells(chunk, moments.is_not_null(), header, remark)
        elif isinstance(zone, str):
            problem = f"never came in {zone}, whose clocks went forward: check --timezone"
            self._notices.refuse_cells(chunk, np.isnan(seconds) & moments.is_not_null().to_numpy(), header, problem)
            twice = moments.dt.replace_time_zone(zone, ambiguous="null", non_existent="null").is_null()
            twice &= moments.dt.replace_time_zone(zone, ambiguous="latest", non_existent="null").is_not_null()
            self._notices.note_cells(
                chunk,
                twice,
                header,
                "came twice as clocks went back; the first is used, but for an hourly row that is repeated",
            )
        return seconds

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
