"""Counts that look like running totals, where the user has not said whether they are. They are never just added up."""

from typing import NamedTuple

import numpy as np

from hawkcast.datasets.reading.chunk import Notices
from hawkcast.datasets.reading.clues import Clues
from hawkcast.errors import InputError
from hawkcast.events.event import COUNTED_TYPES, READING, EventColumns

_SAMPLE_EVENTS = 200_000
_MIN_COUNT = 10  # smaller counts rise and repeat by chance
_MANY_RISES = 10


class Steps(NamedTuple):
    """What one type's counts do from each of an item's rows to the next."""

    rises: int
    falls: int
    creeps: int  # rises so slight, or repeats so exact, that the counts of separate periods seldom show them
    total: int


def check_not_totals(events: EventColumns, clues: Clues, are_periods: bool, path: str, notices: Notices) -> None:
    """Refuses counts that keep rising, and notes those that rise too briefly or are said to be of periods."""
    sample = events.take(slice(_SAMPLE_EVENTS))
    if sample.type.max(initial=0) >= READING:
        return
    by_type = {name: _steps(sample.take(sample.type == code)) for code, name in enumerate(COUNTED_TYPES)}
    rises, falls = (sum(column) for column in list(zip(*by_type.values(), strict=True))[:2])
    # A column for each counter, read at instants, is what polling gives. Days can well rise a few times running.
    is_polled = clues.is_wide and clues.stamp == "end"
    needed = 1 if clues.says_total else 2 if is_polled else 4
    rises_per_fall = 4 if is_polled or clues.says_total else 8
    for name, own in by_type.items():
        keeps_rising = own.rises >= max(rises_per_fall * own.falls, 1) and own.rises + own.creeps >= own.total / 10
        others_agree = rises >= rises_per_fall * falls or own.rises >= _MANY_RISES
        if keeps_rising and others_agree and own.rises + own.creeps >= needed and not are_periods:
            raise InputError(
                f"{path}: the {name} counts rise {own.rises:,} times and fall {own.falls:,} times, as running totals "
                "do. If they are totals, pass --cumulative. If each row has only its own count, pass --no-cumulative"
            )
    if rises >= max(3 * falls, _MANY_RISES if sample.span_seconds.any() else 1) and sample.counts.max() >= _MIN_COUNT:
        notices.note(f"{path}: the counts hardly ever fall, and are added up; if they are totals, pass --cumulative")


def _steps(events: EventColumns) -> Steps:
    """A zero is passed over, since a poll that failed leaves one."""
    events = events.take(events.counts > 0)
    follows = (np.diff(events.item) == 0) & (np.diff(events.ts) > 0)
    changes, levels = np.diff(events.counts)[follows], events.counts[1:][follows]
    creeps = (levels >= _MIN_COUNT) & (changes >= 0) & (changes <= levels / 50)
    return Steps(int((changes > 0).sum()), int((changes < 0).sum()), int(creeps.sum()), len(changes))
