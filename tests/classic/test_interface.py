"""What every model promises, whatever it is given."""

import doctest
import math
import subprocess
import sys
import tracemalloc
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

import hawkcast.classic
from hawkcast.classic import METHODS, Cascade, Series, fit
from tests.support import cascades

pytestmark = pytest.mark.filterwarnings("error")

MODELS = [(method, {}) for method in METHODS if method != "hip"]
MODELS.append(("branching", {"memory": "power-law", "background": "decaying"}))
ODD = {
    "no events": (Cascade([], 600, author_followers=50), "no events"),
    "age 0": (Cascade([0, 0], 0), "No time has passed"),
    "one event": (Cascade([5], 600, [3], 10), "fewer than 10"),
    "all at creation": (Cascade(np.zeros(30), 600), "Tied times: 30"),
    "all at the end": (Cascade(np.full(30, 600), 600, np.arange(30), 0), "Tied times: 29"),
    "nobody follows": (Cascade([1, 1, 5, 9], 10, [0, 0, 0, 0], 0), "Tied times: 1"),
    "decades of silence": (Cascade([1e-3, 2e-3, 2e-3, 1, 1e9], 2e9, [1, 1e12, None, 0, 5]), "Tied times: 1"),
}


def figures(model, forecast):
    optional = [model.branching_factor, model.log_likelihood, forecast.variance, forecast.probability_none]
    mappings = (model.parameters, model.details, forecast.details, forecast.quantiles or {})
    return [value for value in optional if value is not None] + [value for each in mappings for value in each.values()]


def test_the_public_names_stay():
    promised = {"METHODS", "BranchingFit", "Cascade", "ExpHawkesFit", "Fit", "Forecast", "HipFit", "Series", "fit"}
    assert set(hawkcast.classic.__all__) == promised
    assert METHODS == ("marked-hawkes", "hip", "casper", "branching", "exp-hawkes", "seismic", "rpp")
    assert doctest.testmod(hawkcast.classic) == (0, 3)


def test_the_manuals_examples_give_their_output():
    manual = Path(__file__).parents[2] / "docs" / "classic.md"
    failed, attempted = doctest.testfile(str(manual), module_relative=False, encoding="utf-8")
    assert failed == 0 < attempted


def test_the_package_imports_nothing_above_it():
    code = "import sys, hawkcast.classic; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    packages = {name.split(".")[1] for name in loaded if name.startswith("hawkcast.")}
    assert packages == {"arrays", "classic", "errors", "events"}
    assert not {"polars", "matplotlib", "lightgbm"} & set(loaded)


@pytest.mark.parametrize(("method", "options"), MODELS)
@pytest.mark.parametrize("case", ODD)
def test_odd_cascades_get_a_statement_and_no_nan(method, options, case):
    cascade, statement = ODD[case]
    model = fit(method, cascade, **options)
    assert statement in " ".join(model.notes)
    forecasts = [model.forecast(horizon) for horizon in (0, 60)]
    means = [forecast.additional for forecast in forecasts] + [model.mean(1e9), model.mean(math.inf)]
    assert means[0] == 0
    assert all(shorter <= longer * (1 + 1e-4) for shorter, longer in pairwise(means))
    assert not np.isnan([*means, *model.fitted([0, 1]), *(x for f in forecasts for x in figures(model, f))]).any()
    if not len(cascade):
        assert means == [0, 0, 0, 0]


@pytest.mark.parametrize(
    ("method", "fixed"),
    [
        ("marked-hawkes", {"kappa": 50, "beta": 0.1, "c": 10, "theta": 1}),
        ("casper", {"gamma": 1.0}),
        ("casper", {"gamma": 3, "beta": 1}),
        ("branching", {"xi": 1.5, "beta": 0.1}),
        ("exp-hawkes", {"rho1": 1.5, "beta": 0.1}),
        ("seismic", {"p": 0.1}),
    ],
)
def test_a_supercritical_fit_says_so_and_is_finite_at_a_short_horizon(method, fixed):
    model = fit(method, cascades.small_cascade(), fixed)
    assert "supercritical" in " ".join(model.notes)
    assert 0 < model.mean(10) < math.inf
    endless = model.forecast(math.inf)
    assert endless.additional == math.inf
    assert "unbounded" in endless.notes[-1]
    assert not np.isnan(figures(model, endless) + figures(model, model.forecast(1e10))).any()


