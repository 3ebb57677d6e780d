"""Events of the plain types, filled in from cells. Each check here has its twin in `decoding.check_event`."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from hawkcast.arrays import Bools, Floats, Ints
from hawkcast.events.event import NO_READING, READING, ROW_TYPES, TYPE_CODES, Event, EventColumns
from hawkcast.events.limits import MAX_COUNT, MAX_FOLLOWERS, MAX_SPAN_SECONDS, Limits
from hawkcast.events.repeats import repeat_token
from hawkcast.events.scanning.scanner import ABSENT, NULL, Cells
from hawkcast.events.scanning.values import are_ids, distinct, numbers
from hawkcast.events.table import EventTable

# The largest value, and the value of a field that is not given.
NUMBER_FIELDS = {
    "count": (MAX_COUNT, 1.0),
    "span_seconds": (MAX_SPAN_SECONDS, 0.0),
    "followers": (MAX_FOLLOWERS, np.nan),
}


class Drafts:
    """One event for each entry of `message`. Only those that stay `is_sure` may go into a table."""

    def __init__(self, raw: bytes, message: Ints, codes: NDArray[np.uint8], item_ids: Cells, limits: Limits) -> None:
        self.message, self._raw, self._data = message, raw, np.frombuffer(raw, np.uint8)
        self._codes, self._item_ids, self._limits = codes, np.ascontiguousarray(item_ids), limits
        self.is_sure = are_ids(self._data, self._item_ids, limits.id_bytes)
        self._ts = np.zeros(len(message))
        self._numbers = {name: np.full(len(message), default) for name, (_, default) in NUMBER_FIELDS.items()}
        self._totals: dict[str, Floats] = {}
        self._event_ids: Sequence[Cells] = ()

    def set_times(self, ts: Floats, now: float) -> None:
        self._ts = ts
        self.is_sure &= ts <= now + self._limits.future_seconds

    def set_number(self, name: str, cells: Cells) -> None:
        if (given := np.flatnonzero(cells[:, 0] > NULL)).size:
            self._numbers[name][given] = self._checked(given, cells, NUMBER_FIELDS[name][0], whole=name == "count")

    def set_totals(self, by_type: Mapping[str, Cells]) -> None:
        """Of the `totals` events. NaN stands for a type that one does not name."""
        is_totals, has_total = self._codes == READING, np.zeros(len(self._codes), np.bool_)
        for name, cells in by_type.items():
            totals = self._totals[name] = np.where(is_totals & (cells[:, 0] != ABSENT), NO_READING, np.nan)
            given = np.flatnonzero(is_totals & (cells[:, 0] > NULL))
            totals[given], has_total[given] = self._checked(given, cells, MAX_COUNT, whole=True), True
        self.is_sure &= has_total | ~is_totals

    def set_event_ids(self, parts: Sequence[Cells]) -> None:
        """An id is its parts with spaces between. An event has none if it lacks a part."""
        self._event_ids = parts
        for cells in parts:
            self.is_sure &= (cells[:, 0] <= NULL) | are_ids(self._data, cells, len(self._raw))

    def table(self, wanted: Bools, dedupe: bool) -> EventTable:
        kept = slice(None) if wanted.all() else np.flatnonzero(wanted)
        item_ids, item = distinct(self._raw, self._item_ids[kept])
        counts, span_seconds, followers = (column[kept] for column in self._numbers.values())
        codes, ts = self._codes[kept], self._ts[kept]
        columns = EventColumns(item, codes, ts, counts, span_seconds.astype(np.float32), followers.astype(np.float32))
        tokens = self._tokens(kept, item_ids, columns) if dedupe and self._event_ids else {}
        event_of_row = row_of_event = np.arange(len(item))
        if self._totals:
            # A column for the event itself, and one for each of its readings.
            totals = np.column_stack([counts, *(column[kept] for column in self._totals.values())])
            totals[codes == READING, 0] = np.nan
            event_of_row, place = np.nonzero(~np.isnan(totals))
            steps = np.array([0, *(TYPE_CODES[name] for name in self._totals)], np.uint8)
            columns, row_of_event = columns.take(event_of_row), np.searchsorted(event_of_row, row_of_event)
            columns = columns._replace(type=columns.type + steps[place], counts=totals[event_of_row, place])
        return EventTable(item_ids, columns, event_of_row, row_of_event, self.message[kept], {}, tokens)

    def _checked(self, rows: Ints, cells: Cells, largest: int, whole: bool) -> Floats:
        found = numbers(self._data, cells[rows])
        self.is_sure[rows] &= (found <= largest) & (found == np.floor(found) if whole else True)
        return found

    def _tokens(self, kept: slice | Ints, item_ids: list[bytes], columns: EventColumns) -> dict[int, bytes]:
        parts = np.stack([cells[kept] for cells in self._event_ids], axis=1)
        rows, raw, tokens = np.flatnonzero((parts[:, :, 0] > NULL).all(axis=1)), self._raw, {}
        found = rows.tolist(), columns.item[rows].tolist(), columns.type[rows].tolist(), parts[rows].tolist()
        for row, item, code, cells in zip(*found, strict=True):
            name, of = ROW_TYPES[code]
            event_id = b" ".join([raw[start:end] for _, start, end in cells]).decode()
            event = Event(item_ids[item].decode(), name, of=of if name == "undo" else None, event_id=event_id)
            tokens[row] = repeat_token(event)
        return tokens
