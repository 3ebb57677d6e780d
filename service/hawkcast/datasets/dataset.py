"""Items and their full event history, in memory."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from hawkcast.arrays import Floats, Ints
from hawkcast.events.event import READING, EventColumns, StaticFeatures


@dataclass(frozen=True)
class Dataset:
    """Every per-item field has one entry for each of `item_ids`, items with no events included.

    `events` are sorted by item and then time, with ties in file order. They are counted events only: a create row
    ends up in `created_at`, `author_ids` and `static`, and a delete row in `deleted_at`.
    """

    item_ids: Sequence[str]
    created_at: Floats  # NaN where not given
    observed_until: Floats  # NaN where not given
    deleted_at: Floats  # NaN where never deleted
    author_ids: Sequence[str | None]
    static: Sequence[StaticFeatures]  # missing features are left out
    meta: pl.DataFrame  # the `meta_*` columns as text; it has no columns if there are none
    events: EventColumns
    # Given where these are only some of the items, so that an author's history cannot be worked out from them.
    known_histories: Floats | None = None
    # The rows that `events` were worked out from, if some were readings, undos or strays. They are in the same order.
    # States are folded from these, as in the service, since `events` hold what only a later reading showed.
    reported: EventColumns | None = None

    def __len__(self) -> int:
        return len(self.item_ids)

    @cached_property
    def first_event(self) -> Ints:
        """Item i has the events in rows `first_event[i]:first_event[i + 1]`."""
        return first_rows(self.events, len(self))

    @property
    def rows(self) -> EventColumns:
        """What the service would be sent, other than creates and deletes."""
        return self.events if self.reported is None else self.reported

    @cached_property
    def born_at(self) -> Floats:
        """When each item's age starts: at `created_at`, or else at the start of its earliest event."""
        born_at = self.created_at.copy()
        for item in np.flatnonzero(np.isnan(born_at)):
            events = self.events_of(int(item))
            if len(events.ts):
                born_at[item] = (events.ts - events.span_seconds).min()
        return born_at

    def events_of(self, item: int) -> EventColumns:
        return self.events.take(slice(self.first_event[item], self.first_event[item + 1]))

    def up_to(self, until: Floats) -> "Dataset":
        """Without the events after each item's time in `until`. Ages start where they did."""
        events = self.events.take(self.events.ts <= until[self.events.item])
        created_at, reported = self.born_at.copy(), self.reported
        if reported is not None:
            reported = reported.take(reported.ts <= until[reported.item])
            # A creation time would turn a baseline into traffic.
            polled = np.intersect1d(reported.item[reported.type >= READING], events.item)
            created_at[polled] = self.created_at[polled]
        return replace(self, created_at=created_at, events=events, reported=reported)

    def subset(self, items: Ints) -> "Dataset":
        """The given items, in the given order, with their events."""
        return Dataset(
            item_ids=[self.item_ids[item] for item in items],
            created_at=self.created_at[items],
            observed_until=self.observed_until[items],
            deleted_at=self.deleted_at[items],
            author_ids=[self.author_ids[item] for item in items],
            static=[self.static[item] for item in items],
            meta=self.meta[items] if self.meta.width else self.meta,
            events=_rows_of(self.events, len(self), items),
            known_histories=None if self.known_histories is None else self.known_histories[items],
            reported=None if self.reported is None else _rows_of(self.reported, len(self), items),
        )


def first_rows(events: EventColumns, item_count: int) -> Ints:
    return np.searchsorted(events.item, np.arange(item_count + 1, dtype=np.int32)).astype(np.int64)


def _rows_of(events: EventColumns, item_count: int, items: Ints) -> EventColumns:
    first_row = first_rows(events, item_count)
    sizes = np.diff(first_row)[items]
    rows = np.repeat(first_row[items] - (np.cumsum(sizes) - sizes), sizes) + np.arange(sizes.sum())
    return events.take(rows)._replace(item=np.repeat(np.arange(len(items), dtype=np.int32), sizes))
