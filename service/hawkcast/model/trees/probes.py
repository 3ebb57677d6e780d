"""Rows that try the evaluator where it is most likely to be wrong."""

from collections.abc import Sequence

import numpy as np

from hawkcast.arrays import Floats
from hawkcast.model.trees.codes import ZERO, category_members
from hawkcast.model.trees.text import CATEGORICAL, TreeModel

_ODD_VALUES = (np.nan, np.nan, np.nan, 0.0, -0.0, ZERO, -ZERO, -0.5, -1.0, 2.0**31, np.inf, -np.inf)
_ODD_SHARE = 0.15


def probe_rows(models: Sequence[TreeModel], count: int, seed: int = 0) -> Floats:
    """Values on and one step either side of the real thresholds and categories, mixed with missing and extreme ones."""
    random = np.random.default_rng(seed)
    feature = np.concatenate([model.feature[model.decision & CATEGORICAL == 0] for model in models])
    threshold = np.concatenate([model.threshold[model.decision & CATEGORICAL == 0] for model in models])
    sets: dict[int, dict[bytes, None]] = {}
    for model in models:
        for node, bits in model.categories.items():
            sets.setdefault(int(model.feature[node]), {})[bits] = None

    rows = random.choice(_ODD_VALUES, (count, models[0].feature_count))
    for index, column in enumerate(rows.T):
        critical = np.concatenate([threshold[feature == index], *map(category_members, sets.get(index, ()))])
        if len(critical):
            values, side = random.choice(critical, count), random.integers(-1, 2, count)
            values = np.nextafter(values, np.where(side, np.copysign(np.inf, side), values))
            np.copyto(column, values, where=random.random(count) > _ODD_SHARE)
    return rows
