from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec import structs

from hawkcast.errors import InputError
from hawkcast.events.event import COUNTED_TYPES
from hawkcast.events.times import DAY, HOUR
from hawkcast.model.bundle import load_bundle
from hawkcast.model.chain import METHODS
from hawkcast.model.forecaster import Forecaster
from hawkcast.model.scores import plain_log_counts
from hawkcast.simulation.simulate import Simulation, simulate
from hawkcast.state.item_state import empty_states
from hawkcast.training.train import train
from tests.support.datasets import QUICK, make_dataset, simulated, states_of, trained

HORIZONS = np.array([0, *np.sort([*np.geomspace(1e-6, 1e12, 90), 900, HOUR, 6 * HOUR, DAY, 4 * DAY]), 1e308, np.inf])
EVENT = st.tuples(
    st.floats(0, 1e9),
    st.integers(0, 20) | st.integers(0, 2**53),
    st.just(0) | st.floats(0, 3e9),
    st.sampled_from(COUNTED_TYPES),
    st.just(np.nan) | st.floats(0, 1e12),
)
STATIC = st.dictionaries(
    st.sampled_from(["author_followers", "format", "other"]), st.floats() | st.integers() | st.text() | st.booleans()
)


@cache
def forecaster(starter, method="chained"):
    return Forecaster(load_bundle(None) if starter else trained(), method=method)


def curves_of(forecaster, dataset, age_seconds):
    states, at = states_of(dataset, dataset.created_at + age_seconds)
    return forecaster.curves(states, dataset.static, at)


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=120)
@given(
    st.booleans(), st.lists(EVENT, max_size=12), STATIC, st.just(0) | st.floats(0, 3e9), st.sampled_from([0, np.nan])
)
def test_forecasts_are_finite_ordered_and_never_fall(method, starter, history, static, silence, created_at):
    dataset = make_dataset([history], created_at=created_at)
    states, at = states_of(dataset, max((event[0] for event in history), default=0) + silence)
    curves = forecaster(starter, method).curves(states, [static], at)
    forecasts = curves.at(HORIZONS)
    assert np.isfinite([*np.ravel(forecasts), *curves.rate_per_hour, *curves.alpha_per_hour]).all()
    assert (np.array(forecasts)[:, 0, 0] == 0).all()
    assert (np.diff(forecasts) >= 0).all()
    assert (forecasts.lower <= forecasts.additional).all()
    assert (forecasts.additional <= forecasts.upper).all()
    chances = [curves.reach(np.array([DAY]), curves.observed * f + more)[0] for f, more in ((1, 0), (1, 3), (2, 9))]
    assert 1 == chances[0] >= chances[1] >= chances[2] >= 0


def test_with_one_reference_and_its_tail_left_alone_every_method_is_equation_7():
    bundle = train(simulated(), replace(QUICK, reference_seconds=(6 * HOUR,)))
    bundle = replace(bundle, manifest=structs.replace(bundle.manifest, tail_stretch=1.0, tail_limit_seconds=None))
    chained = curves_of(Forecaster(bundle), simulated(), HOUR)
    alpha, horizons = chained.alpha_per_hour[:, None] / HOUR, HORIZONS[:-2]
    reference = chained.at(np.array([6 * HOUR])).additional
    assert (reference > 0).mean() > 0.5
    expected = reference * np.expm1(-alpha * horizons) / np.expm1(-alpha * 6 * HOUR)
    for method in METHODS:
        curves = curves_of(Forecaster(bundle, method=method), simulated(), HOUR)
        np.testing.assert_allclose(curves.at(horizons).additional, expected, rtol=1e-9)


