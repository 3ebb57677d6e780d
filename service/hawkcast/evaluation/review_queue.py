"""A simulated review queue: how much of what is still to come does each way of ranking it prevent?

Test items arrive at random over one period, each replaying its own history. In every round, reviewers take the
waiting items that rank highest, and whatever an item would have got after the review delay, and inside the review
window, is prevented.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hawkcast.arrays import Bools, Floats, Ints, compiled
from hawkcast.datasets.dataset import Dataset
from hawkcast.datasets.predicting import curves_at
from hawkcast.events.times import DAY, HOUR
from hawkcast.model.forecast import expected_preventable
from hawkcast.model.forecaster import Forecaster
from hawkcast.progress import OnProgress, no_progress
from hawkcast.review import Review
from hawkcast.training.outcomes import still_to_come, truly_preventable
from hawkcast.training.timeline import Timeline

ROUNDS, RUNS, MAX_ITEMS = 192, 200, 2000
FORECAST, ORACLE = "Forecast", "Oracle"
_PERIODS = (2 * DAY, DAY, 8 * HOUR, 96 * 60, 16 * 60)


@dataclass(frozen=True)
class Waiting:
    """What each item looks like after each round of waiting. The matrices are (items, rounds)."""

    period_seconds: float
    ranks: Mapping[str, Floats]  # by the name of the ranking; highest first
    preventable: Floats  # what a review then would truly prevent
    totals: Floats  # all that each item got
    rounds_present: Ints  # it leaves the queue when it is deleted or its tracking ends


def watch(
    forecaster: Forecaster,
    test: Dataset,
    timeline: Timeline,
    histories: Floats,
    items: Ints,
    review: Review,
    on_progress: OnProgress = no_progress,
) -> Waiting:
    tracked_seconds = (timeline.known_until - timeline.born_at)[items]
    period_seconds = next((p for p in _PERIODS if p <= 1.25 * np.median(tracked_seconds)), _PERIODS[-1])
    ages = np.arange(1, ROUNDS + 1, dtype=np.float64) * (period_seconds / ROUNDS)
    signals, done = np.empty((3, len(items) * ROUNDS)), 0
    for rows, curves in curves_at(forecaster, test, items.repeat(ROUNDS), np.tile(ages, len(items)), histories):
        signals[:, rows] = expected_preventable(curves, review), curves.rate_per_hour, curves.observed
        done += len(rows)
        on_progress("Forecasting for the queue", done, signals.shape[1])
    forecast, rate, observed = signals.reshape(3, len(items), ROUNDS)
    waited = np.tile(ages, (len(items), 1))
    prevented = np.array([truly_preventable(timeline, item, ages, review) for item in items])
    totals = np.array([still_to_come(timeline, item, np.array([-np.inf]))[0] for item in items])
    ranks = {
        FORECAST: forecast,
        "Current rate": rate,
        "Most so far": observed,
        "Newest first": -waited,
        "Oldest first": waited,
    }
    return Waiting(period_seconds, ranks, prevented, totals, np.searchsorted(ages, tracked_seconds))


def prevented_shares(
    waiting: Waiting, queued: Ints, harmful: Bools, capacities: Sequence[float], seed: int
) -> dict[str, Floats]:
    """For each ranking, the share of the harmful items' events that it prevents, as (runs, capacities).

    Each run resamples the `queued` items and their arrivals, and all rankings get the same ones. A capacity is reviews
    as a share of arrivals. Only the oracle knows which items are harmful.
    """
    random, gains = np.random.default_rng(seed), waiting.preventable * harmful[:, None]
    ranks = {**waiting.ranks, ORACLE: gains}
    reviews = np.diff(
        np.outer(np.maximum(np.rint(np.multiply(capacities, len(queued))), 1), range(ROUNDS + 1)) // ROUNDS
    )
    shares = {name: np.full((RUNS, len(capacities)), np.nan) for name in ranks}
    for run in range(RUNS):
        item, arrival = random.choice(queued, len(queued)), np.sort(random.integers(ROUNDS, size=len(queued)))
        if at_stake := (waiting.totals * harmful)[item].sum():
            for name, rank in ranks.items():
                prevented = run_reviews(rank, gains, waiting.rounds_present, item, arrival, reviews.astype(np.int64))
                shares[name][run] = prevented / at_stake
    return shares


@compiled
def run_reviews(rank: Floats, gains: Floats, rounds_present: Ints, item: Ints, arrival: Ints, reviews: Ints) -> Floats:
    """The gain of each row of `reviews`, which is (capacities, rounds). Arrivals are sorted; ties go to the newest."""
    prevented, is_reviewed = np.zeros(len(reviews)), np.zeros((len(reviews), len(item)), np.bool_)
    ranks_now, arrived = np.empty(len(item)), 0
    for now in range(reviews.shape[1]):
        while arrived < len(item) and arrival[arrived] <= now:
            arrived += 1
        for place in range(arrived):
            waited = now - arrival[place]
            ranks_now[place] = rank[item[place], waited] if waited < rounds_present[item[place]] else -np.inf
        for capacity in range(len(reviews)):
            for _ in range(reviews[capacity, now]):
                best, best_rank = -1, -np.inf
                for place in range(arrived - 1, -1, -1):
                    if ranks_now[place] > best_rank and not is_reviewed[capacity, place]:
                        best, best_rank = place, ranks_now[place]
                if best >= 0:
                    is_reviewed[capacity, best] = True
                    prevented[capacity] += gains[item[best], now - arrival[best]]
    return prevented
