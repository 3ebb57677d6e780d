"""The forecasters that hawkcast is compared with. Each gives the median further count, as (moments, horizons).

The learned ones get hawkcast's own training rows, features, learner and early stopping: only the method differs.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hawkcast.arrays import Bools, Floats
from hawkcast.datasets.dataset import Dataset
from hawkcast.evaluation.grid import Grid, nearest_age
from hawkcast.events.event import TYPE_CODES
from hawkcast.events.times import DAY, HOUR, format_duration
from hawkcast.model.chain import pool_references
from hawkcast.model.feature_rows import FeatureRows
from hawkcast.model.knots import whole_median
from hawkcast.model.scores import MAX_LOG_ALPHA, MIN_LOG_ALPHA, plain_log_counts, time_scales
from hawkcast.model.trees import load_trees
from hawkcast.progress import OnProgress
from hawkcast.training.boosting import Booster, FittedTrees, Fold
from hawkcast.training.examples import feature_rows
from hawkcast.training.fitting import booster_for, fit_alpha, median_trees_each, varying_columns
from hawkcast.training.options import TrainOptions
from hawkcast.training.train import build_examples

PER_HORIZON, NO_GROWTH = "per_horizon", "no_growth"
# The reference horizons of the paper's best models with one, two and three.
_PAPER_REFERENCES = ((DAY,), (6 * HOUR, 4 * DAY), (6 * HOUR, DAY, 4 * DAY))
_TREES_FOR_ALL_HORIZONS, _ALPHA_TREES = 500, 70
# One horizon gets at least as many trees as one of a bundle's references would.
_MIN_TREES_PER_HORIZON = 350
_STACKED_ROWS_FACTOR = 2
_MIN_CELL_QUERIES = 10
_STAGE = "Fitting baselines"


class Contestant(NamedTuple):
    key: str
    title: str
    forecast: Floats


def _learn(booster: Booster, labels: Floats, held_out: Bools, max_trees: int, test_rows: Floats) -> Floats:
    """The held-out items choose the number of trees, and then every item is learned from."""
    trees = booster.try_medians([Fold(labels, held_out)], max_trees)[0].trees
    return _scores(booster.fit_median(labels, None, max_trees, trees), test_rows)


def _scores(fit: FittedTrees, rows: Floats) -> Floats:
    return load_trees([fit.model_text]).predict(rows)[:, 0]


def learned_baselines(
    train: Dataset, test: Dataset, histories: Floats, grid: Grid, options: TrainOptions, on_progress: OnProgress
) -> Iterator[Contestant]:
    """`options.reference_seconds` are the grid's horizons."""
    horizons = grid.horizon_seconds
    on_progress(_STAGE, 0, len(horizons) + 2)
    examples = build_examples(train, options)
    at = test.born_at[grid.item] + grid.age_seconds
    temporal = feature_rows(test, grid.item, at, TYPE_CODES[options.target], histories)
    static = FeatureRows([], examples.static_features).code_statics(test.static)[grid.item]
    varies = varying_columns(examples)
    rows, test_rows = (
        np.hstack((examples.temporal[:, varies], examples.static)),
        np.hstack((temporal[:, varies], static)),
    )
    plain, test_plain = (
        np.column_stack([plain_log_counts(t, h) for h in horizons]) for t in (examples.temporal, temporal)
    )
    gaps = np.log1p(examples.counts) - plain

    booster, per_horizon = booster_for(examples, rows, examples.item, options), test_plain.copy()
    trees = max(_MIN_TREES_PER_HORIZON, median_trees_each(options.max_trees, len(horizons)))
    for done, labels in enumerate(gaps.T):
        per_horizon[:, done] += _learn(booster, labels, examples.held_out(~np.isnan(labels)), trees, test_rows)
        on_progress(_STAGE, done + 1, len(horizons) + 2)
    yield Contestant(PER_HORIZON, "A model per horizon", _medians(per_horizon))

    log_alpha = _scores(fit_alpha(booster, examples, _ALPHA_TREES), test_rows).clip(MIN_LOG_ALPHA, MAX_LOG_ALPHA)
    alpha = np.exp(log_alpha) / time_scales(temporal)
    del booster
    on_progress(_STAGE, len(horizons) + 1, len(horizons) + 2)

    row, column = np.nonzero(~np.isnan(gaps))
    kept = np.sort(np.random.default_rng(options.seed).permutation(len(row))[: _STACKED_ROWS_FACTOR * len(rows)])
    row, column = row[kept], column[kept]
    stacked = _with_horizon(rows[row], time_scales(examples.temporal)[row], horizons[column], plain[row, column])
    test_row, test_column = grid.cells
    test_stacked = _with_horizon(
        test_rows[test_row], time_scales(temporal)[test_row], horizons[test_column], test_plain[grid.cells]
    )
    held_out = examples.held_out(np.ones(len(rows), np.bool_))[row]
    as_feature = test_plain.copy()
    booster = booster_for(examples, stacked, examples.item[row], options)
    as_feature[grid.cells] += _learn(booster, gaps[row, column], held_out, _TREES_FOR_ALL_HORIZONS, test_stacked)
    on_progress(_STAGE, len(horizons) + 2, len(horizons) + 2)
    yield Contestant("horizon_feature", "Horizon as a feature", _medians(as_feature))
    yield from equation_7(np.expm1(np.maximum(per_horizon, 0)), alpha, horizons)


