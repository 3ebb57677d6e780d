"""What the backtest takes as known, on logs small enough to check by hand."""

import numpy as np
import polars as pl
import pytest

from hawkcast.datasets.dataset import Dataset
from hawkcast.errors import InputError
from hawkcast.evaluation.baselines import equation_7, log_linear
from hawkcast.evaluation.grid import Grid, ask, choose_ages, choose_horizons
from hawkcast.evaluation.options import EvaluationOptions
from hawkcast.evaluation.reach import reach_tables
from hawkcast.evaluation.review_queue import (
    ROUNDS,
    Waiting,
    prevented_shares,
    run_reviews,
)
from hawkcast.evaluation.split import as_known_at, split_by_time
from hawkcast.events.event import EventColumns
from hawkcast.events.times import DAY, HOUR
from hawkcast.review import Review
from hawkcast.training.outcomes import still_to_come, truly_preventable
from hawkcast.training.timeline import read_timeline

nan = np.nan


def log(created_at, observed_until, views, deleted_at=nan):
    """`views` are (item, ts, count, span)."""
    item, ts, counts, span = np.array(sorted(views), float).T.copy()
    size = len(created_at)
    events = EventColumns(
        item.astype(np.int32), np.zeros(len(ts), np.uint8), ts, counts, span.astype("f4"), np.full(len(ts), nan, "f4")
    )
    times = (np.full(size, value, float) for value in (created_at, observed_until, deleted_at))
    return Dataset([f"p{n}" for n in range(size)], *times, [None] * size, [{}] * size, pl.DataFrame(), events)


def answers(dataset, ages, horizons):
    return list(zip(*ask(read_timeline(dataset, 0), ages, horizons).queries, strict=True))


def test_a_query_past_a_deletion_or_the_end_of_tracking_is_left_out_and_a_silent_item_counts():
    views = [(0, 100, 1, 0), (0, 150, 2, 0), (0, 1100, 4, 0), (1, 120, 5, 0)]
    dataset = log([0, 0, 0], [5000, 5000, 500], views, deleted_at=[nan, 300, nan])
    assert answers(dataset, [100], [100, 1000]) == [
        (0, 100, 100, 1, 2),
        (0, 100, 1000, 1, 6),
        (1, 100, 100, 0, 5),
        (2, 100, 100, 0, 0),
    ]


def test_ages_move_to_the_end_of_their_bin_and_no_horizon_ends_inside_one():
    dataset = log([0], 500, [(0, 100, 7, 100), (0, 200, 3, 100), (0, 400, 9, 100)])  # the third bin was empty
    assert answers(dataset, [10, 60, 150], [50, 100, 200]) == [
        (0, 100, 100, 7, 3),
        (0, 100, 200, 7, 3),
        (0, 200, 100, 10, 0),
        (0, 200, 200, 10, 9),
    ]


def test_daily_counts_are_asked_about_in_days():
    views = [(item, day * DAY, 5, DAY) for item in range(40) for day in range(1, 7)]
    timeline, options = read_timeline(log([0] * 40, 6 * DAY, views), 0), EvaluationOptions()
    assert choose_horizons(timeline, timeline, choose_ages(timeline, options), options) == [DAY, 2 * DAY, 4 * DAY]
    with pytest.raises(InputError, match=r"horizon 6h.* in bins of 1d"):
        choose_horizons(timeline, timeline, [DAY], EvaluationOptions(horizon_seconds=(6 * HOUR, DAY)))


def test_the_log_as_known_at_the_split_has_no_later_event_and_no_half_finished_bin():
    dataset = log([0, 0], 900, [(0, 100, 1, 100), (0, 400, 8, 300), (1, 250, 1, 0), (1, 251, 1, 0)], [nan, 600])
    known = as_known_at(dataset, 250)
    assert known.events.ts.tolist() == [100, 250]
    assert known.observed_until.tolist() == [100, 250]
    assert np.isnan(known.deleted_at).all()


def test_the_split_is_by_creation_time_not_file_order():
    created_at = np.random.default_rng(0).permutation(100).astype(float)
    timeline = read_timeline(log(created_at, 1000, [(0, 500, 1, 0)]), 0)
    split = split_by_time(timeline, EvaluationOptions(max_test_items=20))
    assert created_at[split.train].tolist() == list(range(70))
    assert (split.at, len(set(split.test))) == (70, 20)
    assert created_at[split.test].min() >= 70
    with pytest.raises(InputError, match=r"too little data.* 95 to train on and 5 to test on"):
        split_by_time(timeline, EvaluationOptions(train_share=0.95))


