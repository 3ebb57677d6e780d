"""The events file."""

import math
from collections.abc import Callable, Iterable

import numpy as np
import polars as pl
from numpy.typing import NDArray

from hawkcast.arrays import Floats
from hawkcast.datasets.reading.cells import CellReader
from hawkcast.datasets.reading.chunk import Chunk
from hawkcast.datasets.reading.descriptions import (
    Description,
    RepeatedTimes,
    checked_features,
    feature_values,
    features_in_cell,
)
from hawkcast.datasets.reading.headers import Layout, creation_column, fold_name, type_of_word
from hawkcast.datasets.reading.numbering import Numbering
from hawkcast.datasets.reading.ordering import EventBuffer
from hawkcast.datasets.reading.timestamps import TimeReader
from hawkcast.errors import InputError, quoted
from hawkcast.events.event import CREATE, DELETE, EVENT_TYPES, TYPE_CODES, EventColumns
from hawkcast.events.limits import MAX_COUNT, MAX_FOLLOWERS, MAX_SPAN_SECONDS

_SKIP, _UNKNOWN = 254, 255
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
        self.deleted_at: dict[int, float] = {}
        self._given_codes = {fold_name(word): _code(name) for word, name in self._options.event_types.items()}
        default = self._options.default_type
        self._default_code = _UNKNOWN if default is None else _code(default)

    def read(self, on_fraction: Callable[[float], None]) -> None:
        for chunk, layout in self._cells.source.chunks(self._notices, on_fraction):
            created = creation_column(layout, self._options) if self._alone else None
            unused = [h for h in layout.others if not h.startswith(_FEATURE_PREFIX) and h not in (created, _HISTORY)]
            if unused:
                listed = ", ".join(quoted(header, 30) for header in unused[:20])
                self._notices.note(f"{self._cells.source.path}: not using {listed}")
            items = self._add(chunk, layout)
            if created is not None:
                created_at = self._times.seconds(self._cells, chunk, created)
                self.repeated_created_at.add(created, items[~chunk.skipped], created_at[~chunk.skipped])

    def _add(self, chunk: Chunk, layout: Layout) -> NDArray[np.int32]:
        fields, cells = layout.fields, self._cells
        ids = cells.ids(chunk, fields["item_id"])
        ts = self._times.seconds(cells, chunk, fields["ts"], layout.time_of_day)
        self._notices.refuse_cells(chunk, np.isnan(ts), fields["ts"], "is not a time, and every event needs one")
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
            types = self._types(chunk, fields.get("type"))
            series = [(types, self._counts(chunk, fields.get("count"), types))]
            chunk.skipped |= types == _SKIP

        items = self.numbering.of(ids, ~chunk.skipped)
        for types, counts in series:
            events = EventColumns(items, types, ts, counts, spans, followers)
            counted = ~chunk.skipped & (types < CREATE) & ~np.isnan(counts)
            self.buffer.add(events if counted.all() else events.take(counted))
        if not layout.counts:
            self._add_creates(chunk, layout, events)
            for row in np.flatnonzero((types == DELETE) & ~chunk.skipped):
                self.deleted_at[int(items[row])] = min(ts[row], self.deleted_at.get(int(items[row]), math.inf))
        return items

    def _optional(self, chunk: Chunk, header: str | None, most: float) -> Floats:
        if header is None:
            return np.full(len(chunk), np.nan)
        return self._cells.numbers(chunk, header, most)

    def _counts(self, chunk: Chunk, header: str | None, types: NDArray[np.uint8]) -> Floats:
        if header is None:
            if self._options.cumulative:
                raise InputError(
                    f"{chunk.path}: --cumulative needs a column of totals; name it with --column count=HEADER"
                )
            return np.ones(len(chunk))
        counts = self._cells.numbers(chunk, header, MAX_COUNT, whole=True)
        if (missing := np.isnan(counts) & (types < CREATE)).any():
            blank = (chunk.text(header).str.strip_chars() == "").fill_null(True).to_numpy()
            self._notices.refuse_cells(chunk, missing & ~blank, header, "is not a count")
            if self._options.cumulative:
                self._notices.note_cells(chunk, missing & blank, header, "is no reading, and is left out")
                return counts
            if chunk.untyped or self._cells.source.frame:
                self._notices.note_cells(chunk, missing & blank, header, "counts as 1")
        return np.where(missing, 1.0, counts)

    def _types(self, chunk: Chunk, header: str | None) -> NDArray[np.uint8]:
        if header is None:
            if self._default_code == _UNKNOWN:
                raise InputError(
                    f"{chunk.path} has no type column: name it with --column type=HEADER, name a column of counts with "
                    "--column view=HEADER, or give every row one type with --event-type view"
                )
            return np.full(len(chunk), self._default_code, np.uint8)
        words = chunk.text(header).fill_null("")
        codes = {word: self._code_of(word) for word in words.unique().sort()}
        types = words.replace_strict(codes, return_dtype=pl.UInt8).to_numpy() if codes else np.empty(0, np.uint8)
        if _UNKNOWN in codes.values():
            problem = f"is not one of {', '.join(EVENT_TYPES)}: say what it is with --event-type WORD=TYPE or WORD=skip"
            self._notices.refuse_cells(chunk, types == _UNKNOWN, header, problem)
        self._notices.note_cells(chunk, types == _SKIP, header, "is skipped, as asked")
        return types

    def _code_of(self, word: str) -> int:
        if not word.strip():
            return self._default_code
        if fold_name(word) in self._given_codes:
            return self._given_codes[fold_name(word)]
        name = type_of_word(word)
        if name is not None and name != fold_name(word):
            self._notices.note(f"{self._cells.source.path}: reading the type {quoted(fold_name(word))} as {name}")
        return _UNKNOWN if name is None else TYPE_CODES[name]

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


def _code(name: str) -> int:
    if fold_name(name) in ("skip", "ignore"):
        return _SKIP
    if (known := type_of_word(name)) is None:
        raise InputError(f"--event-type: {quoted(name)} is not one of {', '.join(EVENT_TYPES)} or skip")
    return TYPE_CODES[known]


def _added_by_type(series: list[tuple[NDArray[np.uint8], Floats]]) -> list[tuple[NDArray[np.uint8], Floats]]:
    """Two running totals of one type, such as retweets and quotes, must be one before their growth is taken."""
    added: dict[bytes, tuple[NDArray[np.uint8], Floats]] = {}
    for types, counts in series:
        if (key := types[:1].tobytes()) in added:
            earlier = added[key][1]
            counts = np.where(np.isnan(earlier) & np.isnan(counts), np.nan, np.nansum([earlier, counts], axis=0))
        added[key] = types, counts
    return list(added.values())
