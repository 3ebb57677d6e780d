"""Rows that repeat an `event_id`. A file does not say when an event was sent, so the events' own times stand in."""

import numpy as np
import polars as pl

from hawkcast.arrays import Floats
from hawkcast.datasets.reading.cells import CellReader
from hawkcast.datasets.reading.chunk import Chunk
from hawkcast.datasets.reading.row_types import Codes
from hawkcast.events.repeats import is_repeat


class Repeats:
    """As on the stream, an id need only be unique within an item and type, and the first to come is the one counted."""

    def __init__(self, cells: CellReader) -> None:
        self._notices, self._seconds = cells.notices, cells.options.dedupe_seconds
        self._counted_at: dict[tuple[str, int, str], tuple[float, ...]] = {}

    def skip(self, chunk: Chunk, header: str, item_ids: pl.Series, types: Codes, ts: Floats) -> None:
        event_ids = chunk.text(header).fill_null("")
        rows = np.flatnonzero((event_ids != "").to_numpy() & ~chunk.skipped)
        tokens = zip(item_ids.gather(rows), types[rows].tolist(), event_ids.gather(rows), strict=True)
        repeats = np.zeros(len(chunk), np.bool_)
        for row, token, at in zip(rows.tolist(), tokens, ts[rows].tolist(), strict=True):
            # Every counted time is kept, since rows may come in any order.
            earlier = self._counted_at.get(token, ())
            if any(is_repeat(counted_at, at, self._seconds) for counted_at in reversed(earlier)):
                repeats[row] = True
            else:
                self._counted_at[token] = (*earlier, at)
        self._notices.note_cells(chunk, repeats, header, "repeats an earlier event, and is left out")
        chunk.skipped |= repeats
