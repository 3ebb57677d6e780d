"""Rows of a CSV file that are not data: blank ones, repeated headers, a row of units and rows of totals."""

import numpy as np
import polars as pl

from hawkcast.datasets.reading.chunk import Chunk, Notices
from hawkcast.datasets.reading.headers import Layout
from hawkcast.errors import quoted

_TOTALS = r"(?i)\A(?:(?:grand |sub)?totals?|sum|summe|gesamt|```)\W*\z"


def data_rows(chunk: Chunk, layout: Layout, is_first: bool, notices: Notices) -> Chunk:
    fields = layout.fields
    time_header = next(fields[name] for name in ("ts", "created_at", "age_seconds", "item_id") if name in fields)
    id_header = fields.get("item_id", time_header)
    ids, times = chunk.column(id_header), chunk.column(time_header)
    # A time that starts with a digit clears nearly every row at little cost.
    suspect = times.is_null() | (times < "0") | (times >= ":") | ids.is_null()
    ends_with_sums = _ends_with_sums(ids, times)
    suspects = (suspect.scatter(len(chunk) - 1, True) if ends_with_sums else suspect).arg_true().to_numpy()
    if not len(suspects):
        return chunk
    cells = pl.DataFrame(
        {h: chunk.column(h).gather(suspects).str.strip_chars(" \t\xa0\ufeff\x1a") for h in chunk.cells}
    )
    cells = cells.select(pl.all().replace("", None))
    column = [pl.nth(position) for position in range(cells.width)]
    item_id, time = (column[cells.columns.index(header)] for header in (id_header, time_header))
    first = pl.coalesce(column)
    if layout.spare_time is not None:
        time = time.fill_null(column[cells.columns.index(layout.spare_time)])
    undated = time.is_null() | time.str.contains(_TOTALS) | ends_with_sums
    has_digit = pl.any_horizontal(cell.str.contains("[0-9]") for cell in column).fill_null(False)
    unlabelled = item_id.is_null() & time.is_null() & first.is_not_null()
    says_total = pl.any_horizontal(cell.str.contains(_TOTALS) for cell in column)
    adds_up = pl.lit(pl.Series(suspects == _row_of_sums(chunk, layout, times)))
    kinds = cells.select(
        blank=first.is_null(),
        header=(item_id == id_header) & (time == time_header) & (cells.width > 1),
        totals=(first.str.contains(_TOTALS) & undated) | (unlabelled & (says_total | adds_up)),
        units=pl.lit(pl.Series(suspects == 0)) & is_first & item_id.is_null() & ~has_digit & first.is_not_null(),
        first=first,
    )
    keep = np.ones(len(chunk), np.bool_)
    for kind, what in (("blank", ""), ("header", "the header again"), ("totals", "no data"), ("units", "units")):
        found = kinds[kind].arg_true().to_numpy()
        keep[suspects[found]] = False
        if what and len(found):
            start = quoted(kinds["first"][int(found[0])])
            notices.note(f"{chunk.place(suspects[found[0]])} ({start}) holds {what} and is left out", kind, len(found))
            notices.account.left_out_rows += len(found)
    return chunk if keep.all() else chunk.take(np.flatnonzero(keep))


def _ends_with_sums(ids: pl.Series, times: pl.Series) -> bool:
    """A spreadsheet's row of totals may add up even the times."""
    if len(ids) < 3 or not ids.tail(1).str.contains(_TOTALS).any():
        return False
    numbers = times.cast(pl.Float64, strict=False).to_numpy()
    return bool(np.isclose(np.nansum(numbers[:-1]), numbers[-1]))


def _row_of_sums(chunk: Chunk, layout: Layout, times: pl.Series) -> int:
    """The one row without a time, if it has no label either and its count is the sum of the others. Otherwise -1."""
    if not layout.counts or not times.has_nulls():
        return -1
    digits = chunk.column(next(iter(layout.counts))).str.replace_all(r"[\s,.'’]", "")
    counts = digits.cast(pl.Float64, strict=False)
    undated = (times.is_null() & counts.is_not_null()).arg_true()
    return int(undated[0]) if len(undated) == 1 and len(chunk) > 2 and 2 * counts[undated[0]] == counts.sum() else -1
