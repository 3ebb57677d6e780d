"""The readings of `totals` events that have several to a row: in an object, or in columns named `totals.TYPE`."""

import json
from typing import Any

import numpy as np

from hawkcast.arrays import Bools, Floats
from hawkcast.datasets.reading.cells import CellReader
from hawkcast.datasets.reading.chunk import Chunk
from hawkcast.datasets.reading.headers import Layout
from hawkcast.errors import InputError
from hawkcast.events.decoding import check_event
from hawkcast.events.event import COUNTED_TYPES, NO_READING, TYPE_CODES, Event
from hawkcast.events.limits import MAX_COUNT

TOTALS_PREFIX = "totals."


def readings_by_type(cells: CellReader, chunk: Chunk, layout: Layout, wanted: Bools) -> dict[int, Floats]:
    """For the code of each counted type, the total in each wanted row, or NaN. The stream's own check applies."""
    rows, header = np.flatnonzero(wanted & ~chunk.skipped), layout.fields.get("totals")
    part = chunk.take(rows)
    objects = [None] * len(rows) if header is None else part.values(header, np.arange(len(rows)))
    flat = {
        name.removeprefix(TOTALS_PREFIX): cells.numbers(part, name, MAX_COUNT, whole=True, least=NO_READING).tolist()
        for name in layout.others
        if name.startswith(TOTALS_PREFIX)
    }
    chunk.skipped[rows] = part.skipped
    totals = {TYPE_CODES[name]: np.full(len(chunk), np.nan) for name in COUNTED_TYPES}
    for position in np.flatnonzero(~part.skipped).tolist():
        given, row = _as_object(objects[position]), rows[position]
        if given is None:
            given = {name: values[position] for name, values in flat.items() if not np.isnan(values[position])}
        try:
            event = check_event(Event("item", "totals", 0, totals=given), 0, 0, cells.options.limits)
        except InputError as error:
            cells.notices.refuse(f"{chunk.place(row)}: {error}", "bad totals")
            chunk.skipped[row] = True
            continue
        for name, total in event.counts_by_type().items():
            totals[TYPE_CODES[name]][row] = total
    return totals


def _as_object(cell: Any) -> Any:
    """CSV holds an object as JSON text."""
    if not isinstance(cell, str):
        return cell
    try:
        return json.loads(cell) if cell.strip() else None
    except (ValueError, RecursionError):
        return cell
