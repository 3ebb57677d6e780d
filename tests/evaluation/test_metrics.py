import math

import numpy as np
import pytest
from scipy.stats import kendalltau

from hawkcast.evaluation.metrics import accuracy
from hawkcast.evaluation.queries import ScoredQueries
from hawkcast.measures.bootstrap import Bootstrap, estimate


def queries(item, observed, additional):
    ones = np.ones(len(item))
    return ScoredQueries(np.array(item), ones, ones, np.array(observed, float), np.array(additional, float))


def test_metrics_match_a_worked_example():
    found = accuracy(queries([0, 1, 2, 3], [10, 0, 7, 1], [0, 0, 3, 7]), np.array([1.0, 0, 7, 3]))
    assert found["log_error"].value == pytest.approx(3 * math.log(2) / 4)
    assert found["bias"].value == pytest.approx(math.log(2) / 4)
    assert found["median_ape"].value == pytest.approx((0.1 + 0.4) / 2)
    assert found["rmse"].value == pytest.approx(math.sqrt(33 / 4))
    assert found["kendall_tau"].value == pytest.approx(3 / math.sqrt(6 * 5))
    assert math.isnan(found["rmse"].low), "four items are too few for an interval"


def test_intervals_agree_with_resampling_items_the_slow_way():
    random = np.random.default_rng(0)
    item = np.repeat(np.arange(150), random.integers(1, 8, 150))
    size, miss = random.normal(1, 1.5, (2, 150))[:, item]
    truth, forecast = random.poisson(np.exp(size)).astype(float), np.round(np.exp(size + miss / 2 - 0.5))
    found = accuracy(queries(item, truth * 0 + 5, truth), forecast)
    slow = {
        "kendall_tau": lambda rows: kendalltau(forecast[rows], truth[rows]).statistic,
        "median_ape": lambda rows: np.median(abs(forecast - truth)[rows] / (5 + truth[rows])),
        "log_error": lambda rows: np.mean(abs(np.log1p(forecast) - np.log1p(truth))[rows]),
    }
    rows_of = [np.flatnonzero(item == one) for one in range(150)]
    samples = [np.concatenate([rows_of[one] for one in random.integers(150, size=150)]) for _ in range(1000)]
    for key, statistic in slow.items():
        low, high = np.quantile([statistic(rows) for rows in samples], [0.025, 0.975])
        assert found[key].value == pytest.approx(statistic(slice(None)))
        assert found[key][1:] == pytest.approx((low, high), abs=0.15 * (high - low))


def test_asking_an_item_again_does_not_narrow_the_interval():
    values = np.random.default_rng(1).normal(size=50)
    once = estimate(Bootstrap(np.arange(50)).mean(values))
    assert estimate(Bootstrap(np.arange(50).repeat(20)).mean(values.repeat(20))) == pytest.approx(once)


def test_a_constant_forecast_has_no_rank_correlation():
    found = accuracy(queries(range(9), range(9), range(9)), np.zeros(9))
    assert all(map(math.isnan, found["kendall_tau"]))
    assert found["log_error"].low < found["log_error"].value < found["log_error"].high
