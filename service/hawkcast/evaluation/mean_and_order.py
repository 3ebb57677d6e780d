"""What the review queue rests on: does `expected` add up, and does its order beat sorting by rate?"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hawkcast.arrays import Floats
from hawkcast.datasets.dataset import Dataset
from hawkcast.datasets.predicting import curves_at
from hawkcast.evaluation.grid import Grid
from hawkcast.evaluation.options import EvaluationOptions
from hawkcast.evaluation.scoring import BREAKDOWNS, EXPECTED_RATIO, METHOD, groups
from hawkcast.evaluation.tables import Cell, Column, Table, rough_duration
from hawkcast.events.times import DAY
from hawkcast.measures.bootstrap import Bootstrap, estimate, ratio
from hawkcast.measures.mean import expected_ratio
from hawkcast.measures.queue_order import BY_OUTCOME, BY_RATE, REVIEWED_SHARE, score_queue
from hawkcast.model.forecast import expected_preventable
from hawkcast.model.forecaster import Forecaster
from hawkcast.training.outcomes import queue_outcomes
from hawkcast.training.timeline import Timeline

# Items tracked for this long stand in for `inf`. Where few are, the longest-tracked quarter does.
LONG_TRACKED_SECONDS, _LONGEST_TRACKED_SHARE = 7 * DAY, 0.25
FINAL_RATIO = Column("final_ratio", "At inf", EXPECTED_RATIO.spec)
QUEUE_SHARE = Column("queue_share", f"Top {REVIEWED_SHARE:.0%} holds", ".1%")
QUEUE_LEAD = Column("queue_lead", "Over rate rule", ".2f")


class Expectations(NamedTuple):
    """One bundle's means at each moment of the grid."""

    key: str
    title: str
    by_horizon: Floats  # (moments, horizons)
    while_tracked: Floats
    final: Floats
    preventable: Floats


def long_means(
    forecaster: Forecaster, test: Dataset, histories: Floats, grid: Grid, options: EvaluationOptions
) -> Floats:
    """The last three fields of `Expectations`."""
    left_seconds = (test.observed_until - test.born_at)[grid.item] - grid.age_seconds
    horizons = np.column_stack((left_seconds.clip(0), np.full(len(grid.item), np.inf)))
    means = np.empty((3, len(grid.item)))
    for rows, curves in curves_at(forecaster, test, grid.item, grid.age_seconds, histories):
        means[:, rows] = *curves.at(horizons[rows]).expected.T, expected_preventable(curves, options.review)
    return means


def mean_and_order_tables(
    bundles: Sequence[Expectations], timeline: Timeline, grid: Grid, options: EvaluationOptions
) -> dict[str, Table]:
    later, preventable, rate = queue_outcomes(timeline, grid.item, grid.age_seconds, options.review)
    return {
        **{f"mean_by_{by}" if by else "mean": _mean(bundles, grid, by, options) for by in ("", "horizon", "age")},
        "mean_at_inf": _mean_at_inf(bundles, timeline, grid, later, options),
        "queue_order": _queue_order(bundles, grid, rate, preventable, options),
    }


def _mean(bundles: Sequence[Expectations], grid: Grid, breakdown: str, options: EvaluationOptions) -> Table:
    queries, rows = grid.queries, list[list[Cell]]()
    for label, asked in groups(queries, breakdown, options):
        outcome, bootstrap = queries.additional[asked], Bootstrap(queries.item[asked], options.seed)
        rows += [
            [*label, one.key, one.title, expected_ratio(one.by_horizon[grid.cells][asked], outcome, bootstrap)]
            for one in bundles
        ]
    lead, by = ([Column(breakdown, BREAKDOWNS[breakdown])], f" by {breakdown}") if breakdown else ([], "")
    return Table(f"{EXPECTED_RATIO.title}{by}", [*lead, *METHOD, EXPECTED_RATIO], rows)


def _mean_at_inf(
    bundles: Sequence[Expectations], timeline: Timeline, grid: Grid, later: Floats, options: EvaluationOptions
) -> Table:
    tracked = timeline.known_until - timeline.born_at
    longest = np.quantile(tracked[np.unique(grid.item)], 1 - _LONGEST_TRACKED_SHARE, method="lower")
    # Items that were meant to be tracked alike differ by a late poll or by rounding.
    kept = tracked[grid.item] >= 0.99 * min(longest, LONG_TRACKED_SECONDS)
    bootstrap, seconds = Bootstrap(grid.item[kept], options.seed), float(tracked[grid.item[kept]].min())
    rows: list[list[Cell]] = [
        [
            one.key,
            one.title,
            bootstrap.items,
            seconds,
            expected_ratio(one.final[kept], later[kept], bootstrap),
            expected_ratio(one.while_tracked[kept], later[kept], bootstrap),
            estimate(1 - ratio(bootstrap.total(one.while_tracked[kept]), bootstrap.total(one.final[kept]))),
        ]
        for one in bundles
    ]
    columns = [
        *METHOD,
        Column("items", "Items"),
        Column("tracked_seconds", "Seconds tracked", ",.0f"),
        FINAL_RATIO,
        Column("tracked_ratio", "Until tracking ends", EXPECTED_RATIO.spec),
        Column("unchecked_share", "Expected after tracking ends", ".0%"),
    ]
    note = (
        f"At inf compares the mean for all time with everything that the {bootstrap.items:,} test items tracked for "
        f"{rough_duration(seconds)} or more went on to get. It shows a mean that is too low, or far too high. It "
        "cannot check what comes after tracking ends, so a right mean is somewhat above 1 here, and more so the "
        "shorter the tracking."
    )
    return Table("Expected / actual at inf", columns, rows, [note])


def _queue_order(
    bundles: Sequence[Expectations], grid: Grid, rate: Floats, preventable: Floats, options: EvaluationOptions
) -> Table:
    orders = {one.key: one.preventable for one in bundles}
    scores = score_queue(orders, rate, grid.observed, preventable, Bootstrap(grid.item, options.seed))
    titles = {one.key: one.title for one in bundles} | {BY_RATE: "Rate rule", BY_OUTCOME: "Oracle"}
    rows: list[list[Cell]] = [
        [key, titles[key], share, None if key == BY_RATE else lead] for key, (share, lead) in scores.items()
    ]
    note = (
        f"One queue holds every test item at every age asked, {len(grid.item):,} entries in all. Of the "
        f"{options.target}s that {options.review.in_words}, how many fall on its top {REVIEWED_SHARE:.0%}? "
        f"Chance gives {REVIEWED_SHARE:.0%}. A bundle sorts by preventable. The rate rule needs no model: it sorts by "
        "the last hour's count, or by the last report's rate where reports are further apart. Only tracked events "
        "count, so a bundle gets no credit for foreseeing later ones."
    )
    return Table("The queue against sorting by rate", [*METHOD, QUEUE_SHARE, QUEUE_LEAD], rows, [note])
