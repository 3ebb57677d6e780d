"""Training examples: features and labels of sampled rows, split by item and time."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hawkcast.arrays import Bools, Floats, Ints
from hawkcast.datasets.dataset import Dataset
from hawkcast.datasets.past_states import past_states
from hawkcast.events.event import FeatureValue, StaticFeatures
from hawkcast.model.feature_rows import as_category, as_number, name_key
from hawkcast.model.manifest import StaticFeature
from hawkcast.progress import OnProgress, no_progress
from hawkcast.state.features import TEMPORAL_FEATURES, temporal_features

FOLDS = 5
MIN_CATEGORY_ITEMS, MAX_CATEGORIES = 5, 60
# A stray "n/a" does not turn a column of numbers into categories.
_MIN_NUMERIC_SHARE = 0.9


@dataclass(frozen=True)
class Examples:
    """Every array has one entry for each row."""

    item: Ints
    born_at: Floats
    temporal: Floats  # all of TEMPORAL_FEATURES
    static: Floats  # coded `static_features`
    given_statics: Sequence[StaticFeatures]
    counts: Floats  # (rows, references), NaN where censored
    tracked_seconds: Floats  # from the row to the end of tracking
    tracked_counts: Floats  # the count in that time
    alpha: Floats  # per second, NaN where unknown
    static_features: list[StaticFeature]
    reference_seconds: list[float]

    def held_out(self, known: Bools, fold: int = 0) -> Bools:
        """Of the rows whose label is known, those of the newest fifth of the items, or of an older fifth."""
        items, first_row = np.unique(self.item[known], return_index=True)
        by_birth = items[np.argsort(self.born_at[known][first_row], kind="stable")]
        return known & np.isin(self.item, np.array_split(by_birth[::-1], FOLDS)[fold])


def feature_rows(
    dataset: Dataset,
    item: Ints,
    at: Floats,
    target_code: int,
    histories: Floats | None,
    on_progress: OnProgress = no_progress,
) -> Floats:
    """All temporal features of each item at a time, from its events up to then."""
    temporal, done = np.empty((len(item), len(TEMPORAL_FEATURES))), 0
    for rows, states in past_states(dataset, item, at, histories):
        temporal[rows] = temporal_features(states, at[rows], target_code)
        done += len(rows)
        on_progress("Computing features", done, len(item))
    return temporal


def describe_statics(statics: Sequence[StaticFeatures]) -> list[StaticFeature]:
    """Each static feature as a number, or as a list of its common categories."""
    names: dict[str, str] = {}
    values: dict[str, list[FeatureValue]] = defaultdict(list)
    for features in statics:
        for name, value in features.items():
            values[names.setdefault(name_key(name), name)].append(value)
    described = []
    for name in sorted(values):
        numbers = np.array([as_number(value) for value in values[name]])
        # A file gives numbers as text only where they are codes, such as 007, or were declared a category.
        spelled = all(isinstance(value, str) for value in values[name]) and np.isfinite(numbers).all()
        if np.isfinite(numbers).mean() >= _MIN_NUMERIC_SHARE and not spelled:
            described.append(StaticFeature(name))
            continue
        ranked = sorted(Counter(map(as_category, values[name])).items(), key=lambda pair: (-pair[1], pair[0]))
        if common := [category for category, items in ranked[:MAX_CATEGORIES] if items >= MIN_CATEGORY_ITEMS]:
            described.append(StaticFeature(name, common))
        elif spelled:
            described.append(StaticFeature(name))
    return described
