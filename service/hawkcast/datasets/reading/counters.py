"""Running totals, turned into the counts that accrued between readings."""

from typing import NamedTuple

import numpy as np

from hawkcast.arrays import Floats, compiled
from hawkcast.events.event import CREATE, EventColumns
from hawkcast.events.limits import MAX_SPAN_SECONDS

_SAMPLE_EVENTS = 100_000
_MIN_RISES_TO_SUSPECT = 10


class Growth(NamedTuple):
    events: EventColumns
    falls: int  # readings below the one before
    first_fall: int  # a row of `events`, or -1


def growth_of_totals(readings: EventColumns, created_at: Floats, falls_are_resets: bool) -> Growth:
    """Rewrite sorted readings in place. Each becomes the growth since the item's previous reading of that type.

    The first spans the time since `created_at`, if that is known. Of readings at one instant the highest stands.
    """
    kept, falls, first_fall = _difference(readings, created_at, falls_are_resets)
    return Growth(readings.take(slice(kept)), falls, first_fall)


@compiled
def _difference(events: EventColumns, created_at: Floats, falls_are_resets: bool) -> tuple[int, int, int]:
    kept, falls, first_fall, row = 0, 0, -1, 0
    level, last_total, last_at = np.zeros(CREATE), np.zeros(CREATE), np.zeros(CREATE)
    totals, followers = np.zeros(CREATE), np.zeros(CREATE)
    current = -1
    while row < len(events.ts):
        item, ts = events.item[row], events.ts[row]
        if item != current:
            current, level[:], last_total[:], last_at[:] = item, 0, 0, created_at[item]
        totals[:] = -1
        while row < len(events.ts) and events.item[row] == item and events.ts[row] == ts:
            if events.counts[row] > totals[events.type[row]]:
                totals[events.type[row]], followers[events.type[row]] = events.counts[row], events.followers[row]
            row += 1
        for code in range(CREATE):
            if totals[code] < 0:
                continue
            if totals[code] < last_total[code]:
                falls, first_fall = falls + 1, kept if first_fall < 0 else first_fall
                if falls_are_resets:
                    level[code] = 0
            events.item[kept], events.type[kept], events.ts[kept] = item, code, ts
            events.counts[kept], events.followers[kept] = max(totals[code] - level[code], 0), followers[code]
            events.span_seconds[kept] = min(ts - last_at[code], MAX_SPAN_SECONDS) if ts > last_at[code] else 0
            level[code], last_total[code], last_at[code] = max(level[code], totals[code]), totals[code], ts
            kept += 1
    return kept, falls, first_fall


def look_cumulative(events: EventColumns) -> bool:
    """Whether counts with no spans mostly rise and hardly ever fall, which counts for separate periods seldom do."""
    sample = events.take(slice(_SAMPLE_EVENTS))
    rises = falls = steps = 0
    for code in range(CREATE):
        of_type = sample.take(sample.type == code)
        changes = np.diff(of_type.counts)[np.diff(of_type.item) == 0]
        rises, falls, steps = rises + (changes > 0).sum(), falls + (changes < 0).sum(), steps + len(changes)
    return not sample.span_seconds.any() and rises >= max(_MIN_RISES_TO_SUSPECT, 20 * falls, steps / 10)