def grid(ages, observed, truth):
    return Grid(np.arange(len(ages)), np.array(ages, float), np.array(observed, float), np.array([60.0]), np.c_[truth])


def test_log_linear_growth_learns_a_factor_for_each_age():
    train = grid([600] * 11 + [DAY] * 11, [9] * 22, [39.0] * 10 + [1e6] + [4] * 10 + [nan])
    assert log_linear(train, grid([600, DAY], [99, 99], [0, 0])).forecast[:, 0] == pytest.approx([399, 49])


def test_log_linear_growth_is_not_misled_by_items_that_never_start():
    train = grid([600] * 30, [0] * 19 + [999] * 11, [0.0] * 19 + [9] * 11)
    assert log_linear(train, grid([600, 600], [0, 9999], [0, 0])).forecast[:, 0] == pytest.approx([0, 99])


def test_equation_7_recovers_an_exponential_curve_from_the_papers_references():
    horizons, alpha = np.array([HOUR, 6 * HOUR, DAY, 2 * DAY, 4 * DAY], float), np.array([1 / DAY])
    curve = 1000 * -np.expm1(-alpha[:, None] * horizons)
    methods = list(equation_7(curve * [9, 1, 1, 9, 1], alpha, horizons))
    assert [method.title[13:] for method in methods] == ["1d", "6h, 4d", "6h, 1d, 4d"]
    for method in methods:
        assert method.forecast == pytest.approx(curve)


def test_reach_is_scored_against_what_happened():
    asked = grid([600] * 4, [0, 8, 8, 8], [1.0, 0, 7, 8])
    rows = reach_tables(asked, np.full((4, 4, 1), 0.25), EvaluationOptions())["reach"].records
    assert [(row["queries"], row["happened"].value) for row in rows] == [(4, 3 / 4), (3, 2 / 3), (3, 1 / 3), (3, 0)]
    assert rows[0]["brier"].value == pytest.approx((3 * 0.75**2 + 0.25**2) / 4)


def test_what_is_still_to_come_spreads_bins_and_stops_with_the_tracking():
    timeline = read_timeline(log([0], 350, [(0, 100, 10, 100), (0, 300, 40, 100), (0, 400, 99, 100)]), 0)
    ages = np.array([-np.inf, 50, 100, 150, 275, 320, 999])
    assert still_to_come(timeline, 0, ages).tolist() == [50, 45, 40, 40, 10, 0, 0]
    assert truly_preventable(timeline, 0, np.array([0.0, 200]), Review(50)).tolist() == [45, 20]
    assert truly_preventable(timeline, 0, np.array([0.0, 200]), Review(50, 75)).tolist() == [2.5, 10]


def test_reviews_take_the_best_item_that_has_arrived_is_still_there_and_is_not_yet_reviewed():
    rank = np.array([[1.0] * 4, [5] * 4, [9] * 4, [7] * 4])
    gains = np.outer([1.0, 10, 100, 1000], [4, 3, 2, 1])
    present, item, arrival = np.array([4, 4, 1, 4]), np.arange(4), np.array([0, 0, 1, 3])
    reviews = np.array([[1, 0, 0, 0], [0, 0, 1, 0], [1, 1, 1, 1], [9, 0, 0, 0]])
    assert run_reviews(rank, gains, present, item, arrival, reviews).tolist() == [40, 20, 40 + 400 + 2 + 4000, 44]


def test_only_harmful_items_count_and_only_the_oracle_knows_them():
    harmful = np.arange(400) < 100
    preventable = np.full((400, ROUNDS), 5.0)
    ranks = {"blind": preventable, "wrong": preventable * ~harmful[:, None]}
    waiting = Waiting(DAY, ranks, preventable, np.full(400, 10.0), np.full(400, ROUNDS))
    shares = {name: runs.mean() for name, runs in prevented_shares(waiting, np.arange(400), harmful, [0.1], 0).items()}
    assert shares == pytest.approx({"blind": 0.05, "wrong": 0, "Oracle": 0.2}, abs=0.006)
