"""Each classic model's answers to a backtest's queries. A moment is one item at one age, and takes one fit."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from hawkcast.analysis import histories
from hawkcast.arrays import Bools, Floats, Ints
from hawkcast.classic import Cascade, Fit, Series, fit
from hawkcast.classic.hip import MAX_HORIZON_BINS
from hawkcast.datasets.dataset import Dataset
from hawkcast.errors import InputError
from hawkcast.evaluation.classic import learned
from hawkcast.evaluation.classic.learned import PastSuccess
from hawkcast.evaluation.queries import ScoredQueries
from hawkcast.events.limits import MAX_COUNT
from hawkcast.progress import OnProgress

# A larger cascade counts as a failed fit, so that a few of them cannot stall a backtest.
MAX_EVENTS = 100_000

_CASCADE_MODELS: dict[str, Callable[[Cascade], Fit]] = {
    "casper": partial(fit, "casper"),
    "branching": partial(fit, "branching"),
    "branching, power-law and decaying": partial(fit, "branching", memory="power-law", background="decaying"),
    "exp-hawkes": partial(fit, "exp-hawkes"),
    "seismic": partial(fit, "seismic"),
    "rpp": partial(fit, "rpp"),
}


@dataclass
class ContenderAnswers:
    """One entry a query. `forecast` is infinite where the model gave none."""

    forecast: Floats
    failed: Bools
    cpu_seconds: float = 0.0
    moments: int = 0  # those that `cpu_seconds` was spent on
    has_learned: bool = False

    @classmethod
    def none(cls, queries: int) -> "ContenderAnswers":
        return cls(np.full(queries, np.inf), np.ones(queries, np.bool_))


class Moment(NamedTuple):
    item: int
    age_seconds: float
    rows: Ints  # its queries


class ForestExamples(NamedTuple):
    """One row a query, for the forests. `rows` are the queries whose cascade could be fitted."""

    rows: Ints
    hawkes: Floats
    plain: Floats
    answers: ContenderAnswers  # of marked-hawkes itself
    plain_seconds: float


def moments_of(queries: ScoredQueries) -> list[Moment]:
    starts = np.flatnonzero((np.diff(queries.item, prepend=-1) != 0) | (np.diff(queries.age_seconds, prepend=-1) != 0))
    groups = np.split(np.arange(len(queries.item)), starts)[1:]
    return [Moment(int(queries.item[rows[0]]), float(queries.age_seconds[rows[0]]), rows) for rows in groups]


def cascade_at(dataset: Dataset, item: int, target: str, age_seconds: float) -> Cascade | None:
    rows = histories.rows_of(dataset, item, target).until(age_seconds)
    if rows.counts.sum() > MAX_EVENTS:
        return None
    return histories.to_cascade(rows, age_seconds, histories.author_followers(dataset, item))


def warm_up() -> None:
    """Load the compiled loops, so that no model is charged for it."""
    cascade = Cascade(np.arange(1.0, 9.0), 10)
    for model in (fit("marked-hawkes", cascade), fit("exp-hawkes", cascade)):
        model.mean(1)
    fit("hip", Series([1.0]))


def unlearned(
    dataset: Dataset, target: str, queries: ScoredQueries, on_progress: OnProgress
) -> dict[str, ContenderAnswers]:
    """The models that see nothing but the item itself, apart from marked-hawkes."""
    answers = {name: ContenderAnswers.none(len(queries.item)) for name in ("hip", *_CASCADE_MODELS)}
    for moment in _reported(moments_of(queries), "Fitting the classic models", on_progress):
        horizons = queries.horizon_seconds[moment.rows]
        _answer_by_hip(answers["hip"], dataset, target, moment, horizons)
        if (cascade := cascade_at(dataset, moment.item, target, moment.age_seconds)) is not None:
            for name, fit_to in _CASCADE_MODELS.items():
                started = time.thread_time()
                model = fit_to(cascade)
                _record(answers[name], moment, model, [model.mean(horizon) for horizon in horizons], started)
    return answers


def _answer_by_hip(answers: ContenderAnswers, dataset: Dataset, target: str, moment: Moment, horizons: Floats) -> None:
    """The future is hidden, so promotions are taken to go on as in the last bin."""
    rows = histories.rows_of(dataset, moment.item, target)
    promotions = None if target == "reshare" else histories.rows_of(dataset, moment.item, "reshare")
    bin_seconds = histories.choose_bin(rows, moment.age_seconds)
    series = histories.to_series(rows, promotions, moment.age_seconds, bin_seconds)
    started = time.thread_time()
    model = fit("hip", series)
    means = []
    for horizon in horizons:
        try:
            bins = min(int(horizon / bin_seconds), MAX_HORIZON_BINS) + 1
            means.append(model.mean(horizon, np.repeat(series.promotions[-1:], bins)))
        except InputError:  # the horizon spans too many bins
            means.append(np.inf)
    _record(answers, moment, model, means, started)


def examples(
    dataset: Dataset,
    target: str,
    queries: ScoredQueries,
    past_success: PastSuccess,
    stage: str,
    on_progress: OnProgress,
) -> ForestExamples:
    answers, plain_seconds = ContenderAnswers.none(len(queries.item)), 0.0
    rows, hawkes, plain = [], [], []
    for moment in _reported(moments_of(queries), stage, on_progress):
        if (cascade := cascade_at(dataset, moment.item, target, moment.age_seconds)) is None:
            continue
        found = learned.describe(cascade, past_success(dataset, moment.item))
        started, horizons = time.thread_time() - found.hawkes_seconds, queries.horizon_seconds[moment.rows]
        _record(answers, moment, found.model, [found.model.mean(horizon) for horizon in horizons], started)
        plain_seconds += found.plain_seconds
        rows += moment.rows.tolist()
        # The paper trains a forest for each age, on the final size. Here one forest is told the age and the horizon.
        hawkes += [[*found.hawkes, moment.age_seconds, horizon] for horizon in horizons]
        plain += [[*found.plain, moment.age_seconds, horizon] for horizon in horizons]
    return ForestExamples(np.array(rows, np.int64), np.array(hawkes), np.array(plain), answers, plain_seconds)


def with_learning(
    train: ForestExamples, truth: ScoredQueries, test: ForestExamples, asked: ScoredQueries, seed: int
) -> dict[str, ContenderAnswers]:
    """Each forest learns the log of a factor: ω on the Hawkes forecast (11), or growth over the count so far."""
    names = "marked-hawkes with its predictive layer", "feature-driven", "hybrid"
    answers = {name: ContenderAnswers.none(len(asked.item)) for name in names}
    for answer in answers.values():
        answer.has_learned = True
    if not len(train.rows) or not len(test.rows):
        return answers
    hawkes_seconds = test.answers.cpu_seconds
    designs = (
        (train.hawkes, test.hawkes, train.answers.forecast, test.answers.forecast, hawkes_seconds),
        (train.plain, test.plain, truth.observed, asked.observed, test.plain_seconds),
        (_both(train), _both(test), truth.observed, asked.observed, hawkes_seconds + test.plain_seconds),
    )
    for answer, (train_rows, test_rows, train_base, test_base, seconds) in zip(answers.values(), designs, strict=True):
        labels = np.log1p(truth.additional[train.rows]) - np.log1p(train_base[train.rows])
        usable = np.isfinite(labels)
        log_factors, forest_seconds = learned.forest(train_rows[usable], labels[usable], test_rows, seed)
        answer.forecast[test.rows] = np.maximum(np.expm1(log_factors + np.log1p(test_base[test.rows])), 0)
        answer.failed = ~np.isfinite(answer.forecast)
        answer.forecast[answer.failed] = np.inf
        answer.cpu_seconds, answer.moments = seconds + forest_seconds, test.answers.moments
    return answers


def _both(found: ForestExamples) -> Floats:
    return np.hstack((found.hawkes[:, :-2], found.plain))


def _record(answers: ContenderAnswers, moment: Moment, model: Fit, means: list[float], started: float) -> None:
    answers.cpu_seconds += time.thread_time() - started
    answers.moments += 1
    answers.forecast[moment.rows] = np.where(np.array(means) <= MAX_COUNT, means, np.inf)
    answers.failed[moment.rows] = np.isinf(answers.forecast[moment.rows]) | ((model.branching_factor or 0) >= 1)


def _reported(moments: list[Moment], stage: str, on_progress: OnProgress) -> Iterator[Moment]:
    for done, moment in enumerate(moments):
        on_progress(stage, done, len(moments))
        yield moment
    on_progress(stage, len(moments), len(moments))
