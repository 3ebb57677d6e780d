"""What it takes to win."""

from dataclasses import replace

import numpy as np
import pytest

from hawkcast.events.times import DAY
from hawkcast.learning.judging import Exam, why_not_promoted
from hawkcast.model.bundle import load_bundle
from hawkcast.model.curves import Forecasts
from hawkcast.model.forecaster import Forecaster
from hawkcast.review import Review
from tests.support.learning import era


@pytest.fixture(scope="module")
def exam():
    return Exam(era(0, 300), "view", Review(), [DAY])


@pytest.fixture(scope="module")
def starter(exam):
    return exam.ask(Forecaster(load_bundle(None)))._replace(name="the starter")


@pytest.fixture(scope="module")
def better(exam, starter):
    """Halfway from the starter to the truth."""
    halfway = np.expm1((np.log1p(starter.forecasts) + np.log1p(exam._outcomes)) / 2)
    return starter._replace(forecasts=Forecasts(*halfway)._replace(expected=starter.forecasts.expected))


def test_a_clear_win_is_promoted_and_a_tie_or_a_loss_is_not(exam, starter, better):
    comparison = exam.compare(starter, better)
    assert (comparison.items, why_not_promoted(comparison)) == (300, None)
    assert [one.verdict for one in comparison.measures] == ["better", "better", "better", "same", "same"]
    assert why_not_promoted(exam.compare(starter, starter)) == "it is not clearly better than the starter"
    assert "clearly worse than the starter at the median" in why_not_promoted(exam.compare(better, starter))


def test_a_win_on_one_item_is_luck(exam, starter, better):
    errors = np.abs(np.log1p(starter.forecasts.additional) - np.log1p(exam._outcomes))
    is_lucky = exam._query_item == np.bincount(exam._query_item, errors).argmax()
    lucky = Forecasts(*np.where(is_lucky, exam._outcomes, starter.forecasts))._replace(
        expected=starter.forecasts.expected
    )
    assert "not clearly better" in why_not_promoted(exam.compare(starter, starter._replace(forecasts=lucky)))


@pytest.mark.parametrize("spoiled", ["interval", "mean", "queue", "median at the longest horizon"])
def test_a_better_median_does_not_make_up_for_a_loss_elsewhere(exam, starter, better, spoiled):
    median, mean, _, upper = forecasts = better.forecasts
    changes = {
        "interval": {"forecasts": forecasts._replace(upper=1000 * upper)},
        "mean": {"forecasts": forecasts._replace(expected=10 * mean)},
        "queue": {"preventable": -better.preventable},
        "median at the longest horizon": {
            "forecasts": forecasts._replace(additional=np.where(exam._longest_horizon(), 8 * median, median))
        },
    }
    comparison = exam.compare(starter, better._replace(**changes[spoiled]))
    assert comparison.measures[0].verdict == "better"
    assert why_not_promoted(comparison) == f"it is clearly worse than the starter at the {spoiled}"


def test_items_that_got_nothing_give_no_figure_that_is_not_a_number():
    items = era(0, 60)
    exam = Exam(replace(items, events=items.events.take(slice(0))), "view", Review(), [DAY])
    answers = exam.ask(Forecaster(load_bundle(None)))
    assert [one.name for one in exam.compare(answers, answers).measures] == [
        "log_error",
        "longest_log_error",
        "interval_score",
    ]
