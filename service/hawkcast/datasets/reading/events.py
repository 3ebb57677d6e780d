"""The events file."""

import math
from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import NDArray

from hawkcast.arrays import Bools, Floats
from hawkcast.datasets.reading.cells import CellReader
from hawkcast.datasets.reading.chunk import Chunk
from hawkcast.datasets.reading.descriptions import (
    Description,
    RepeatedTimes,
    checked_features,
    feature_values,
    features_in_cell,
)
from hawkcast.datasets.reading.headers import Layout, creation_column
from hawkcast.datasets.reading.numbering import Numbering
from hawkcast.datasets.reading.ordering import EventBuffer
from hawkcast.datasets.reading.repeats import Repeats
from hawkcast.datasets.reading.row_types import SEVERAL_READINGS, Codes, TypeReader
from hawkcast.datasets.reading.timestamps import TimeReader
from hawkcast.datasets.reading.totals_objects import TOTALS_PREFIX, readings_by_type
from hawkcast.errors import InputError, quoted
from hawkcast.events.event import CREATE, DELETE, NO_READING, READING, RESTORE, TYPE_CODES, UNDO, EventColumns
from hawkcast.events.limits import MAX_COUNT, MAX_FOLLOWERS, MAX_SPAN_SECONDS

_FEATURE_PREFIX = "features."
_HISTORY = "author_history"  # worked out again from the events


