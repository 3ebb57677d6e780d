"""The events file."""

import math
from collections.abc import Callable, Iterable

import numpy as np
import polars as pl
from numpy.typing import NDArray

from hawkcast.arrays import Bools, Floats
from hawkcast.datasets.read_options import NO_PERIOD
from hawkcast.datasets.reading.cells import CellReader
from hawkcast.datasets.reading.chunk import Chunk
from hawkcast.datasets.reading.clues import Clues
from hawkcast.datasets.reading.counts import counts_by_column, counts_by_row, has_count
from hawkcast.datasets.reading.descriptions import (
    Description,
    RepeatedTimes,
    checked_features,
    feature_values,
    features_in_cell,
)
from hawkcast.datasets.reading.headers import Layout, creation_column, listed
from hawkcast.datasets.reading.numbering import Numbering
from hawkcast.datasets.reading.one_item import OneItem
from hawkcast.datasets.reading.ordering import EventBuffer
from hawkcast.datasets.reading.repeats import Repeats
from hawkcast.datasets.reading.row_types import SEVERAL_READINGS, TypeReader
from hawkcast.datasets.reading.timestamps import TimeReader
from hawkcast.datasets.reading.totals_objects import TOTALS_PREFIX, readings_by_type
from hawkcast.errors import InputError, quoted
from hawkcast.events.event import CREATE, DELETE, READING, RESTORE, EventColumns
from hawkcast.events.limits import MAX_FOLLOWERS, MAX_SPAN_SECONDS
from hawkcast.events.times import HOUR

_SAMPLE_ROWS = 1000
_FEATURE_PREFIX = "features."
_HISTORY = "author_history"  # worked out again from the events


class EventReader:
    """Gathers counted events in `buffer`, and create and delete rows by item. Items are numbered as they appear."""

    def __init__(self, cells: CellReader, times: TimeReader, listed_ids: Iterable[str], alone: bool) -> None:
        """`alone` means that there is no items file."""
        self._cells, self._times, self._options, self._notices = cells, times, cells.options, cells.notices
        self.numbering = Numbering(listed_ids)
        self._alone, self._one_item = alone, OneItem(cells.source.path, list(self.numbering.numbers))
        self.has_ids: bool | None = None
        self.clues = Clues()
        self.buffer = EventBuffer()
        self.repeated_created_at = RepeatedTimes()
        self.creates: dict[int, Description] = {}
        self._deletes: dict[int, list[float]] = {}
        self._restores: dict[int, list[float]] = {}
        self._types, self._repeats = TypeReader(cells), Repeats(cells)

    def read(self, on_fraction: Callable[[float], None]) -> None:
        for chunk, layout in self._cells.source.chunks(self._notices, on_fraction):
            created = creation_column(layout, self._options) if self._alone else None
            self._note_unused(layout, created)
            items = self._add(chunk, layout)
            if created is not None:
                created_at = self._times.seconds(self._cells, chunk, created)
                self.repeated_created_at.add(created, items[~chunk.skipped], created_at[~chunk.skipped])

    def _note_unused(self, layout: Layout, created: str | None) -> None:
        path = self._cells.source.path
        unused = [h for h in layout.others if not h.startswith((_FEATURE_PREFIX, TOTALS_PREFIX))]
        unused = [header for header in unused if header not in (created, _HISTORY)]
        if "event_id" in layout.fields and not self._options.dedupe_seconds:
            self._notices.account.topics["Columns"].pop("event_id", None)
            unused += [header for header in [layout.fields["event_id"]] if not self._notices.account.topics["Rows"]]
        elif "event_id" not in layout.fields and self._options.dedupe_seconds:
            self._notices.note(f"{path}: --dedupe-seconds does nothing in rows with no event_id")
        self._notices.account.say("Not used", *(quoted(header, 30) for header in unused))
        if unused and not self._notices.has_summary:
            self._notices.note(f"{path}: not using {listed(unused)}")

    def _ids(self, chunk: Chunk, layout: Layout) -> pl.Series:
        header = layout.fields.get("item_id")
        if self.has_ids not in (None, header is not None):
            raise InputError(f"{chunk.path}: only some of the events have an item_id column, so they are not one table")
        self.has_ids = header is not None
        if header is not None:
            return self._cells.ids(chunk, header)
        self._one_item.check(chunk, layout)
        meaning = f"no id, so all is one item named {quoted(self._one_item.item_id)}"
        self._notices.assume("Columns", meaning, f"{self._cells.source.path} has {meaning}")
        return pl.repeat(self._one_item.item_id, len(chunk), eager=True)

    def _are_periods(self, ts: Floats, spans: NDArray[np.float32]) -> Bools:
        """As far as one chunk shows. The period itself is worked out once all the rows are in order."""
        top = np.unique(ts[:_SAMPLE_ROWS])
        on_hours = len(top) > 1 and not (np.diff(top) % HOUR).any()
        are_all = self._options.period != NO_PERIOD and bool(
            self._options.period or self.clues.stamp == "start" or on_hours
        )
        return (spans >= HOUR) | (are_all and not self.clues.has_spans)

    def _add(self, chunk: Chunk, layout: Layout) -> NDArray[np.int32]:
        fields, cells = layout.fields, self._cells
        types = np.zeros(len(chunk), np.uint8) if layout.counts else self._types.read(chunk, fields.get("type"))
        ids = self._ids(chunk, layout)
        ts = self._event_times(chunk, layout)
        spans = self._optional(chunk, fields.get("span_seconds"), MAX_SPAN_SECONDS).astype(np.float32)
        self.clues.has_spans |= not (no_span := np.isnan(spans)).all()
        spans[no_span] = 0
        if len(chunk):
            are_labels = self._times.are_labels(cells, chunk, fields["ts"], layout.time_of_day)
            self.clues.gather(chunk, layout, self._times.zone_of(fields["ts"]), are_labels)
        if self._options.cumulative and spans.any():
            self._notices.note(f"{cells.source.path}: with --cumulative, spans come from the times of the readings")
        followers = self._optional(chunk, fields.get("followers"), MAX_FOLLOWERS).astype(np.float32)

        if layout.counts:
            series = counts_by_column(cells, chunk, layout)
        else:
            types = self._types.completed(chunk, types, fields)
            are_dated = self.clues.are_labels and self.clues.stamp == "start"
            is_period = self._are_periods(ts, spans)
            series = counts_by_row(cells, chunk, fields.get("count"), types, is_period, are_dated)
            if (has_object := types == SEVERAL_READINGS).any():
                readings = readings_by_type(cells, chunk, layout, has_object)
                series += [(np.full(len(chunk), READING + code, np.uint8), each) for code, each in readings.items()]
        if self._options.dedupe_seconds and "event_id" in fields:
            self._repeats.skip(chunk, fields["event_id"], ids, types, ts)

        items = self.numbering.of(ids, ~chunk.skipped)
        for codes, counts in series:
            events = EventColumns(items, codes, ts, counts, spans, followers)
            counted = ~chunk.skipped & has_count(codes) & ~np.isnan(counts)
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
            if earlier is not create and not create.same_as(earlier):
                self._notices.note(f"{place}: the item is created again; its earliest create is used", "created again")
                self.creates[item] = min(earlier, create, key=Description.precedence)
