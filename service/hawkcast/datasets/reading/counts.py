"""The counts in a chunk of an events file, whether it has one column of them or a column for each type."""

import numpy as np

from hawkcast.arrays import Bools, Floats
from hawkcast.datasets.reading.cells import CellReader
from hawkcast.datasets.reading.chunk import Chunk, stop_at
from hawkcast.datasets.reading.headers import Layout
from hawkcast.datasets.reading.row_types import SEVERAL_READINGS, Codes
from hawkcast.errors import InputError, quoted
from hawkcast.events.event import CREATE, NO_READING, READING, TYPE_CODES, UNDO
from hawkcast.events.limits import MAX_COUNT

# Each row's type code and its count, which is NaN where it has none.
Series = tuple[Codes, Floats]


def has_count(types: Codes) -> Bools:
    return (types < CREATE) | ((types >= UNDO) & (types < SEVERAL_READINGS))


def counts_by_column(cells: CellReader, chunk: Chunk, layout: Layout) -> list[Series]:
    cumulative = cells.options.cumulative
    least = NO_READING if cumulative else -MAX_COUNT
    columns = {header: cells.numbers(chunk, header, MAX_COUNT, True, least) for header in layout.counts}
    for twin, header in layout.twins.items():
        differs = np.nan_to_num(cells.numbers(chunk, twin, MAX_COUNT, True, least)) != np.nan_to_num(columns[header])
        choice = f"choose with --column {layout.counts[header]}=HEADER"
        stop_at(
            chunk,
            differs & ~chunk.skipped,
            twin,
            f"differs from {quoted(header)}, which has the same meaning: {choice}",
        )

    series, totals = [], dict[int, Floats]()
    for header, counts in columns.items():
        code = TYPE_CODES[layout.counts[header]]
        if cells.notices.has_summary:
            cells.notices.note_cells(chunk, np.isnan(counts) & ~chunk.skipped, header, "gives no count")
        if not cumulative:
            series += _with_corrections(cells, chunk, header, (np.full(len(chunk), code, np.uint8), counts))
            continue
        cells.notices.note_cells(chunk, counts < 0, header, "is no reading, and is left out")
        counts[counts < 0] = np.nan
        # Two running totals of one type, such as retweets and quotes, must be one before their growth is taken.
        earlier = totals.get(code, np.full(len(chunk), np.nan))
        totals[code] = np.where(np.isnan(earlier) & np.isnan(counts), np.nan, np.nansum([earlier, counts], axis=0))
    return series + [(np.full(len(chunk), code, np.uint8), counts) for code, counts in totals.items()]


def counts_by_row(
    cells: CellReader, chunk: Chunk, header: str | None, types: Codes, is_period: Bools, are_dated: bool
) -> list[Series]:
    """Only the count of a period can be negative, or unknown. Any other row with no count is one event."""
    notices, is_counted = cells.notices, has_count(types)
    is_total = is_counted & ((types >= READING) | ((types < CREATE) & bool(cells.options.cumulative)))
    if header is None:
        if is_total.any():
            needs = "--cumulative needs" if cells.options.cumulative else "a reading needs"
            raise InputError(f"{chunk.path}: {needs} a column of totals; name it with --column count=HEADER")
        return [(types, np.ones(len(chunk)))]
    is_period = is_period & (types < CREATE) & ~is_total
    counts = cells.numbers(chunk, header, MAX_COUNT, True, np.where(is_period, -MAX_COUNT, NO_READING * is_total))
    if (missing := np.isnan(counts) & is_counted & ~chunk.skipped).any():
        blank = (chunk.text(header).str.strip_chars() == "").fill_null(True).to_numpy()
        unknown = missing & (is_total | (is_period & (are_dated or cells.options.period is not None)))
        notices.refuse_cells(chunk, missing & ~unknown & ~blank, header, "is not a count")
        notices.note_cells(chunk, unknown, header, "is no reading, and is left out")
        if chunk.untyped or cells.source.frame:
            notices.note_cells(chunk, missing & ~unknown & blank, header, "counts as 1")
        counts[missing & ~unknown] = 1
    if not (counts < 0).any():
        return [(types, counts)]
    readings = (types, np.where(is_total, counts, np.nan))
    return [*_with_corrections(cells, chunk, header, (types, np.where(is_total, np.nan, counts))), readings]


def _with_corrections(cells: CellReader, chunk: Chunk, header: str, series: Series) -> list[Series]:
    """A negative count is a period with no traffic, and an undo of so many earlier events."""
    types, counts = series
    if not (negative := (counts < 0) & ~chunk.skipped).any():
        return [series]
    cells.notices.note_cells(chunk, negative, header, "is a correction: it lowers the count, and is not traffic")
    undos = np.where(negative, types + UNDO, types), np.where(negative, -counts, np.nan)
    return [(types, np.where(negative, 0, counts)), undos]
