import numpy as np
import pytest
from numpy import nan

from hawkcast.events.times import DAY, HOUR
from hawkcast.training.labels import alpha_labels, further_counts
from hawkcast.training.references import choose_references
from hawkcast.training.rows import Rows, sample_rows
from hawkcast.training.timeline import read_timeline
from tests.support.datasets import make_dataset


def rows_at(at, item=0):
    return Rows(np.array([item]), np.array([at], float), np.array([at], float))


def labels(dataset, at, horizons, item=0):
    return further_counts(read_timeline(dataset, 0), rows_at(at, item), np.array(horizons, float))[0]


def rows_of(dataset):
    timeline = read_timeline(dataset, 0)
    return timeline, sample_rows(timeline, 3000, np.random.default_rng(0))


@pytest.mark.parametrize("end", [{"observed_until": 100}, {"observed_until": 9999, "deleted_at": 100}])
def test_the_end_of_tracking_censors_a_label(end):
    dataset = make_dataset([[(10, 1, 0), (20, 2, 0), (25, 9, 0, "comment"), (30, 4, 0)]], **end)
    np.testing.assert_array_equal(labels(dataset, 10, [5, 10, 90, 91]), [0, 2, 6, nan])


def test_without_observed_until_tracking_ends_with_the_log_or_the_oldest_age_seen():
    dataset = make_dataset([[(50, 1, 0)], [(1010, 1, 0)], [(1030, 1, 0)]], created_at=[0, 1000, 1020])
    assert read_timeline(dataset, 0).known_until.tolist() == [50, 1030, 1030]


def test_a_feed_that_reports_zeros_has_stopped_looking_when_it_is_silent():
    dataset = make_dataset([[(DAY, 5, DAY), (2 * DAY, 0, DAY)], [(day * DAY, 1, DAY) for day in range(1, 9)]])
    np.testing.assert_array_equal(labels(dataset, DAY, [DAY, 2 * DAY]), [0, nan])


def test_no_label_comes_from_inside_a_bin_even_an_empty_one():
    dataset = make_dataset([[(HOUR, 5, HOUR), (2 * HOUR, 7, HOUR), (5 * HOUR, 1, HOUR)]], observed_until=DAY)
    horizons = np.array([0.5, 1, 1.5, 2, 2.5, 4]) * HOUR
    np.testing.assert_array_equal(labels(dataset, HOUR, horizons), [nan, 7, nan, 7, nan, 8])


def test_a_poll_that_is_a_little_late_still_gives_a_label():
    dataset = make_dataset([[(DAY, 5, DAY), (2 * DAY + 40, 7, DAY + 40)]], observed_until=2 * DAY + 40)
    assert labels(dataset, DAY, [DAY]).tolist() == [7]


def test_items_without_events_give_rows_of_no_growth():
    timeline, rows = rows_of(make_dataset([[(5, 1, 0)], []], observed_until=DAY))
    counts = further_counts(timeline, rows.take(rows.item == 1), np.array([60.0]))
    assert (counts == 0).sum() > 50


def test_rows_of_a_binned_feed_count_from_edges_and_some_lie_between_them():
    history = [(hour * HOUR, 3, HOUR) for hour in (1, 2, 5, 9)]
    _, rows = rows_of(make_dataset([history] * 20, observed_until=DAY))
    assert (rows.origin % HOUR == 0).all()
    assert ((rows.origin <= rows.at) & (rows.at < rows.origin + HOUR)).all()
    assert 0 < (rows.at > rows.origin).mean() < 0.2


@pytest.mark.parametrize("estimator", ["mean", "quantile"])
@pytest.mark.parametrize("tracked_seconds", [1000, 50_000])
def test_alpha_is_recovered_even_from_a_cascade_that_is_cut_short(estimator, tracked_seconds):
    times = -1000 * np.log(np.linspace(1, 0, 4000, endpoint=False))
    dataset = make_dataset([[(ts, 1, 0) for ts in times if ts <= tracked_seconds]], observed_until=tracked_seconds)
    assert alpha_labels(read_timeline(dataset, 0), rows_at(200), DAY, estimator) == pytest.approx(1e-3, rel=0.02)


@pytest.mark.parametrize(
    ("span", "every", "tracked", "hours"),
    [
        (0, 300, 8 * HOUR, [1 / 60, 0.25, 1, 3, 6]),
        (0, 600, 2.5 * DAY, [1 / 60, 0.25, 1, 3, 6, 12, 24, 48]),
        (1200, 1200, 2 * HOUR, [1 / 3, 1]),
        (DAY, DAY, 100 * DAY, [24, 96, 384, 1536]),
        (7 * DAY, 7 * DAY, 28 * DAY, [168]),
    ],
)
def test_reference_horizons_lie_between_the_bin_and_the_end_of_tracking(span, every, tracked, hours):
    history = [(ts, 5, span) for ts in np.arange(every, tracked + 1, every)]
    chosen = choose_references(*rows_of(make_dataset([history] * 30, observed_until=tracked)))
    assert np.array(chosen) / HOUR == pytest.approx(hours)