def equation_7(counts: Floats, alpha: Floats, horizon_seconds: Floats) -> Iterator[Contestant]:
    """The paper's method: one α, and the geometric mean over reference horizons. `counts` are per-horizon forecasts.

    Where the data does not cover one of the paper's references, the nearest unused horizon stands in.
    """
    for wanted in _PAPER_REFERENCES[: len(horizon_seconds)]:
        chosen: list[int] = []
        for seconds in wanted:
            by_distance = np.argsort(np.abs(np.log(horizon_seconds / seconds))).tolist()
            chosen.append(next(column for column in by_distance if column not in chosen))
        chosen.sort()
        references = horizon_seconds[chosen]
        at_first = pool_references(counts[:, None, chosen], references, alpha, "geometric")[:, :, 0]
        forecast = at_first * np.expm1(-alpha[:, None] * horizon_seconds) / np.expm1(-alpha[:, None] * references[0])
        title = f"Eq. (7) from {', '.join(map(format_duration, references))}"
        yield Contestant(f"equation_7_{len(chosen)}", title, _medians(np.log1p(forecast)))


def log_linear(train: Grid, test: Grid, ages: Sequence[float] = ()) -> Contestant:
    """Szabo and Huberman's growth factor: for each age and horizon, the one with the least log error in training."""
    train_age, test_age = nearest_age(train.age_seconds, ages), nearest_age(test.age_seconds, ages)
    log_counts = np.tile(np.log1p(test.observed)[:, None], len(test.horizon_seconds))
    for column, truth in enumerate(train.truth.T):
        known = ~np.isnan(truth)
        for age in np.unique(test_age):
            own = known & (train_age == age)
            rows = own if own.sum() >= _MIN_CELL_QUERIES else known
            log_counts[test_age == age, column] += _log_factor(np.log1p(train.observed[rows]), np.log1p(truth[rows]))
    return Contestant("log_linear", "Log-linear growth", _medians(log_counts))


def no_growth(grid: Grid) -> Contestant:
    return Contestant(NO_GROWTH, "No growth", np.zeros(grid.truth.shape))


def _log_factor(log_observed: Floats, log_further: Floats) -> float:
    """The median gap would do, but for the many items that have nothing, get nothing, and suit any factor under 1."""
    candidates = np.quantile(log_further - log_observed, np.linspace(0, 1, 201))
    errors = [np.abs(np.maximum(log_observed + gap, 0) - log_further).sum() for gap in candidates]
    return float(candidates[np.argmin(errors)])


def _with_horizon(rows: Floats, time_scale: Floats, horizon_seconds: Floats, plain: Floats) -> Floats:
    return np.column_stack((np.log(horizon_seconds), np.log(horizon_seconds / time_scale), plain, rows))


def _medians(log_counts: Floats) -> Floats:
    """Rounded near zero as hawkcast's own medians are."""
    return np.array([whole_median(value) for value in log_counts.ravel().tolist()]).reshape(log_counts.shape)
