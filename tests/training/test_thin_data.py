"""Few items, and little tracking."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from hawkcast.events.times import DAY, HOUR
from hawkcast.model.bundle import load_bundle
from hawkcast.model.forecaster import Forecaster
from hawkcast.simulation.simulate import Simulation, simulate
from hawkcast.training.starter_feeds import FEEDS
from hawkcast.training.train import train
from tests.support.datasets import QUICK, make_dataset, simulated, states_of, trained


@cache
def new_items():
    """So many, because a few of them get most of the views."""
    return simulate(Simulation(seed=50, items=8000, tracked_seconds=2 * DAY, rows_per_step=2))


def forecasts(bundle, dataset, age_seconds, *horizon_seconds):
    states, at = states_of(dataset, dataset.created_at + age_seconds)
    return Forecaster(bundle).curves(states, dataset.static, at).at(np.array(horizon_seconds, float))


def further(dataset, age_seconds, horizon_seconds):
    before, after = (states_of(dataset, dataset.created_at + age_seconds + h)[0] for h in (0, horizon_seconds))
    return (after["counts"] - before["counts"])[:, 0]


def stopping_after(days, tracked_days):
    rates = np.geomspace(20, 200, 60).round()
    histories = [[(hour * HOUR, rate, HOUR) for hour in range(1, 24 * days + 1)] for rate in rates]
    return make_dataset(histories, observed_until=tracked_days * DAY), rates


@pytest.mark.parametrize("seed", range(4))
def test_three_hundred_items_give_a_believable_mean_for_old_items(seed):
    bundle = train(simulate(Simulation(items=300, seed=seed)), replace(QUICK, max_trees=200))
    mean = forecasts(bundle, new_items(), DAY, DAY).expected[:, 0]
    assert 1 / 2.5 < mean.sum() / further(new_items(), DAY, DAY).sum() < 2.5


def test_a_handful_of_items_lean_on_the_starter_and_do_about_as_well():
    bundle = train(simulated().subset(np.arange(15)), replace(QUICK, max_trees=600))
    truth = np.log1p(further(new_items(), HOUR, 6 * HOUR))
    own, starter = (
        np.abs(np.log1p(forecasts(one, new_items(), HOUR, 6 * HOUR).additional[:, 0]) - truth).mean()
        for one in (bundle, load_bundle(None))
    )
    training = bundle.manifest.training
    assert training.validation_items == 15
    assert training.starter_share > trained().manifest.training.starter_share
    assert own < 1.15 * starter


def test_a_model_that_does_not_beat_the_starter_says_so():
    feed, target = FEEDS[1]
    like_the_starters = simulate(replace(feed, items=20, seed=100))
    warnings = train(like_the_starters, replace(QUICK, target=target)).manifest.training.warnings
    assert any("does not clearly beat the starter" in warning for warning in warnings)
    assert not any("starter" in warning for warning in trained().manifest.training.warnings)


def test_a_few_items_with_an_early_first_poll_do_not_set_everyones_forecast():
    firsts = np.geomspace(10, 10**4, 300).round()
    ages = np.where(np.arange(300) % 10, 17 * HOUR, 12 * HOUR)
    histories = [[(age, n, age), (age + DAY, n, DAY)] for age, n in zip(ages, firsts, strict=True)]
    dataset = make_dataset(histories, observed_until=ages + DAY)
    bundle = train(dataset, replace(QUICK, max_trees=300))
    assert bundle.manifest.reference_seconds == [DAY]
    assert forecasts(bundle, dataset, ages, DAY).expected.sum() == pytest.approx(firsts.sum(), rel=0.3)


def test_the_tail_follows_the_longest_tracked_items():
    def beyond_the_reference(days):
        dataset, _ = stopping_after(days, tracked_days=6)
        bundle = train(dataset, replace(QUICK, reference_seconds=(6 * HOUR,)))
        expected = forecasts(bundle, dataset, 12 * HOUR, 6 * HOUR, np.inf).expected.sum(axis=0)
        assert bundle.manifest.training.tail.items == 60
        assert bundle.manifest.training.tail.expected_ratio == pytest.approx(1, abs=0.35)
        return expected[1] / expected[0] - 1

    assert beyond_the_reference(6) > 5 * beyond_the_reference(1)


def test_a_tail_that_no_item_checks_is_bounded():
    dataset, rates = stopping_after(1, tracked_days=1)
    bundle = train(dataset, replace(QUICK, reference_seconds=(20 * HOUR,)))
    assert bundle.manifest.training.tail is None
    year_old = make_dataset([[(day * DAY, 24 * rates[0], DAY) for day in range(1, 366)]])
    reference, final = forecasts(bundle, year_old, 365 * DAY, 20 * HOUR, np.inf).additional[0]
    assert reference < final <= 5 * reference
