"""The last step of loading: running totals become growth, and the user is told what was made of odd readings."""

from dataclasses import replace

import numpy as np

from hawkcast.arrays import Bools, Ints, compiled
from hawkcast.datasets import settling
from hawkcast.datasets.dataset import Dataset
from hawkcast.datasets.read_options import Falling
from hawkcast.datasets.reading.chunk import Notices
from hawkcast.errors import quoted
from hawkcast.events.event import READING, ROW_TYPES, EventColumns
from hawkcast.events.limits import MAX_SPAN_SECONDS
from hawkcast.state.item_state import TYPES

_REMARKS = {
    settling.STRAY: "has a time near 1970, so it does not set the item's age and is not taken for traffic",
    settling.BASELINE: "is a first reading with no creation time, so it is in the count but not taken for traffic",
    settling.NO_READING: "is unknown or below the one before, and adds no traffic",
    settling.FALSE_HIGH: "is taken for a false high, since the next one falls back",
    settling.AFTER_CUT: "grows again after a cut, and that growth counts; --falling hold or reset reads it otherwise",
    settling.AFTER_FREEZE: "jumps after a freeze, and the jump is spread over the freeze",
}


def settle(dataset: Dataset, falling: Falling | None, path: str, notices: Notices) -> Dataset:
    """`dataset.events` may hold readings and undos. Those of the result are all counted events."""
    if falling is not None and dataset.events.type.max(initial=0) >= READING:
        dataset = _without_falls(dataset, falling, path, notices)
    result, verdicts = settling.settled(dataset)
    if verdicts.any():
        for verdict, remark in _REMARKS.items():
            _note(dataset, np.flatnonzero(verdicts == verdict), path, remark, notices)
    if len(undated := np.flatnonzero(np.isnan(result.created_at) & ~np.isnan(dataset.created_at))):
        item = f"item {quoted(dataset.item_ids[undated[0]])} was created near 1970, long before its events"
        notices.note(f"{path}: {item}, so its age counts from its first event", "created near 1970", len(undated))
    return result


def _without_falls(dataset: Dataset, falling: Falling, path: str, notices: Notices) -> Dataset:
    """From its first fall on, a counter's readings become counted events, by the rule that was asked for."""
    _, verdicts = settling.settled(dataset)
    rows = dataset.events.take((verdicts != settling.OUTDONE) & (dataset.events.counts >= 0))
    as_read = replace(dataset, events=rows._replace(type=rows.type.copy()))
    meaning = "is taken as a correction, so nothing counts until the total passes its peak"
    meaning = "is taken to have restarted from zero" if falling == "reset" else meaning
    falls = np.zeros(len(rows.ts), np.bool_)
    _count_from_first_fall(rows, falling == "reset", falls)
    _note(as_read, np.flatnonzero(falls), path, f"falls, and {meaning}", notices)
    return replace(dataset, events=rows)


@compiled
def _count_from_first_fall(rows: EventColumns, falls_are_resets: bool, falls: Bools) -> None:
    level, previous, previous_at = np.zeros(TYPES), np.zeros(TYPES), np.zeros(TYPES)
    has_fallen, item = np.zeros(TYPES, np.bool_), -1
    for row in range(len(rows.ts)):
        if rows.type[row] < READING:
            continue
        if rows.item[row] != item:
            item, level[:], previous[:], has_fallen[:] = rows.item[row], 0, 0, False
        code, total, ts = rows.type[row] - READING, rows.counts[row], rows.ts[row]
        if total < previous[code]:
            falls[row] = has_fallen[code] = True
            level[code] = 0 if falls_are_resets else level[code]
        if has_fallen[code]:
            rows.type[row], rows.counts[row] = code, max(total - level[code], 0)
            rows.span_seconds[row] = min(ts - previous_at[code], MAX_SPAN_SECONDS)
        level[code], previous[code], previous_at[code] = max(level[code], total), total, ts


def _note(dataset: Dataset, rows: Ints, path: str, remark: str, notices: Notices) -> None:
    if len(rows):
        events, row = dataset.events, rows[0]
        name, of = ROW_TYPES[events.type[row]]
        what = f"the {of} total" if name == "totals" else f"the {name}"
        item = quoted(dataset.item_ids[events.item[row]])
        notices.note(f"{path}: {what} of {item} at ts {events.ts[row]:.15g} {remark}", remark, len(rows))
