"""The figures and warnings for means that are made right or wrong on purpose."""

import numpy as np
import pytest

from hawkcast.evaluation.grid import ask
from hawkcast.evaluation.mean_and_order import Expectations, mean_and_order_tables
from hawkcast.evaluation.options import EvaluationOptions
from hawkcast.evaluation.report.trust import by_method, mean_findings, order_findings, warnings
from hawkcast.events.times import DAY, HOUR
from hawkcast.training.outcomes import latest_rate
from hawkcast.training.timeline import read_timeline
from tests.support.datasets import make_dataset

ITEMS = 100
SIZES = np.arange(1.0, ITEMS + 1)


def tables_for(tracked_seconds, factor=1.0, final_factor=1.0, order=SIZES, key="hawkcast", **options):
    """Item n gets n views in its first hour, n in the next, and 2n more on the second day. It is asked at one hour."""
    views = [[(1800, n, 0), (5400, n, 0), (1.5 * DAY, 2 * n, 0)] for n in SIZES]
    timeline = read_timeline(make_dataset(views, observed_until=tracked_seconds), 0)
    right = Expectations("hawkcast", "", SIZES[:, None], 3 * SIZES, 3 * SIZES, SIZES)
    made = Expectations(key, "", factor * right.by_horizon, factor * 3 * SIZES, final_factor * 3 * SIZES, order)
    bundles = [made] if key == "hawkcast" else [right, made]
    return mean_and_order_tables(bundles, timeline, ask(timeline, [HOUR], [HOUR]), EvaluationOptions(**options))


def test_a_right_mean_and_order_get_their_figures_and_no_warning():
    tables = tables_for(8 * DAY)
    own = by_method(tables)["hawkcast"]
    for key in "expected_ratio", "final_ratio", "tracked_ratio", "queue_lead":
        assert own[key] == pytest.approx((1, 1, 1))
    assert own["queue_share"].value == pytest.approx(SIZES[-5:].sum() / SIZES.sum())
    assert "100 items tracked for 8d or more; 0% of that mean" in mean_findings(tables)[0]
    assert "not clearly ahead of or behind" in order_findings(tables, "view")[0]
    assert warnings(tables, is_starter=False) == []


@pytest.mark.parametrize(
    ("tracked_days", "faults", "words"),
    [
        (8, {"factor": 3, "final_factor": 3}, "This model expects 3.00 times what happened"),
        (8, {"factor": 0.25}, "expects 0.25 times what happened"),
        (8, {"final_factor": 4}, "expects at inf 4.00 times"),
        (2, {"final_factor": 0.5}, "expects at inf 0.50 times"),
        (8, {"order": -SIZES}, "worse than sorting by rate: its top holds 97% less"),
        (8, {"factor": 3, "key": "starter"}, "The starter bundle expects 3.00"),
    ],
)
def test_a_bad_mean_or_order_gets_one_plain_warning(tracked_days, faults, words):
    (warning,) = warnings(tables_for(tracked_days * DAY, **faults), is_starter=False)
    assert words in warning


def test_short_tracking_cannot_convict_a_high_mean_at_inf():
    tables = tables_for(2 * DAY, final_factor=4)
    assert "75% of that mean lies past the end of tracking" in mean_findings(tables)[0]
    assert warnings(tables, is_starter=False) == []


@pytest.mark.parametrize(("long_items", "kept"), [(60, 60), (10, 50)])
def test_inf_is_checked_on_the_longest_tracked_items(long_items, kept):
    tracked = np.where(long_items >= SIZES, 7 * DAY + SIZES * HOUR, np.where(SIZES <= 50, 3 * DAY, 2 * DAY))
    assert by_method(tables_for(tracked))["hawkcast"]["items"] == kept


def test_the_queue_counts_only_what_falls_between_the_delay_and_the_window():
    tables = tables_for(8 * DAY, review_delay_seconds=HOUR, review_window_seconds=6 * HOUR)
    assert np.isnan(by_method(tables)["hawkcast"]["queue_share"].value)
    assert order_findings(tables, "view") == []


def test_the_rate_rule_is_the_last_hour_or_the_last_longer_report():
    views = [[(100, 7, 0), (4000, 36, 0), (9000, 99, 0)], [(DAY, 48, DAY), (2 * DAY, 99, DAY)]]
    timeline = read_timeline(make_dataset(views, observed_until=3 * DAY), 0)
    assert latest_rate(timeline, 0, np.array([50.0, 200, 5000])) * HOUR == pytest.approx([0, 7, 36])
    assert latest_rate(timeline, 1, np.array([1.0 * DAY])) * HOUR == pytest.approx([2])
