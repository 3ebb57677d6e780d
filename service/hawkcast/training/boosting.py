"""Fit LightGBM trees to one label."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import median_low
from typing import Any, NamedTuple

import lightgbm
import numpy as np

from hawkcast.arrays import Bools, Floats, Ints
from hawkcast.model.trees import load_trees

_COMMON_PARAMS: dict[str, Any] = {
    "deterministic": True,
    "force_col_wise": True,
    "feature_pre_filter": False,
    # LightGBM 4.7 can abort on a subset of a data set that has sparse, bundled features.
    "is_enable_sparse": False,
    "enable_bundle": False,
    "min_data_per_group": 20,
    "lambda_l2": 10.0,
    "verbosity": -1,
}
# Random thresholds smooth the fit, which pays until there are enough items and rows to place exact ones.
_MANY_ITEMS, _MANY_ROWS = 5000, 40_000
_FEW_ITEMS_PARAMS: dict[str, Any] = {"extra_trees": True, "max_bin": 63, "feature_fraction": 0.3}
# Offering each tree more features is a little better, and with many rows a good deal slower.
_FEW_ROWS_PARAMS: dict[str, Any] = {**_FEW_ITEMS_PARAMS, "feature_fraction": 0.7}
_PLENTY_PARAMS: dict[str, Any] = {"extra_trees": False, "max_bin": 255, "feature_fraction": 0.4}
# The compiled evaluator is quickest with at most 32 leaves.
_MEDIAN_PARAMS: dict[str, Any] = {"objective": "l1", "metric": "l1", "num_leaves": 32}
_LOG_MEAN_PARAMS: dict[str, Any] = {
    "objective": "tweedie",
    "metric": "tweedie",
    "tweedie_variance_power": 1.5,
    "learning_rate": 0.2,
    "num_leaves": 12,
    "max_delta_step": 2.0,
}
# A smaller budget of trees takes longer steps.
_TOTAL_LEARNING, _MIN_LEARNING_RATE, _MAX_LEARNING_RATE = 17.0, 0.025, 0.4
# With many rows a trial takes steps this many times as long. All items bear more trees than it finds on most of them.
_QUICK_ROWS, _TRIAL_STRIDE, _MAX_TRIAL_RATE, _REFIT_GROWTH = 4000, 2.5, 0.15, 1.2
# Training stops when trees whose learning rates add up to this have brought no gain.
_PATIENCE_LEARNING, _MIN_PATIENCE_TREES = 3.0, 25
# An item's rows are alike, so a leaf must hold several items' worth of them.
_LEAF_ITEMS, _LEAF_ROWS, _MIN_LEAVES = 3, 10, 12
# For the same reason a tree needs only a sample of them. Drawing one takes time, so several trees share it.
_ROWS_PER_TREE, _TREES_PER_SAMPLE = 24_000, 5


@dataclass(frozen=True)
class FittedTrees:
    model_text: str
    trees: int
    scores: Floats  # for every row, labelled or not


class Fold(NamedTuple):
    labels: Floats
    held_out: Bools | None


class Booster:
    """Fits trees to different labels on one matrix of features. A NaN label leaves its row out."""

    def __init__(self, rows: Floats, item: Ints, categorical: list[int], seed: int, threads: int) -> None:
        self._rows, self._item = rows, item
        by_size = _params_for(len(np.unique(item)), len(rows))
        self._params = {**_COMMON_PARAMS, **by_size, "seed": seed, "num_threads": threads}
        self._data = lightgbm.Dataset(rows, params=self._params, categorical_feature=categorical).construct()

    def fit_median(
        self, labels: Floats, held_out: Bools | None, max_trees: int, trees: int | None = None
    ) -> FittedTrees:
        """Stop early on the rows that are held out, or else after `trees`."""
        params = {**_MEDIAN_PARAMS, "learning_rate": _learning_rate(max_trees)}
        return self._fit(params, [Fold(labels, held_out)], trees or max_trees)[0]

    def try_medians(self, folds: Sequence[Fold], max_trees: int) -> list[FittedTrees]:
        """A quick stand-in for `fit_median`, in longer steps. `trees` says how many a fit on all items bears."""
        learning_rate, is_slow = _learning_rate(max_trees), np.isfinite(folds[0].labels).sum() > _QUICK_ROWS
        stride = min(_TRIAL_STRIDE, max(_MAX_TRIAL_RATE / learning_rate, 1)) if is_slow else 1
        fits = self._fit(
            {**_MEDIAN_PARAMS, "learning_rate": stride * learning_rate}, folds, math.ceil(max_trees / stride)
        )
        return [replace(fit, trees=min(round(fit.trees * stride * _REFIT_GROWTH), max_trees)) for fit in fits]

    def fit_log_means(self, folds: Sequence[Fold], max_trees: int) -> list[FittedTrees]:
        """The log of the mean of labels that are zero or more."""
        return self._fit(_LOG_MEAN_PARAMS, [Fold(labels + 1e-6, held_out) for labels, held_out in folds], max_trees)

    def _fit(self, params: dict[str, Any], folds: Sequence[Fold], max_trees: int) -> list[FittedTrees]:
        boosters = [self._train(params, *fold, max_trees) for fold in folds]
        # If each fold stopped where its own few items liked best, it would flatter itself on them.
        trees = median_low(booster.best_iteration or booster.num_trees() for booster in boosters)
        texts = [_compact(booster.model_to_string(trees)) for booster in boosters]
        scores = load_trees(texts).predict(self._rows).T
        return [FittedTrees(text, trees, own) for text, own in zip(texts, scores, strict=True)]

    def _train(
        self, params: dict[str, Any], labels: Floats, held_out: Bools | None, max_trees: int
    ) -> lightgbm.Booster:
        known = ~np.isnan(labels)
        check = known & (False if held_out is None else held_out)
        learn = known & ~check
        rows = int(learn.sum())
        if rows > 2 * _ROWS_PER_TREE:
            params = {**params, "bagging_fraction": _ROWS_PER_TREE / rows, "bagging_freq": _TREES_PER_SAMPLE}
            rows = _ROWS_PER_TREE
        leaf_rows = max(_LEAF_ITEMS * rows // len(np.unique(self._item[learn])), _LEAF_ROWS)
        patience_trees = max(round(_PATIENCE_LEARNING / params["learning_rate"]), _MIN_PATIENCE_TREES)
        return lightgbm.train(
            {**self._params, **params, "min_data_in_leaf": max(min(leaf_rows, rows // _MIN_LEAVES), 2)},
            self._subset(labels, learn),
            max_trees,
            valid_sets=[self._subset(labels, check)] if check.any() else None,
            callbacks=[lightgbm.early_stopping(patience_trees, verbose=False)] if check.any() else None,
            keep_training_booster=True,  # and with it the trees after the best
        )

    def _subset(self, labels: Floats, rows: Bools) -> lightgbm.Dataset:
        return self._data.subset(np.flatnonzero(rows).tolist()).construct().set_label(labels[rows])


def _learning_rate(max_trees: int) -> float:
    return min(max(_TOTAL_LEARNING / max_trees, _MIN_LEARNING_RATE), _MAX_LEARNING_RATE)


def _params_for(items: int, rows: int) -> dict[str, Any]:
    if items < _MANY_ITEMS and rows > _QUICK_ROWS:
        return _FEW_ITEMS_PARAMS
    return _FEW_ROWS_PARAMS if rows < _MANY_ROWS else _PLENTY_PARAMS


def _compact(model_text: str) -> str:
    """Drop what neither prediction nor explanation reads, and the digits that mean nothing: half of the text."""
    text = model_text[: model_text.index("end of trees")] + "end of trees\n"
    unused = "tree_sizes|split_gain|leaf_weight|internal_weight|internal_value"
    text = re.sub(rf"^({unused})=.*\n", "", text, flags=re.MULTILINE)

    def shorten(line: re.Match[str]) -> str:
        digits = 9 if line[1] == "threshold" else 5
        return f"{line[1]}=" + " ".join(f"{float(number):.{digits}g}" for number in line[2].split())

    return re.sub(r"^(threshold|leaf_value)=(.*)$", shorten, text, flags=re.MULTILINE)
