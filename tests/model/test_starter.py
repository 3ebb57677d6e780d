"""What the shipped starter says about items that anyone can judge by eye."""

from functools import cache

import numpy as np
import pytest

from hawkcast.events.times import DAY, HOUR, MINUTE
from hawkcast.model.bundle import load_bundle
from hawkcast.model.curves import Forecasts
from hawkcast.model.forecaster import Forecaster
from tests.support.datasets import make_dataset, states_of

YEAR = 365 * DAY


@cache
def starter():
    return Forecaster(load_bundle(None))


def forecast(history, age_seconds, horizon_seconds=np.inf):
    states, at = states_of(make_dataset([history]), age_seconds)
    return Forecasts(*np.ravel(starter().curves(states, [{}], at).at(np.array([horizon_seconds]))))


def steady(per_hour, age_seconds, report_seconds):
    """Single events where `report_seconds` is 0."""
    step = report_seconds or HOUR // per_hour
    return [(ts, per_hour * step // HOUR, report_seconds) for ts in range(step, age_seconds + 1, step)]


@pytest.mark.parametrize("history", [[], [(0, 1, 0)], [(HOUR / 2, 1, 0)], [(HOUR, 1, 0)], [(HOUR, 1, HOUR)]])
def test_an_hour_old_item_with_a_view_at_most_expects_little(history):
    assert 0 < forecast(history, HOUR).expected < 25


def test_a_young_rising_item_outranks_an_old_steady_one():
    def preventable(history, age_seconds):
        return forecast(history, age_seconds).expected - forecast(history, age_seconds, 15 * MINUTE).expected

    rising = [
        [(m * MINUTE, round(5000 * m / 465), 0) for m in range(1, 31)],
        [(m * MINUTE, 120 + 3 * m, MINUTE) for m in range(1, 31)],
        [(10 * MINUTE, 500, 10 * MINUTE), (20 * MINUTE, 1500, 10 * MINUTE), (30 * MINUTE, 3000, 10 * MINUTE)],
    ]
    old = [preventable(steady(60, YEAR, report_seconds), YEAR) for report_seconds in (0, HOUR, DAY)]
    assert min(preventable(history, HOUR / 2) for history in rising) > max(old)
    assert min(old) > 60 * 24 * 7


@pytest.mark.parametrize("report_seconds", [0, 180, HOUR])
def test_a_steady_item_carries_on(report_seconds):
    quarter = forecast(steady(100, DAY, report_seconds), DAY, 15 * MINUTE)
    assert 19 < quarter.expected < 33
    assert 10 < quarter.lower < 25 < quarter.upper < 50