@pytest.mark.parametrize("starter", [True, False])
def test_an_item_far_larger_than_any_in_training_gets_a_proportionate_forecast(starter):
    sizes = (10**7, 10**10)
    dataset = make_dataset([[(ts, size // ts, 0) for ts in range(20, HOUR, 20)] for size in sizes])
    curves = curves_of(forecaster(starter), dataset, HOUR)
    for small, large in curves.at(np.array([HOUR, DAY, np.inf])):
        assert large / small == pytest.approx(1000, rel=0.1)


@pytest.mark.parametrize("starter", [True, False])
def test_an_item_that_has_long_been_silent_has_nothing_to_come(starter):
    dataset = make_dataset([[], [(HOUR, 10**8, HOUR)]])
    assert np.max(curves_of(forecaster(starter), dataset, 7300 * DAY).at(np.array([np.inf]))) < 0.5


def test_states_without_events_and_empty_batches_are_served():
    assert forecaster(True).curves(empty_states(1), [{}], np.array([1e9])).age_seconds.tolist() == [0]
    assert forecaster(True).curves(empty_states(0), [], np.empty(0)).at(HORIZONS).lower.shape == (0, len(HORIZONS))


@pytest.mark.parametrize("starter", [True, False])
def test_intervals_mean_and_reach_are_calibrated_on_new_items(starter):
    dataset = simulated(seed=2, items=1200)
    curves = curves_of(forecaster(starter), dataset, HOUR)
    later = states_of(dataset, dataset.created_at + 7 * HOUR)[0]["counts"][:, 0]
    truth = later - curves.observed
    median, mean, lower, upper = np.array(curves.at(np.array([6 * HOUR])))[:, :, 0]
    assert 0.72 < ((lower <= truth) & (truth <= upper)).mean() < 0.9
    assert 0.35 < (truth > median)[median > 5].mean() < 0.65
    weights = (1 + median) ** -0.5
    # This platform has far more runaways than the starter allows for.
    assert (0.4 if starter else 0.65) < (weights @ mean) / (weights @ truth) < 1.5
    chance = curves.reach(np.full(len(truth), 6.0 * HOUR), 2 * curves.observed + 1)
    for group in (chance < 0.5, chance >= 0.5):
        assert chance[group].mean() == pytest.approx((truth > curves.observed)[group].mean(), abs=0.1)


def test_reach_agrees_with_the_interval():
    curves = curves_of(forecaster(True), simulated(), HOUR)
    median, _, lower, upper = np.array(curves.at(np.array([DAY])))[:, :, 0]
    for count, chance in ((lower, 0.9), (median, 0.5), (upper, 0.1)):
        assert curves.reach(DAY, curves.observed + count)[lower > 200] == pytest.approx(chance, abs=0.01)


@pytest.mark.parametrize("starter", [True, False])
@pytest.mark.parametrize("horizon_seconds", [30, 60, 120])
def test_intervals_hold_at_horizons_of_a_minute(starter, horizon_seconds):
    # A busy item's views come in lumps. The trained bundle has met lumps as large as those of its own data.
    dataset = simulate(Simulation(seed=2, items=600, tracked_seconds=2 * HOUR, rows_per_step=6 if starter else 2))
    curves = curves_of(forecaster(starter), dataset, HOUR)
    truth = states_of(dataset, dataset.created_at + HOUR + horizon_seconds)[0]["counts"][:, 0] - curves.observed
    _, _, lower, upper = np.array(curves.at(np.array([horizon_seconds])))[:, :, 0]
    assert 0.7 < ((lower <= truth) & (truth <= upper))[curves.rate_per_hour > 60].mean() < 0.93


def test_contributions_account_for_how_two_forecasts_differ():
    dataset = simulated()
    states, at = states_of(dataset, dataset.created_at + HOUR)
    busy = np.argsort(states["counts"][:, 0])[-20:]
    inputs = states[busy], [dataset.static[item] for item in busy], at[busy]
    curves, model = forecaster(False).curves(*inputs), forecaster(False)
    gaps = np.log1p(curves.at(np.array([HOUR])).additional[:, 0]) - plain_log_counts(curves.temporal, 1.0 * HOUR)
    explained = [sum(np.log(part.factor) for part in parts) for parts in model.explain(*inputs, HOUR, top=1000)]
    assert np.ptp(gaps) > 0.1
    assert np.ptp(gaps - explained) < 1e-6
    effects = [abs(np.log(part.factor)) for part in model.explain(*inputs, np.inf, top=3)[0]]
    assert effects == sorted(effects, reverse=True)
    assert len(effects) == 3


def test_only_the_starter_can_be_pointed_at_another_target():
    dataset = make_dataset([[(60, 5, 0), (60, 7, 0, "comment")]])
    assert curves_of(Forecaster(load_bundle(None), "comment"), dataset, HOUR).observed.tolist() == [7]
    with pytest.raises(InputError, match="trained to forecast view, not comment"):
        Forecaster(trained(), "comment")
