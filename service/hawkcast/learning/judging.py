"""Two models on the same items: which is better at the median, the interval, the mean and the queue?"""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from hawkcast.arrays import Bools, Floats
from hawkcast.datasets.dataset import Dataset
from hawkcast.datasets.predicting import curves_at
from hawkcast.events.event import TYPE_CODES, CountedType
from hawkcast.events.times import DAY, HOUR, MINUTE
from hawkcast.measures.bootstrap import Bootstrap, estimate, ratio
from hawkcast.measures.queue_order import TOLERATED_LEAD, score_queue
from hawkcast.model.curves import Forecasts
from hawkcast.model.forecast import expected_preventable
from hawkcast.model.forecaster import Forecaster
from hawkcast.review import Review
from hawkcast.shapes import ComparedMeasure, ModelComparison
from hawkcast.training.labels import further_counts
from hawkcast.training.outcomes import queue_outcomes
from hawkcast.training.rows import sample_rows
from hawkcast.training.timeline import read_timeline

LOG_ERROR, LONG_LOG_ERROR, INTERVAL = "log_error", "longest_log_error", "interval_score"
MEAN, QUEUE = "expected_ratio", "queue_lead"
_IN_WORDS = {
    LOG_ERROR: "median",
    LONG_LOG_ERROR: "median at the longest horizon",
    INTERVAL: "interval",
    MEAN: "mean",
    QUEUE: "queue",
}

_HORIZON_SECONDS = 15 * MINUTE, HOUR, 3 * HOUR, 6 * HOUR, DAY, 4 * DAY, 16 * DAY
_MAX_MOMENTS, _MOMENTS_PER_ITEM = 20_000, 40
_MIN_LONG_ITEMS = 20
# A difference is clear if its 95% interval leaves out zero, and it is large enough to matter.
_MIN_ERROR_CHANGE, _MIN_MEAN_FACTOR = 0.01, 1.25
_OUTSIDE_SHARE = 0.2

Verdict = Literal["better", "same", "worse"]


class Answers(NamedTuple):
    name: str
    forecasts: Forecasts  # for each query whose outcome is known
    preventable: Floats  # at each moment


