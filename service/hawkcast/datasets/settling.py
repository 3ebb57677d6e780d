"""From rows as they were reported, with readings, undos and stray times among them, to plain counted events."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from hawkcast.arrays import Bools, Floats, compiled
from hawkcast.datasets.dataset import Dataset
from hawkcast.events.event import READING, EventColumns
from hawkcast.events.times import FAR_FROM_1970, NEAR_1970
from hawkcast.state.counters import empty_counters, read_counter
from hawkcast.state.item_state import TYPES

# What a row turned out to be.
PLAIN, STRAY, BASELINE, NO_READING, FALSE_HIGH, AFTER_CUT, AFTER_FREEZE, OUTDONE = range(8)


def settled(dataset: Dataset) -> tuple[Dataset, NDArray[np.uint8]]:
    """The data set with only counted `events`, and what each of its present rows turned out to be."""
    rows, created_at = dataset.events, dataset.created_at
    verdicts = np.zeros(len(rows.ts), np.uint8)
    if min(rows.ts.min(initial=np.inf), np.nanmin(created_at, initial=np.inf)) < NEAR_1970:
        is_dated = _has_real_times(dataset)
        if is_dated.any():
            verdicts[(rows.ts < NEAR_1970) & is_dated[rows.item]] = STRAY
            created_at = np.where((created_at < NEAR_1970) & is_dated, np.nan, created_at)
    if rows.type.max(initial=0) < TYPES and not verdicts.any():
        return replace(dataset, created_at=created_at), verdicts

    _mark_outdone(rows, verdicts)
    events = EventColumns._make(column.copy() for column in rows)
    _take_growth(events, created_at, verdicts, empty_counters(TYPES))
    reported = rows.take(verdicts != OUTDONE) if (verdicts == OUTDONE).any() else rows
    counted = events.take((events.type < TYPES) & (verdicts != STRAY) & (verdicts != FALSE_HIGH))
    return replace(dataset, created_at=created_at, events=counted, reported=reported), verdicts


def _has_real_times(dataset: Dataset) -> Bools:
    is_dated = dataset.created_at > FAR_FROM_1970
    items = np.flatnonzero(np.diff(dataset.first_event))
    is_dated[items] |= dataset.events.ts[dataset.first_event[items + 1] - 1] > FAR_FROM_1970
    return is_dated


@compiled
def _mark_outdone(rows: EventColumns, verdicts: NDArray[np.uint8]) -> None:
    """Of an item's readings of one type at one instant, the highest stands."""
    latest = np.full(TYPES, -1)
    for row in range(len(rows.ts)):
        if rows.type[row] >= READING:
            code = rows.type[row] - READING
            other, latest[code] = latest[code], row
            if other >= 0 and rows.item[other] == rows.item[row] and rows.ts[other] == rows.ts[row]:
                if rows.counts[other] >= rows.counts[row]:
                    other, latest[code] = row, other
                verdicts[other] = OUTDONE


@compiled
def _take_growth(
    events: EventColumns, created_at: Floats, verdicts: NDArray[np.uint8], counters: NDArray[np.void]
) -> None:
    """Rewrite each reading that shows growth as a counted event, just as the fold reads it."""
    unread, grown_row, item = counters.copy(), np.zeros(TYPES, np.int64), -1
    for row in range(len(events.ts)):
        if events.type[row] < READING or verdicts[row] != PLAIN:
            continue
        if events.item[row] != item:
            item = events.item[row]
            for code in range(TYPES):
                counters[code] = unread[code]
        code = events.type[row] - READING
        counter = counters[code]
        peak, previous, previous_at = counter.to_total, counter.total, counter.read_at
        growth, false = read_counter(counter, events.counts[row], events.ts[row], created_at[item])
        if growth.count < 0:
            verdicts[row] = NO_READING
            continue
        if false.count > 0:
            verdicts[grown_row[code]] = FALSE_HIGH
        elif counter.baseline > 0 and counter.baseline_at == growth.ts:
            verdicts[row] = BASELINE
        elif growth.count > 0 and counter.from_total < peak:
            verdicts[row] = AFTER_CUT
        elif growth.count > 0 and previous == peak and counter.from_at < previous_at:
            verdicts[row] = AFTER_FREEZE
        events.type[row], events.counts[row], events.span_seconds[row] = code, growth.count, growth.span_seconds
        grown_row[code] = row
