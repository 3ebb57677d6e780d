"""What really came after a moment, as a review queue sees it. The backtest and the learner judge queues by this."""

from typing import NamedTuple

import numpy as np

from hawkcast.arrays import Floats, Ints
from hawkcast.events.times import HOUR
from hawkcast.review import Review
from hawkcast.training.timeline import Timeline, track_of


class QueueOutcomes(NamedTuple):
    later: Floats
    preventable: Floats
    rate: Floats


def queue_outcomes(timeline: Timeline, item: Ints, age_seconds: Floats, review: Review) -> QueueOutcomes:
    """The three functions below, for moments that are sorted by item."""
    later, preventable, rate = np.empty((3, len(item)))
    for rows in np.split(np.arange(len(item)), np.flatnonzero(np.diff(item)) + 1) if len(item) else ():
        own, ages = int(item[rows[0]]), age_seconds[rows]
        later[rows], rate[rows] = still_to_come(timeline, own, ages), latest_rate(timeline, own, ages)
        preventable[rows] = truly_preventable(timeline, own, ages, review)
    return QueueOutcomes(later, preventable, rate)


def still_to_come(timeline: Timeline, item: int, age_seconds: Floats) -> Floats:
    """Target events after each age, until tracking ends. A bin's count is spread evenly over it."""
    track, at = track_of(timeline, item), timeline.born_at[item] + age_seconds
    known = np.searchsorted(track.ts, timeline.known_until[item], side="right")
    following = np.searchsorted(track.ts[:known], at, side="right")
    to_come: Floats = track.running[known] - track.running[following]
    inside = np.flatnonzero(following < known)
    inside = inside[track.starts[following[inside]] < at[inside]]
    event = following[inside]
    elapsed = (at[inside] - track.starts[event]) / (track.ts[event] - track.starts[event])
    to_come[inside] -= elapsed * (track.running[event + 1] - track.running[event])
    return to_come


def truly_preventable(timeline: Timeline, item: int, age_seconds: Floats, review: Review) -> Floats:
    """What a review at each age would have prevented, as far as the item was tracked."""
    now = still_to_come(timeline, item, age_seconds)
    return review.preventable(*(now - still_to_come(timeline, item, age_seconds + h) for h in review.horizon_seconds))


def latest_rate(timeline: Timeline, item: int, age_seconds: Floats) -> Floats:
    """Events a second over the last hour, or over the last report if that covers longer. It needs no model."""
    track = track_of(timeline, item)
    reports = np.searchsorted(track.ts, timeline.born_at[item] + age_seconds, side="right")
    seconds = np.append(0, track.ts - track.starts)[reports].clip(HOUR)
    counts = still_to_come(timeline, item, age_seconds - seconds) - still_to_come(timeline, item, age_seconds)
    rate: Floats = counts / seconds
    return rate
