"""JSON as an API answers: rows inside an envelope, and counts inside an object."""

from typing import Any

import numpy as np

from hawkcast.datasets.reading.chunk import Chunk, chunk_of_records
from hawkcast.errors import InputError

_MAX_ROWS = 500_000
_ROW_KEYS = ("items", "data", "rows", "results", "result", "records", "events", "history")
_COUNT_KEYS = ("public_metrics", "statistics", "stats", "metrics")


def unwrapped(chunk: Chunk) -> Chunk | None:
    """The rows inside, each with the envelope's other keys where it lacks them. None if these are no envelopes."""
    columns = {header: cells for header, cells in chunk.cells.items() if isinstance(cells, list)}
    key = next((key for key in _ROW_KEYS if any(map(_holds_rows, columns.get(key, ())))), None)
    if key is None:
        return None
    records, lines = [], []
    for row, inside in enumerate(columns[key]):
        outer = {header: cells[row] for header, cells in columns.items() if header != key}
        if inside and not _holds_rows(inside):
            inside = [{}]  # refused for its missing fields, like any other bad row
        if len(inside or ()) > _MAX_ROWS:
            raise InputError(f"{chunk.place(row)}: one JSON object holds more than the limit of {_MAX_ROWS:,} rows")
        for record in [inside] if isinstance(inside, dict) else inside or ():
            records.append(outer | record)
            lines.append(int(chunk.rows[row]))
    return chunk_of_records(chunk.path, records, np.array(lines, np.int64), chunk.row_word)


def spread_counts(chunk: Chunk) -> None:
    """`"statistics": {"viewCount": 5}` becomes a column named `statistics.viewCount`."""
    for key in _COUNT_KEYS:
        cells = chunk.cells.get(key)
        if isinstance(cells, list) and all(isinstance(cell, dict | None) for cell in cells):
            inner = chunk_of_records(chunk.path, [cell or {} for cell in cells], chunk.rows, chunk.row_word)
            del chunk.cells[key]
            chunk.cells |= {f"{key}.{name}": values for name, values in inner.cells.items()}


def _holds_rows(cell: Any) -> bool:
    return isinstance(cell, dict) or (isinstance(cell, list) and all(isinstance(each, dict) for each in cell))
