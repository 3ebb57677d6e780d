"""The models of Mishra et al. that learn from other cascades: their features (4.2, 5.2) and their random forests."""

import time
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import lightgbm
import numpy as np

from hawkcast.analysis import histories
from hawkcast.arrays import Floats
from hawkcast.classic import Cascade, Fit, fit
from hawkcast.datasets.dataset import Dataset

_TREES = 200
_MIN_EARLIER_ITEMS = 2


class CascadeFeatures(NamedTuple):
    """One cascade as the forests see it, and the CPU time that each part took."""

    model: Fit
    hawkes: Floats
    plain: Floats
    hawkes_seconds: float
    plain_seconds: float


class PastSuccess:
    """The mean count that an author's earlier items had reached when a new one was created; 0 with fewer than two."""

    def __init__(self, datasets: Sequence[Dataset], target: str) -> None:
        self._target = target
        self._items_of: dict[str | None, list[tuple[Dataset, int]]] = defaultdict(list)
        for dataset in datasets:
            for item, author_id in enumerate(dataset.author_ids):
                if author_id is not None:
                    self._items_of[author_id].append((dataset, item))

    def __call__(self, dataset: Dataset, item: int) -> float:
        counts = [
            histories.rows_of(source, other, self._target).until(age).counts.sum()
            for source, other in self._items_of.get(dataset.author_ids[item], ())
            if (age := dataset.born_at[item] - source.born_at[other]) > 0
        ]
        return float(np.mean(counts)) if len(counts) >= _MIN_EARLIER_ITEMS else 0.0


def describe(cascade: Cascade, past_success: float) -> CascadeFeatures:
    started = time.thread_time()
    model = fit("marked-hawkes", cascade)
    # The paper turns θ and n* into percentiles, which would make no difference to a tree.
    hawkes = [model.parameters["c"], model.parameters["theta"], model.details["first_generation"]]
    fitted = time.thread_time()
    plain = plain_features(cascade, past_success)
    return CascadeFeatures(
        model, np.array([*hawkes, model.branching_factor]), plain, fitted - started, time.thread_time() - fitted
    )


def plain_features(cascade: Cascade, past_success: float) -> Floats:
    """Those of section 5.2 that events carry. They have no friends, status counts or account ages."""
    waits = np.diff(cascade.times, prepend=0.0)
    halves = [half.mean() if len(half) else np.nan for half in np.array_split(waits, 2)]
    author = np.nan if cascade.author_followers is None else cascade.author_followers
    return np.array([*_summary(cascade.followers), *_summary(waits), *halves, len(cascade), author, past_success])


def _summary(values: Floats) -> Floats:
    known = values[~np.isnan(values)]
    return np.quantile(known, [0, 0.25, 0.5, 0.75, 1]) if len(known) else np.full(5, np.nan)


def forest(train: Floats, labels: Floats, test: Floats, seed: int) -> tuple[Floats, float]:
    """A random forest's predictions for `test`, and the CPU time they took. Labels of 0 and 1 give a probability."""
    settings = {
        "boosting": "rf",
        "objective": "regression",
        "bagging_freq": 1,
        "bagging_fraction": 0.632,
        "feature_fraction_bynode": 0.8,
        "num_leaves": 255,
        "min_data_in_leaf": 5,
        "min_data_in_bin": 1,
        "feature_pre_filter": False,
        "deterministic": True,
        "force_col_wise": True,
        "num_threads": 1,
        "seed": seed,
        "verbosity": -1,
    }
    if len(labels) < 2:
        return np.full(len(test), labels.mean() if len(labels) else np.nan), 0.0
    booster = lightgbm.train(settings, lightgbm.Dataset(train, labels, params=settings), _TREES)
    started = time.thread_time()
    predictions = np.asarray(booster.predict(test, num_threads=1), np.float64)
    return predictions, time.thread_time() - started