@pytest.mark.parametrize(("method", "options"), MODELS)
def test_any_one_parameter_can_be_left_free_and_returns_to_the_best_fit(method, options):
    cascade = cascades.small_cascade()
    best = fit(method, cascade, **options)
    for free in best.parameters:
        held = {name: value for name, value in best.parameters.items() if name != free}
        assert fit(method, cascade, held, **options).mean(600) == pytest.approx(best.mean(600), rel=0.02)


@pytest.mark.parametrize("method", ["marked-hawkes", "casper", "exp-hawkes", "seismic"])
def test_missing_followers_are_the_median_of_the_known(method):
    times = [4, 9, 30, 31, 70]
    partial = fit(method, Cascade(times, 100, [10, None, 500, math.nan, 40]))
    assert partial.parameters == fit(method, Cascade(times, 100, [10, 40, 500, 40, 40], 40)).parameters
    assert "missing for 2 of 5 events: taken as 40" in " ".join(partial.notes)


def test_a_cascade_sorts_its_events_and_drops_the_future():
    cascade = Cascade([9, 3, 50, 3, 10], 10, [1, 2, 3, 4, 5])
    assert (cascade.times.tolist(), cascade.followers.tolist()) == ([3, 3, 9, 10], [2, 4, 1, 5])


@pytest.mark.parametrize("method", ["marked-hawkes", "casper"])
def test_memory_stays_in_proportion_to_the_events(method):
    cascade = cascades.marked_hawkes(1, 0.8, 0.5, 10, 0.7, author_followers=5.5e9, age_seconds=20_000)
    assert len(cascade) > 30_000
    tracemalloc.start()
    try:
        fit(method, cascade, {"beta": 0.5}).forecast(3600)
        assert tracemalloc.get_traced_memory()[1] < 1000 * len(cascade)
    finally:
        tracemalloc.stop()


SOME = Cascade([1, 2], 5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Cascade([1, -2], 5), r"times\[1\] must be a number from 0"),
        (lambda: Cascade([math.nan], 5), r"times\[0\]"),
        (lambda: Cascade(["soon"], 5), "times must be a list of numbers"),
        (lambda: Cascade([[1, 2]], 5), "flat list"),
        (lambda: Cascade([1], math.inf), "age_seconds must be a number"),
        (lambda: Cascade([1], 5, [1, 2]), "1 times but 2 follower counts"),
        (lambda: Cascade([1], 5, author_followers=-1), "author_followers must be"),
        (lambda: Series([1, 2], [1]), "2 bins of counts but 1 of promotions"),
        (lambda: Series(np.ones(2001)), "wider bins"),
        (lambda: fit("hawkes", SOME), "use one of marked-hawkes, hip"),
        (lambda: fit("hip", SOME), "fitted to a Series, not a Cascade"),
        (lambda: fit("rpp", SOME, penalty=1), "penalty is an option of hip"),
        (lambda: fit("casper", SOME, {"theta": 1}), "no parameter 'theta': it has gamma, beta, kappa"),
        (lambda: fit("marked-hawkes", SOME, {"beta": 1.016}), "beta must be a number from 0 to 1.015999"),
        (lambda: fit("branching", SOME, {"xi": math.nan}), "xi must be a number"),
        (lambda: fit("branching", SOME, memory="long"), "memory must be exponential or power-law"),
        (lambda: fit("seismic", SOME).forecast(-1), "horizon"),
        (lambda: fit("hip", Series([], bin_seconds=1)).forecast(1e6), "wider bins"),
        (lambda: fit("hip", Series([])).forecast(1, [-1]), r"promotions\[0\]"),
    ],
)
def test_bad_input_raises_a_value_error_that_names_the_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()
