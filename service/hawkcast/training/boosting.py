"""Fit LightGBM trees to one label."""

import re
from dataclasses import dataclass
from typing import Any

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
# Training stops when trees whose learning rates add up to this have brought no gain.
_PATIENCE_LEARNING, _MIN_PATIENCE_TREES = 3.0, 50
# An item's rows are alike, so a leaf must hold several items' worth of them.
_LEAF_ITEMS, _LEAF_ROWS, _MIN_LEAVES = 3, 10, 12


@dataclass(frozen=True)
class FittedTrees:
    model_text: str
    trees: int
    scores: Floats  # for every row, labelled or not


class Booster:
    """Fits trees to different labels on one matrix of features. A NaN label leaves its row out."""

    def __init__(self, rows: Floats, item: Ints, categorical: list[int], seed: int, threads: int) -> None:
        self._rows, self._item = rows, item
        by_size = _params_for(len(np.unique(item)), len(rows))
        self._params = {**_COMMON_PARAMS, **by_size, "seed": seed, "num_threads": threads}
        self._data = lightgbm.Dataset(rows, params=self._params, categorical_feature=categorical).construct()

    def fit_median(self, labels: Floats, held_out: Bools, max_trees: int, trees: int | None = None) -> FittedTrees:
        """Stop early on the rows that are held out, or else after `trees`."""
        learning_rate = min(max(_TOTAL_LEARNING / max_trees, _MIN_LEARNING_RATE), _MAX_LEARNING_RATE)
        return self._fit({**_MEDIAN_PARAMS, "learning_rate": learning_rate}, labels, held_out, trees or max_trees)

    def fit_log_mean(self, labels: Floats, held_out: Bools, max_trees: int) -> FittedTrees:
        """The log of the mean of labels that are zero or more."""
        return self._fit(_LOG_MEAN_PARAMS, labels + 1e-6, held_out, max_trees)

    def _fit(self, params: dict[str, Any], labels: Floats, held_out: Bools, max_trees: int) -> FittedTrees:
        known = ~np.isnan(labels)
        learn, check = known & ~held_out, known & held_out
        rows = int(learn.sum())
        leaf_rows = max(_LEAF_ITEMS * rows // len(np.unique(self._item[learn])), _LEAF_ROWS)
        patience_trees = max(round(_PATIENCE_LEARNING / params["learning_rate"]), _MIN_PATIENCE_TREES)
        booster = lightgbm.train(
            {**self._params, **params, "min_data_in_leaf": max(min(leaf_rows, rows // _MIN_LEAVES), 2)},
            self._subset(labels, learn),
            max_trees,
            valid_sets=[self._subset(labels, check)] if check.any() else None,
            callbacks=[lightgbm.early_stopping(patience_trees, verbose=False)] if check.any() else None,
        )
        text = _compact(booster.model_to_string())
        return FittedTrees(
            text, booster.best_iteration or booster.num_trees(), load_trees([text]).predict(self._rows)[:, 0]
        )

    def _subset(self, labels: Floats, rows: Bools) -> lightgbm.Dataset:
        return self._data.subset(np.flatnonzero(rows).tolist()).construct().set_label(labels[rows])


def _params_for(items: int, rows: int) -> dict[str, Any]:
    if items < _MANY_ITEMS:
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
