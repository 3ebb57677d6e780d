import math

import numpy as np
import pytest

from hawkcast.classic import Series, fit
from hawkcast.classic.hip_search import Residuals

DAY = 86400
TRUE = {"mu": 30.0, "theta": 0.8, "C": 0.7, "c": 1.0, "gamma": 5000.0, "eta": 200.0}
PROMOTIONS = np.round(np.random.default_rng(0).lognormal(3, 1.2, 120))


def by_definition(values, promotions):
    counts = []
    for day, promoted in enumerate(promotions):
        echo = sum(counts[day - lag] * (lag + values["c"]) ** -(1 + values["theta"]) for lag in range(1, day + 1))
        counts.append(values["eta" if day else "gamma"] + values["mu"] * promoted + values["C"] * echo)
    return np.array(counts)


COUNTS = by_definition(TRUE, PROMOTIONS)
NOISY = COUNTS * np.random.default_rng(1).lognormal(0, 0.1, 120)
SERIES = Series(COUNTS[:90], PROMOTIONS[:90])


def test_fit_and_forecast_follow_the_recursion_under_any_schedule():
    model = fit("hip", SERIES, TRUE)
    assert model.per_bin(30 * DAY, PROMOTIONS[90:]) == pytest.approx(COUNTS)
    assert model.fitted([1.5 * DAY]) == pytest.approx([COUNTS[0] + COUNTS[1] / 2])
    assert model.forecast(30 * DAY, PROMOTIONS[90:]).additional == pytest.approx(COUNTS[90:].sum())
    assert model.mean(2.5 * DAY, PROMOTIONS[90:]) == pytest.approx(COUNTS[90:92].sum() + COUNTS[92] / 2)
    assert model.mean(3 * DAY, [70]) == pytest.approx(by_definition(TRUE, [*PROMOTIONS[:90], 70, 0, 0])[90:].sum())


def test_one_promotion_brings_the_sensitivity_times_the_endogenous_response():
    values = TRUE | {"theta": 2.0, "C": 3.0, "eta": 0.0}
    model, branching = fit("hip", SERIES, values), 3 * (np.arange(2.0, 1e5) ** -3).sum()
    assert model.branching_factor == pytest.approx(branching)
    assert model.details["endogenous_response"] == pytest.approx(1 / (1 - branching))
    assert model.mean(math.inf, [1]) - model.mean(math.inf) == pytest.approx(model.details["response_per_promotion"])
    assert model.mean(math.inf) == pytest.approx(model.mean(20_000 * DAY), rel=1e-3)
    assert model.details["exogenous_sensitivity"] == 30
    assert model.unpromotable is False


def test_an_unobserved_background_never_ends():
    forecast = fit("hip", SERIES, TRUE).forecast(math.inf)
    assert forecast.additional == math.inf
    assert "background" in forecast.notes[0]


@pytest.mark.parametrize("fixed", [{}, {"C": 0.7}, {"theta": 0.8, "mu": 30}])
def test_the_jacobian_agrees_with_finite_differences(fixed):
    problem = Residuals(NOISY[:40], PROMOTIONS[:40], fixed)
    point, weights = problem.to_point(TRUE), {name: 900 / TRUE[name] for name in ("mu", "C", "gamma", "eta")}
    steps = 1e-6 * np.eye(len(point))
    slopes = [(problem.residuals(point + h, weights) - problem.residuals(point - h, weights)) / 2e-6 for h in steps]
    assert problem.jacobian(point, weights) == pytest.approx(np.array(slopes).T, rel=1e-5, abs=1e-8)


@pytest.mark.parametrize("fixed", [{}, {"C": 0.7}, {"c": 1.0, "eta": 200.0}])
def test_known_parameters_are_recovered(fixed):
    assert fit("hip", SERIES, fixed).parameters == pytest.approx(TRUE, rel=1e-3)


def test_a_noisy_series_is_forecast_well():
    model = fit("hip", Series(NOISY[:90], PROMOTIONS[:90]))
    assert model.parameters["mu"] == pytest.approx(30, rel=0.1)
    assert model.mean(30 * DAY, PROMOTIONS[90:]) == pytest.approx(COUNTS[90:].sum(), rel=0.06)


def test_the_regulariser_minimises_equation_42():
    series, names = Series(NOISY[:90], PROMOTIONS[:90]), ("mu", "C", "gamma", "eta")
    plain, penalised = (fit("hip", series, penalty=penalty).parameters for penalty in (0, 0.5))

    def loss(values):
        return ((by_definition(values, PROMOTIONS[:90]) - NOISY[:90]) ** 2).sum() / 2

    omega = 0.5 * loss(plain)

    def objective(values):
        return loss(values) + omega / 2 * sum((values[name] / plain[name]) ** 2 for name in names)

    best = objective(penalised)
    assert best < objective(plain)
    for name in ("mu", "C", "gamma"):
        assert all(objective(penalised | {name: penalised[name] * factor}) > best for factor in (0.98, 1.02))


def test_an_item_that_ignores_its_promotions_is_unpromotable():
    deaf = by_definition(TRUE | {"mu": 0}, PROMOTIONS[:90])
    assert fit("hip", Series(deaf, PROMOTIONS[:90])).unpromotable is True


def test_without_promotions_their_effect_is_unknown():
    model = fit("hip", Series(COUNTS[:20]))
    assert (model.unpromotable, model.parameters["mu"]) == (None, 0)
    assert "no promotions" in model.notes[0]


@pytest.mark.parametrize("counts", [[], [0] * 20, [5], [0, 0, 9], [0] * 19 + [1e9], 3.0 ** np.arange(25)])
def test_odd_series_never_give_nan(counts):
    model = fit("hip", Series(counts, np.ones(len(counts))))
    means = [model.mean(horizon) for horizon in (0, DAY, 3000 * DAY, math.inf)]
    assert means[0] == 0
    assert means == sorted(means)
    assert not np.isnan([*means, *model.parameters.values(), *model.details.values()]).any()
