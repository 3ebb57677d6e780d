"""Whether there is enough for a round, and which items teach and which judge."""

import math
from typing import NamedTuple

import numpy as np

from hawkcast.arrays import Floats
from hawkcast.events.times import HOUR, MINUTE, format_duration

MIN_TEACHING_ITEMS, MIN_JUDGING_ITEMS = 100, 50

_JUDGING_SHARE = 0.2
# A model is not judged on its first minutes alone. While the stream is young, half of the usual tracking is enough.
_RIPE_SECONDS = 6 * HOUR, 3 * HOUR, HOUR, 30 * MINUTE, 15 * MINUTE, 5 * MINUTE, 2 * MINUTE
# A round that follows another must have this many more items to go on, or this share more if that is fewer.
_NEW_ITEMS, _NEW_SHARE = 300, 0.1


class Since(NamedTuple):
    """Births, in event time, that a round must get past."""

    serving: float = -math.inf  # of the newest item that the serving model may have seen
    rolled_back: float = -math.inf  # the same for a model that was rolled back
    last_round: float = -math.inf  # of the newest ripe item of the last round


class Plan(NamedTuple):
    """Items from `first` up to `first_judging` teach, and the rest judge."""

    first: int
    first_judging: int
    newest_ripe_born_at: float


def plan_round(born_at: Floats, tracked_seconds: Floats, since: Since) -> Plan | str:
    """A plan, or else what is being waited for. Items come oldest first."""
    first = int(np.searchsorted(born_at, since.rolled_back, side="right"))
    usual_seconds = np.median(tracked_seconds[first:]) if first < len(born_at) else 0
    ripe_seconds = next((one for one in _RIPE_SECONDS if one <= usual_seconds / 2), _RIPE_SECONDS[-1])
    places = first + np.flatnonzero(tracked_seconds[first:] >= ripe_seconds)
    ripe = born_at[places]

    def lacking(wanted: int, newer_than: float, which: str) -> str | None:
        found = int((ripe > newer_than).sum())
        tracked = f"have been tracked for {format_duration(ripe_seconds)}"
        return f"{wanted} items that {which}{tracked}; there are {found}" if found < wanted else None

    after_rollback = "are newer than the model that was rolled back and " if since.rolled_back > -math.inf else ""
    if waiting_for := (
        lacking(MIN_TEACHING_ITEMS + MIN_JUDGING_ITEMS, -math.inf, after_rollback)
        or lacking(MIN_JUDGING_ITEMS, since.serving, "the serving model has not seen and that ")
        or lacking(min(_NEW_ITEMS, int(_NEW_SHARE * len(ripe))), since.last_round, "the last round lacked and that ")
    ):
        return waiting_for
    # At least half of what the serving model has not seen teaches, or a challenger could not know of a change.
    judging = max(min(round(_JUDGING_SHARE * len(ripe)), int((ripe > since.serving).sum()) // 2), MIN_JUDGING_ITEMS)
    return Plan(first, int(places[-judging]), float(ripe[-1]))
