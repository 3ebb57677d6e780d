"""Load trees: compiled where that gives exactly LightGBM's output, and otherwise through LightGBM itself."""

import logging
from collections.abc import Sequence

import lightgbm
import numpy as np

from hawkcast.arrays import Floats
from hawkcast.errors import InputError
from hawkcast.model.trees import kernel
from hawkcast.model.trees.codes import Unsupported
from hawkcast.model.trees.layout import PackedTrees, lay_out
from hawkcast.model.trees.probes import probe_rows
from hawkcast.model.trees.text import TreeModel, parse_model
from hawkcast.model.trees.vectors import NARROW_LANES, WIDE_LANES

log = logging.getLogger(__name__)

# One batch for each way through the kernel.
_PROBE_BATCHES = (WIDE_LANES, WIDE_LANES, NARROW_LANES, *[1] * 32)


class Trees:
    """Several models over the same features. Everything runs on the calling thread."""

    def __init__(self, boosters: Sequence[lightgbm.Booster], layout: PackedTrees | None) -> None:
        self._boosters, self._layout = boosters, layout
        self.feature_count = boosters[0].num_feature()

    @property
    def is_compiled(self) -> bool:
        return self._layout is not None

    def predict(self, rows: Floats) -> Floats:
        """Raw scores, (rows, models)."""
        rows = self._checked(rows)
        if self._layout is not None:
            return kernel.score(rows, *self._layout)
        if not len(rows):
            return np.zeros((0, len(self._boosters)))
        return np.column_stack([booster.predict(rows, raw_score=True, num_threads=1) for booster in self._boosters])

    def contributions(self, rows: Floats, model_index: int) -> Floats:
        """Each feature's share of one model's raw score (SHAP values), then the model's base value."""
        rows = self._checked(rows)
        if not len(rows):
            return np.zeros((0, self.feature_count + 1))
        return np.asarray(self._boosters[model_index].predict(rows, pred_contrib=True, num_threads=1))

    def _checked(self, rows: Floats) -> Floats:
        """The kernel checks no bounds, and numba would compile it again for any other kind of array."""
        rows = np.ascontiguousarray(rows, np.float64)
        if rows.ndim != 2 or rows.shape[1] != self.feature_count:
            raise ValueError(
                f"the trees take rows of {self.feature_count} features, not an array of shape {rows.shape}"
            )
        return rows if rows.flags.writeable else rows.copy()


def load_trees(model_texts: Sequence[str]) -> Trees:
    """Raises InputError if a model is damaged."""
    models = [parse_model(text, f"model {index + 1}") for index, text in enumerate(model_texts)]
    if len({model.feature_count for model in models}) != 1:
        raise InputError("the models do not all take the same features" if models else "there are no models")
    try:
        boosters = [lightgbm.Booster(model_str=model.checked_text) for model in models]
    except lightgbm.basic.LightGBMError as error:
        raise InputError(f"LightGBM cannot load a model: {error}") from None
    reference = Trees(boosters, None)
    try:
        compiled = Trees(boosters, lay_out(models))
        _check_against(reference, compiled, models)
    except Exception as error:  # compiling can fail in many ways, and none should stop forecasts
        log.warning("Evaluating trees with LightGBM, which is slower: %s", error)
        return reference
    return compiled


def _check_against(reference: Trees, compiled: Trees, models: Sequence[TreeModel]) -> None:
    rows = probe_rows(models, sum(_PROBE_BATCHES))
    scores = np.concatenate([compiled.predict(batch) for batch in np.split(rows, np.cumsum(_PROBE_BATCHES))])
    if not np.array_equal(scores, reference.predict(rows)):
        raise Unsupported("the compiled evaluator's output differs from LightGBM's")