class EventReader:
    """Gathers counted events in `buffer`, and create and delete rows by item. Items are numbered as they appear."""

    def __init__(self, cells: CellReader, times: TimeReader, listed_ids: Iterable[str], alone: bool) -> None:
        """`alone` means that there is no items file."""
        self._cells, self._times, self._options, self._notices = cells, times, cells.options, cells.notices
        self.numbering = Numbering(listed_ids)
        self._alone = alone
        self.buffer = EventBuffer()
        self.repeated_created_at = RepeatedTimes()
        self.creates: dict[int, Description] = {}
        self._deletes: dict[int, list[float]] = {}
        self._restores: dict[int, list[float]] = {}
        self._types, self._repeats = TypeReader(cells), Repeats(cells)

    def read(self, on_fraction: Callable[[float], None]) -> None:
        for chunk, layout in self._cells.source.chunks(self._notices, on_fraction):
            created = creation_column(layout, self._options) if self._alone else None
            unused = [h for h in layout.others if not h.startswith((_FEATURE_PREFIX, TOTALS_PREFIX))]
            unused = [header for header in unused if header not in (created, _HISTORY)]
            if "event_id" in layout.fields and not self._options.dedupe_seconds:
                unused.append(layout.fields["event_id"])
            elif "event_id" not in layout.fields and self._options.dedupe_seconds:
                self._notices.note(f"{self._cells.source.path}: --dedupe-seconds does nothing in rows with no event_id")
            if unused:
                listed = ", ".join(quoted(header, 30) for header in unused[:20])
                self._notices.note(f"{self._cells.source.path}: not using {listed}")
            items = self._add(chunk, layout)
            if created is not None:
                created_at = self._times.seconds(self._cells, chunk, created)
                self.repeated_created_at.add(created, items[~chunk.skipped], created_at[~chunk.skipped])

    def _add(self, chunk: Chunk, layout: Layout) -> NDArray[np.int32]:
        fields, cells = layout.fields, self._cells
        types = np.zeros(len(chunk), np.uint8) if layout.counts else self._types.read(chunk, fields.get("type"))
        ids = cells.ids(chunk, fields["item_id"])
        ts = self._event_times(chunk, layout)
        spans = np.nan_to_num(self._optional(chunk, fields.get("span_seconds"), MAX_SPAN_SECONDS)).astype(np.float32)
        if self._options.cumulative and spans.any():
            self._notices.note(f"{cells.source.path}: with --cumulative, spans come from the times of the readings")
        followers = self._optional(chunk, fields.get("followers"), MAX_FOLLOWERS).astype(np.float32)

        if layout.counts:
            series = [
                (np.full(len(chunk), TYPE_CODES[name], np.uint8), cells.numbers(chunk, header, MAX_COUNT, whole=True))
                for header, name in layout.counts.items()
            ]
            if self._options.cumulative and len(set(layout.counts.values())) < len(layout.counts):
                series = _added_by_type(series)
        else:
            types = self._types.completed(chunk, types, fields)
            series = [(types, self._counts(chunk, fields.get("count"), types))]
            if (has_object := types == SEVERAL_READINGS).any():
                readings = readings_by_type(cells, chunk, layout, has_object)
                series += [(np.full(len(chunk), READING + code, np.uint8), each) for code, each in readings.items()]
        if self._options.dedupe_seconds and "event_id" in fields:
            self._repeats.skip(chunk, fields["event_id"], ids, types, ts)

        items = self.numbering.of(ids, ~chunk.skipped)
        for codes, counts in series:
            events = EventColumns(items, codes, ts, counts, spans, followers)
            counted = ~chunk.skipped & _has_count(codes) & ~np.isnan(counts)
            self.buffer.add(events if counted.all() else events.take(counted))
        if not layout.counts:
            self._add_creates(chunk, layout, events._replace(type=types))
            for row in np.flatnonzero(((types == DELETE) | (types == RESTORE)) & ~chunk.skipped):
                times = self._deletes if types[row] == DELETE else self._restores
                times.setdefault(int(items[row]), []).append(float(ts[row]))
        return items

    def deleted_at(self, item: int) -> float:
        """NaN for an item that was never deleted, or that was restored since."""
        deletes, restores = self._deletes.get(item), self._restores.get(item)
        if not deletes or not restores:
            return min(deletes or [math.nan])
        return max(deletes) if max(deletes) >= max(restores) else math.nan

    def _event_times(self, chunk: Chunk, layout: Layout) -> Floats:
        header = layout.fields["ts"]
        ts = self._times.seconds(self._cells, chunk, header, layout.time_of_day)
        if layout.spare_time is not None and len(rows := np.flatnonzero(np.isnan(ts) & ~chunk.skipped)):
            part, ts = chunk.take(rows), ts.copy()
            ts[rows], chunk.skipped[rows] = self._times.seconds(self._cells, part, layout.spare_time), part.skipped
        self._notices.refuse_cells(chunk, np.isnan(ts), header, "is not a time, and every event needs one")
        return ts

    def _optional(self, chunk: Chunk, header: str | None, most: float) -> Floats:
        if header is None:
            return np.full(len(chunk), np.nan)
        return self._cells.numbers(chunk, header, most)

    def _counts(self, chunk: Chunk, header: str | None, types: Codes) -> Floats:
        is_total = _has_count(types) & ((types >= READING) | (self._options.cumulative & (types < CREATE)))
        if header is None:
            if is_total.any():
                raise InputError(f"{chunk.path}: running totals need a column; name it with --column count=HEADER")
            return np.ones(len(chunk))
        counts = self._cells.numbers(chunk, header, MAX_COUNT, whole=True, least=NO_READING * is_total)
        if (missing := np.isnan(counts) & _has_count(types) & ~chunk.skipped).any():
            blank = (chunk.text(header).str.strip_chars() == "").fill_null(True).to_numpy()
            self._notices.refuse_cells(chunk, missing & ~blank, header, "is not a count")
            self._notices.note_cells(chunk, missing & blank & is_total, header, "is no reading, and is left out")
            if chunk.untyped or self._cells.source.frame:
                self._notices.note_cells(chunk, missing & blank & ~is_total, header, "counts as 1")
        return np.where(missing & ~is_total, 1.0, counts)

    def _add_creates(self, chunk: Chunk, layout: Layout, events: EventColumns) -> None:
        rows = np.flatnonzero((events.type == CREATE) & ~chunk.skipped)
        if not len(rows):
            return
        chunk, events, fields = chunk.take(rows), events.take(rows), layout.fields
        nothing = [None] * len(rows)
        authors = self._cells.ids(chunk, fields["author_id"], False).to_list() if "author_id" in fields else nothing
        nested = chunk.values(fields["features"], np.arange(len(rows))) if "features" in fields else nothing
        flat = {h: feature_values(self._cells, chunk, h) for h in layout.others if h.startswith(_FEATURE_PREFIX)}
        for row in np.flatnonzero(~chunk.skipped).tolist():
            place, item, ts = chunk.place(row), int(events.item[row]), float(events.ts[row])
            try:
                given = {header.removeprefix(_FEATURE_PREFIX): values[row] for header, values in flat.items()}
                given |= features_in_cell(nested[row], chunk.place(row, fields.get("features")))
                features = checked_features(given, place, self._options.limits)
            except InputError as error:
                self._notices.refuse(str(error), "bad features")
                continue
            create = Description(place, ts, author_id=authors[row], features=features)
            earlier = self.creates.setdefault(item, create)
            if earlier is not create:
                self._notices.note(f"{place}: the item is created again; its earliest create is used", "created again")
                self.creates[item] = min(earlier, create, key=Description.precedence)


def _has_count(types: Codes) -> Bools:
    return (types < CREATE) | ((types >= UNDO) & (types < SEVERAL_READINGS))


def _added_by_type(series: list[tuple[NDArray[np.uint8], Floats]]) -> list[tuple[NDArray[np.uint8], Floats]]:
    """Two running totals of one type, such as retweets and quotes, must be one before their growth is taken."""
    added: dict[bytes, tuple[NDArray[np.uint8], Floats]] = {}
    for types, counts in series:
        if (key := types[:1].tobytes()) in added:
            earlier = added[key][1]
            counts = np.where(np.isnan(earlier) & np.isnan(counts), np.nan, np.nansum([earlier, counts], axis=0))
        added[key] = types, counts
    return list(added.values())
