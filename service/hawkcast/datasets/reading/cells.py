"""Columns of ids and numbers."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from hawkcast.arrays import Floats, Ints
from hawkcast.datasets.formulas import unguard
from hawkcast.datasets.read_options import DecimalMark
from hawkcast.datasets.reading.chunk import Chunk, Notices, durations_as_seconds, stop_at
from hawkcast.datasets.reading.frame_columns import exact_below
from hawkcast.datasets.reading.headers import Layout
from hawkcast.datasets.reading.numerals import Readings, read_both_ways, tidy, written_out
from hawkcast.datasets.reading.source import Source
from hawkcast.events.limits import MAX_COUNT, MAX_FOLLOWERS

SHORTENED_NUMBER = r"\A[0-9][.,][0-9]{1,5}E\+[0-9]{2}\z"

_ROUNDED_ID = r"\A[0-9](?:[.,][0-9]+)?[eE]\+[0-9]{2}\z"
# A spreadsheet keeps 15 digits, and writes zeros for the rest.
_PADDED_ID = r"\A[0-9]{15}0{3,}\z"


class CellReader:
    """Reads the cells of one table. Where a cell is ambiguous, it looks through the whole table for an answer."""

    def __init__(self, source: Source, notices: Notices) -> None:
        self.source, self.options, self.notices = source, source.options, notices
        self._decimal_marks: dict[str, DecimalMark | None] = {}

    def ids(self, chunk: Chunk, header: str, required: bool = True) -> pl.Series:
        """Ids as typed, or null where a cell is empty."""
        cells = chunk.cells[header]
        if isinstance(cells, list) and not set(map(type, cells)) <= {str, int, type(None)}:
            # pandas turns a column of integers with gaps into floats.
            cells = [int(c) if type(c) is float and c.is_integer() and abs(c) < MAX_COUNT else c for c in cells]
            chunk.cells[header] = cells = [None if cell != cell else cell for cell in cells]
            odd = np.array([cell is not None and type(cell) not in (str, int) for cell in cells])
            self.notices.refuse_cells(chunk, odd, header, "is not an id: write it as text or as an integer")
        ids = chunk.text(header)
        if isinstance(cells, pl.Series) and cells.dtype.is_float():
            cells = cells.fill_nan(None)
            inexact = (cells % 1 != 0) | (cells.abs() >= exact_below(cells))
            self.notices.refuse_cells(
                chunk, inexact, header, "is stored as a float, which loses digits: store ids as text"
            )
            ids = cells.cast(pl.Int64, strict=False).cast(pl.String)
        if chunk.untyped:
            typed, ids = ids, unguard(ids)
            padded = (typed != ids) & ~typed.str.starts_with("'")
            self.notices.note_cells(chunk, padded, header, "is read without the spaces around it")
        sizes, limit = ids.str.len_bytes().fill_null(0), self.options.limits.id_bytes
        if (rounded := _rounded_ids(ids, sizes)) is not None:
            problem = "is a long id that a spreadsheet has rounded, so different ids may have become one"
            self.notices.refuse_cells(chunk, rounded, header, f"{problem}: export them again, with the column as text")
        self.notices.refuse_cells(chunk, sizes > limit, header, f"is longer than the limit of {limit} bytes for an id")
        if required:
            self.notices.refuse_cells(chunk, sizes == 0, header, "is not an id, and every row needs one")
        return ids.replace("", None) if sizes.min() == 0 else ids

    def numbers(self, chunk: Chunk, header: str, most: float, whole: bool = False, least: float | Ints = 0) -> Floats:
        """Numbers from `least` to `most`, or NaN where a cell is empty."""
        column = chunk.column(header) if whole else durations_as_seconds(chunk.column(header))
        if not column.dtype.is_numeric():
            column = chunk.text(header)
            integers = column.cast(pl.Int64, strict=False)
            if integers.count() < column.count():
                text = tidy(column)
                if whole or most == MAX_FOLLOWERS:
                    shown, text = text, written_out(text)
                    self.notices.note_cells(chunk, text != shown, header, "is a rounded count, and is read in full")
                blank = column.str.strip_chars() == ""
                self.notices.note_cells(chunk, text.is_null() & ~blank, header, "is read as an empty cell")
                column = self.read_numerals(chunk, header, read_both_ways(text), whole)
                mark = f" with a decimal {self.options.decimal}" if self.options.decimal else ""
                self.notices.refuse_cells(
                    chunk, column.is_null() & text.is_not_null(), header, f"is not a number{mark}"
                )
            else:
                column = integers
        values: Floats = column.cast(pl.Float64).to_numpy(writable=True)
        wrong = (values < least) | (values > most)
        if column.dtype in (pl.Int64, pl.UInt64):
            wrong |= (column > int(most)).fill_null(False).to_numpy()
        elif whole:
            wrong |= np.floor(values) < values
        self.notices.refuse_cells(chunk, wrong, header, f"is not a {'whole ' * whole}number from 0 to {most:,.0f}")
        return values

    def read_numerals(self, chunk: Chunk, header: str, readings: Readings, whole: bool = False) -> pl.Series:
        mark, ambiguous = self.options.decimal, readings.ambiguous
        if mark is not None:
            # A flag about the user's CSV does not change what a point means in JSON or Parquet.
            return readings.comma if mark == "comma" and chunk.untyped else readings.point
        if ambiguous.any():
            mark = "point" if chunk.decimal_point else self._decimal_mark(header, whole)
            if mark is None:
                problem = "could have decimals or thousands, and no other cell settles it"
                stop_at(chunk, ambiguous, header, f"{problem}: pass --decimal point or --decimal comma")
            larger = readings.comma > readings.point if mark == "comma" else readings.point > readings.comma
            self.notices.note_cells(chunk, larger, header, "is read as thousands; if that is wrong, pass --decimal")
        first, second = (readings.comma, readings.point) if mark == "comma" else readings
        return first.fill_null(second)

    def look_ahead(self) -> Iterator[tuple[Chunk, Layout]]:
        silent = Notices(lambda text: None)
        silent.skip_bad_rows = True
        return self.source.chunks(silent)

    def _decimal_mark(self, header: str, whole: bool) -> DecimalMark | None:
        """The mark that the column's other cells show or, failing that, the other columns of numbers."""
        if header not in self._decimal_marks:
            own: set[DecimalMark] = set()
            others: set[DecimalMark] = set()
            for chunk, layout in self.look_ahead():
                for name in chunk.cells.keys() - {layout.fields.get("item_id"), layout.fields.get("author_id")}:
                    text = tidy(chunk.text(name).unique())
                    readings = read_both_ways(text)
                    if name == header:
                        own |= readings.shown_marks(whole)
                    elif readings.point.fill_null(readings.comma).count() == text.count():
                        others |= readings.shown_marks(name in layout.counts or name == layout.fields.get("count"))
                if own:
                    break
            marks = own or others
            self._decimal_marks[header] = marks.pop() if len(marks) == 1 else None
        return self._decimal_marks[header]


def _rounded_ids(ids: pl.Series, sizes: pl.Series) -> pl.Series | None:
    if ids.str.contains("+", literal=True).any() and (rounded := ids.str.contains(_ROUNDED_ID)).any():
        return rounded
    if not (sizes >= 18).any():
        return None
    # One long id with all its digits clears the column, and one is nearly always near the top.
    for part in ids.head(100), ids:
        long = part.filter(part.str.contains(r"\A[0-9]{18,}\z")).unique()
        if not long.str.contains(_PADDED_ID).all() or not ids.str.ends_with("000").any():
            return None
    # One id may end so by chance, and made-up ones such as 1000000000000000000 have zeros earlier too.
    are_padded = len(long) > 1 and (long.str.slice(12, 3) != "000").any()
    return ids.str.contains(_PADDED_ID) if are_padded else None