class Exam:
    """Questions about items at many ages, with every outcome that is known by now."""

    def __init__(self, items: Dataset, target: CountedType, review: Review, own_horizons: Sequence[float]) -> None:
        """`own_horizons` are a model's references, which suit a feed that none of the usual horizons does."""
        self._items, self._review = items, review
        timeline = read_timeline(items, TYPE_CODES[target])
        rows = sample_rows(timeline, min(_MAX_MOMENTS, _MOMENTS_PER_ITEM * len(items)), np.random.default_rng(0))
        # Inside a bin, a forecast and its label would start at different times.
        rows = rows.take(rows.at == rows.origin)
        self._item, self._ages = rows.item, rows.at - timeline.born_at[rows.item]
        for horizons in _HORIZON_SECONDS, own_horizons:
            self._horizons = np.array(horizons, np.float64)
            counts = further_counts(timeline, rows, self._horizons)
            self._known: Bools = ~np.isnan(counts)
            moment, self._horizon = np.nonzero(self._known)
            self._outcomes, self._query_item = counts[self._known], rows.item[moment]
            self.items = len(np.unique(self._query_item))
            if self.items > len(items) / 4:
                break
        self._queue = queue_outcomes(timeline, self._item, self._ages, review)

    def ask(self, forecaster: Forecaster) -> Answers:
        forecasts, preventable = np.empty((4, *self._known.shape)), np.empty(len(self._item))
        for rows, curves in curves_at(forecaster, self._items, self._item, self._ages):
            forecasts[:, rows], preventable[rows] = (
                curves.at(self._horizons),
                expected_preventable(curves, self._review),
            )
        return Answers(forecaster.name, Forecasts._make(forecasts[:, self._known]), preventable)

    def compare(self, before: Answers, after: Answers) -> ModelComparison:
        """A measure is left out if these items cannot tell it, as when nothing happened to them."""
        bootstrap, outcomes = Bootstrap(self._query_item), np.log1p(self._outcomes)
        pair = before.forecasts, after.forecasts
        errors = [np.abs(np.log1p(one.additional) - outcomes) for one in pair]
        longest = self._longest_horizon()
        measures = [
            _losses(LOG_ERROR, errors, bootstrap),
            _losses(LONG_LOG_ERROR, [one[longest] for one in errors], Bootstrap(self._query_item[longest])),
            _losses(INTERVAL, [_interval_scores(one, outcomes) for one in pair], bootstrap),
            self._means(pair, bootstrap),
            self._queues(before.preventable, after.preventable),
        ]
        told = [measure for measure in measures if math.isfinite(measure.before + measure.after)]
        return ModelComparison(before.name, self.items, told)

    def _longest_horizon(self) -> Bools:
        """Short horizons have the most outcomes, and must not hide a loss at the long ones."""
        for column in np.unique(self._horizon)[::-1]:
            queries: Bools = self._horizon == column
            if len(np.unique(self._query_item[queries])) >= _MIN_LONG_ITEMS:
                break
        return queries

    def _means(self, pair: Sequence[Forecasts], bootstrap: Bootstrap) -> ComparedMeasure:
        before, after = (ratio(bootstrap.total(one.expected), bootstrap.total(self._outcomes)) for one in pair)
        with np.errstate(divide="ignore", invalid="ignore"):
            change = np.abs(np.log(after)) - np.abs(np.log(before))
        return _measure(MEAN, before[0], after[0], _verdict(change, math.log(_MIN_MEAN_FACTOR)))

    def _queues(self, before: Floats, after: Floats) -> ComparedMeasure:
        truth, bootstrap = self._queue, Bootstrap(self._item)
        no_ties = np.zeros(len(before))
        over_rate = score_queue({"before": before, "after": after}, truth.rate, no_ties, truth.preventable, bootstrap)
        # With the other model in the rate rule's place, the lead is paired.
        paired = score_queue({"after": after}, before, no_ties, truth.preventable, bootstrap)["after"]
        is_ahead = paired.lead.value > 1 / TOLERATED_LEAD and paired.lead.low > 1
        verdict: Verdict = "worse" if paired.is_behind else "better" if is_ahead else "same"
        return _measure(QUEUE, over_rate["before"].lead.value, over_rate["after"].lead.value, verdict)


def why_not_promoted(comparison: ModelComparison) -> str | None:
    """None for a win: the median or the interval is clearly better, and nothing is clearly worse."""
    if worse := ", the ".join(_IN_WORDS[one.name] for one in comparison.measures if one.verdict == "worse"):
        return f"it is clearly worse than {comparison.against} at the {worse}"
    if any(one.verdict == "better" and one.name in (LOG_ERROR, INTERVAL) for one in comparison.measures):
        return None
    return f"it is not clearly better than {comparison.against}"


def _interval_scores(forecasts: Forecasts, log_outcomes: Floats) -> Floats:
    """The width plus a penalty for a miss (Gneiting and Raftery, 2007), on the log scale. Only honesty minimises it."""
    lower, upper = np.log1p(forecasts.lower), np.log1p(forecasts.upper)
    scores: Floats = upper - lower + 2 / _OUTSIDE_SHARE * np.abs(log_outcomes - log_outcomes.clip(lower, upper))
    return scores


def _losses(name: str, losses: Sequence[Floats], bootstrap: Bootstrap) -> ComparedMeasure:
    before, after = map(bootstrap.mean, losses)
    return _measure(name, before[0], after[0], _verdict(after - before, _MIN_ERROR_CHANGE * before[0]))


def _verdict(added_loss: Floats, least: float) -> Verdict:
    value, low, high = estimate(added_loss)
    return "worse" if value > least and low > 0 else "better" if value < -least and high < 0 else "same"


def _measure(name: str, before: float, after: float, verdict: Verdict) -> ComparedMeasure:
    return ComparedMeasure(name, round(float(before), 4), round(float(after), 4), verdict)
