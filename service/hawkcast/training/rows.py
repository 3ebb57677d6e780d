"""The moments that training looks at: items at many ages, as serving will meet them."""

from typing import NamedTuple

import numpy as np

from hawkcast.arrays import Bools, Floats, Ints, compiled
from hawkcast.events.times import HOUR
from hawkcast.training.timeline import Timeline, edges_around, track_of

MIN_AGE_SECONDS = 2.0
MAX_ROWS_PER_ITEM = 160
# Ages are log-normal around the time when items are half done, with some spread evenly over all log ages.
_AGE_SPREAD, _EVEN_SHARE = 2.0, 0.15
# The worker forecasts just after an event, and the API at any time, also while a bin is still open.
_AT_EVENT_SHARE, _INSIDE_BIN_SHARE = 0.1, 0.12


class Rows(NamedTuple):
    """Sorted by item. A row's labels count from `origin`: its own time, or the start of the bin that is open then."""

    item: Ints
    at: Floats
    origin: Floats

    def take(self, rows: Ints | Bools) -> "Rows":
        return Rows(self.item[rows], self.at[rows], self.origin[rows])


def sample_rows(timeline: Timeline, max_rows: int, rng: np.random.Generator) -> Rows:
    """Up to `max_rows` rows. Which moments are chosen says nothing about the counts that follow them."""
    tracked_seconds = timeline.known_until - timeline.born_at
    items = np.flatnonzero(tracked_seconds > MIN_AGE_SECONDS)
    if not len(items):
        return Rows(items, np.empty(0), np.empty(0))
    if len(items) > max_rows // 2:
        items = np.sort(rng.choice(items, max_rows // 2, replace=False))
    # Rows of a binned item often land on the same edge, so more are drawn than are kept.
    per_item = min(-(-max_rows // len(items)) * (2 if timeline.binned.any() else 1), MAX_ROWS_PER_ITEM)
    # One draw from each equal slice of the distribution covers an item's life more evenly than chance would.
    ranks = (np.arange(per_item) + rng.random((len(items), per_item))) / per_item
    ages = _age_quantiles(timeline, ranks, tracked_seconds[items])
    item = np.repeat(items, per_item)
    at, origin = _settle(timeline, item, timeline.born_at[item] + ages.ravel(), rng.random(len(item)))

    order = np.lexsort((at, item))
    rows = Rows(item, at, origin).take(order)
    repeated = np.append(False, (rows.item[1:] == rows.item[:-1]) & (rows.at[1:] == rows.at[:-1]))
    # Rows inside bins are never repeats, so they would now outnumber their share.
    inside = rows.at > rows.origin
    allowed = _INSIDE_BIN_SHARE * (~repeated & ~inside).sum() / (1 - _INSIDE_BIN_SHARE)
    surplus = inside & (rng.random(len(inside)) * inside.sum() > allowed)
    usable = np.flatnonzero(~repeated & ~surplus & (rows.at < timeline.known_until[rows.item]))
    return rows.take(usable if len(usable) <= max_rows else np.sort(rng.choice(usable, max_rows, replace=False)))


def _age_quantiles(timeline: Timeline, ranks: Floats, tracked_seconds: Floats) -> Floats:
    half_ages = timeline.half_ages[timeline.half_ages > 0]
    centre = np.log(np.median(half_ages) if len(half_ages) else HOUR)
    log_ages = np.linspace(np.log(MIN_AGE_SECONDS), np.log(tracked_seconds.max()), 512)
    bell = np.exp(-0.5 * ((log_ages - centre) / _AGE_SPREAD) ** 2)
    cumulative = np.cumsum((1 - _EVEN_SHARE) * bell / bell.sum() + _EVEN_SHARE / len(log_ages))
    reachable = np.interp(np.log(tracked_seconds), log_ages, cumulative)
    ages: Floats = np.exp(np.interp(ranks * reachable[:, None], cumulative, log_ages))
    return ages


@compiled
def _settle(timeline: Timeline, item: Ints, drawn_at: Floats, chance: Floats) -> tuple[Floats, Floats]:
    """Move moments forward, never back, to an edge or an event. Waiting for one needs no knowledge of the future."""
    at, origin = drawn_at.copy(), drawn_at.copy()
    track = track_of(timeline, item[0])
    for row in range(len(item)):
        if row and item[row] != item[row - 1]:
            track = track_of(timeline, item[row])
        before, after = edges_around(timeline, item[row], track, at[row])
        if before < after and chance[row] < _INSIDE_BIN_SHARE:
            origin[row] = before
        elif before < after:
            at[row] = origin[row] = after
        elif chance[row] < _AT_EVENT_SHARE:
            following = np.searchsorted(track.ts, at[row])
            at[row] = origin[row] = track.ts[following] if following < len(track.ts) else np.inf
    return at, origin
