"""Gathers events and sorts them by item and time, in little more memory than they take."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hawkcast.arrays import Floats, compiled
from hawkcast.events.event import EventColumns

_TYPES = (np.int32, np.uint8, np.float64, np.float64, np.float32, np.float32)
_SLICE_ROWS = 2**20
# Below this, numpy's sort takes less time than compiling ours, and its memory does not matter.
_MIN_ROWS_FOR_COUNTING_SORT = 2_000_000


class _Column:
    """Takes no memory while all its values are the same, as those of a column that the file lacks are."""

    def __init__(self, dtype: Any) -> None:
        self._values: NDArray[Any] = np.empty(0, dtype)
        self._only: NDArray[Any] | None = None
        self._size = 0

    def add(self, values: NDArray[Any]) -> None:
        start, self._size = self._size, self._size + len(values)
        if not start:
            self._only = values[:1].copy()
        if self._only is not None and np.array_equal(values, self._only.repeat(len(values)), equal_nan=True):
            return
        # Growing in place lets the allocator move pages, not copy them.
        self._values.resize(self._size, refcheck=False)
        if self._only is not None:
            self._values[:start], self._only = self._only, None
        self._values[start:] = values

    def values(self) -> NDArray[Any]:
        if self._only is not None:
            # Pages of zeros that are never written take no memory either.
            self._values = np.zeros(self._size, self._values.dtype)
            if self._only.any():
                self._values[:] = self._only
            self._only = None
        return self._values

    def reorder(self, order: NDArray[np.uint32]) -> None:
        if self._only is None:
            values, self._values = self._values, np.empty_like(self._values)
            for start in range(0, len(order), _SLICE_ROWS):
                self._values[start : start + _SLICE_ROWS] = values[order[start : start + _SLICE_ROWS]]


class EventBuffer:
    def __init__(self) -> None:
        self._columns = [_Column(dtype) for dtype in _TYPES]

    def add(self, events: EventColumns) -> None:
        for column, values in zip(self._columns, events, strict=True):
            column.add(np.asarray(values))

    def sorted(self, new_numbers: NDArray[np.int32]) -> EventColumns:
        """The events with their items renumbered, by item and then time. Ties keep the order in which they came."""
        item, ts = self._columns[0].values(), self._columns[2].values()
        in_order = True
        for start in range(0, len(item), _SLICE_ROWS):
            item[start : start + _SLICE_ROWS] = new_numbers[item[start : start + _SLICE_ROWS]]
            rows = slice(max(start - 1, 0), start + _SLICE_ROWS)
            steps = np.diff(item[rows])
            in_order = in_order and bool(((steps > 0) | ((steps == 0) & (np.diff(ts[rows]) >= 0))).all())
        if not in_order:
            small = len(item) < _MIN_ROWS_FOR_COUNTING_SORT
            order = np.lexsort((ts, item)).astype(np.uint32) if small else _order(item, ts, len(new_numbers))
            del item, ts
            for column in self._columns:
                column.reorder(order)
        return EventColumns._make(column.values() for column in self._columns)


@compiled
def _order(item: NDArray[np.int32], ts: Floats, item_count: int) -> NDArray[np.uint32]:
    """A counting sort by item, then a stable sort of each item's times."""
    ends = np.zeros(item_count + 1, np.int64)
    for number in item:
        ends[number + 1] += 1
    ends = np.cumsum(ends)
    order = np.empty(len(item), np.uint32)
    for row in range(len(item)):
        order[ends[item[row]]] = row
        ends[item[row]] += 1
    start = 0
    for end in ends[:-1]:
        rows = order[start:end].copy()
        times = ts[rows]
        if (times[1:] < times[:-1]).any():
            for position, source in enumerate(np.argsort(times, kind="mergesort")):
                order[start + position] = rows[source]
        start = end
    return order
