"""The forecast's numbers against draws from the distribution that they describe."""

from functools import cache

import numpy as np
import pytest
from scipy.stats import poisson

from hawkcast.events.times import DAY, HOUR
from hawkcast.model.bundle import load_bundle
from hawkcast.model.chain import Chain
from hawkcast.model.distribution import CURVES, QUANTILES, fill_forecasts, reach_probabilities
from hawkcast.model.forecaster import Forecaster
from tests.support.datasets import simulated, states_of, trained

CHAIN, ONE = Chain(np.ones(1), 0.0), np.ones(1)
HORIZONS = [5, 60, 400, HOUR, DAY, 30 * DAY, np.inf]


def forecast_of(knots):
    forecasts = np.empty((4, 1, 1))
    fill_forecasts(forecasts, knots[None, :, None], CHAIN, ONE, ONE[None])
    return forecasts.ravel()


def reach_of(knots, needed):
    ones = np.ones(len(needed))
    return reach_probabilities(np.tile(knots[:, None], (len(needed), 1, 1)), CHAIN, ones, ones, np.array(needed, float))


@cache
def curves(starter):
    dataset = simulated().subset(np.arange(200))
    states, at = states_of(dataset, dataset.created_at + np.geomspace(30, 2 * DAY, 200))
    return Forecaster(load_bundle(None) if starter else trained()).curves(states, dataset.static, at)


@pytest.mark.parametrize("potential", [0.05, 2, 25, 10_000])
def test_a_known_potential_gives_a_poisson_count(potential):
    knots = np.full(CURVES, float(potential))
    median, _, lower, upper = forecast_of(knots)
    assert [lower, median, upper] == pytest.approx(poisson.ppf([0.1, 0.5, 0.9], potential), abs=0.8)
    needed = poisson.ppf([0.1, 0.5, 0.9], potential) + 1
    assert reach_of(knots, needed) == pytest.approx(poisson.sf(needed - 1, potential), abs=0.012)


@pytest.mark.parametrize("knots", [np.geomspace(0.1, 40, CURVES), np.array([0] * 7 + [0.5, 1, 3, 8, 20.0])])
def test_reach_and_the_mean_are_those_of_drawn_counts(knots):
    random = np.random.default_rng(0)
    ranks = random.random(400_000)
    potential = np.interp(ranks, [0, *QUANTILES], [0, *knots]) * np.sqrt((1 - QUANTILES[-1]) / (1 - ranks)).clip(1)
    counts, needed = random.poisson(potential), [1, 2, 5, 20]
    assert reach_of(knots, needed) == pytest.approx([(counts >= count).mean() for count in needed], abs=0.003)
    assert forecast_of(knots)[1] == pytest.approx(counts.mean(), rel=0.02)


def test_no_potential_gives_nothing():
    assert forecast_of(np.zeros(CURVES)).tolist() == [0, 0, 0, 0]
    assert reach_of(np.zeros(CURVES), [0, 1, 1e308]).tolist() == [1, 0, 0]


@pytest.mark.parametrize("starter", [True, False])
@pytest.mark.parametrize("horizon_seconds", HORIZONS)
def test_the_chances_of_each_further_event_add_up_to_the_mean(starter, horizon_seconds):
    means = curves(starter).at(np.array([horizon_seconds])).expected[:, 0]
    counts = np.unique(np.geomspace(1, 1e13, 1500).round())
    for item in np.flatnonzero(means > 0)[::12]:
        own = curves(starter).take(np.full(len(counts), item))
        chances = own.reach(horizon_seconds, own.observed + counts)
        assert np.trapezoid(chances, counts) + chances[0] / 2 == pytest.approx(means[item], rel=0.005)


@pytest.mark.parametrize("starter", [True, False])
@pytest.mark.parametrize("horizon_seconds", HORIZONS)
def test_the_median_and_the_interval_are_quantiles_of_reach_to_within_an_event(starter, horizon_seconds):
    own = curves(starter)
    median, _, lower, upper = np.array(own.at(np.array([horizon_seconds])))[:, :, 0]
    for count, chance in (lower, 0.9), (median, 0.5), (upper, 0.1):
        assert own.reach(horizon_seconds, own.observed + count - 1).min() > chance - 0.07
        assert own.reach(horizon_seconds, own.observed + count + 1).max() < chance + 0.07


@pytest.mark.parametrize("starter", [True, False])
@pytest.mark.parametrize("factor", [1, 1.1, 2, 50])
def test_the_chance_of_reaching_a_total_never_falls_with_the_horizon(starter, factor):
    own = curves(starter)
    chances = [own.reach(seconds, factor * own.observed + 1) for seconds in [0, *np.geomspace(1, 1e8, 60), np.inf]]
    assert np.diff(chances, axis=0).min() > -1e-9
    assert chances[0].max() == 0 < chances[-1].max()
