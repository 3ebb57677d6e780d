"""The rows that a bundle's models read: its temporal features, then its static features as numbers."""

import math
import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from hawkcast.arrays import Floats
from hawkcast.events.event import FeatureValue, StaticFeatures
from hawkcast.model.manifest import StaticFeature
from hawkcast.state.features import TEMPORAL_FEATURES

_BOOLEANS = {"true": 1, "false": 0}
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)(e[+-]?[0-9]+)?")
_WHOLE_NUMBER = re.compile(r"[+-]?[0-9]{1,40}")
_MAX_NUMBER = 1e300


@lru_cache(maxsize=4096)
def name_key(name: str) -> str:
    """What is left of a feature's name without case and separators: `Author Followers` is `author_followers`."""
    return re.sub(r"[\s_-]", "", unicodedata.normalize("NFKC", name)).casefold()


@lru_cache(maxsize=4096)
def _parse(text: str) -> float | str:
    text = unicodedata.normalize("NFKC", text).strip().casefold()
    if _WHOLE_NUMBER.fullmatch(text):
        return int(text)
    return float(text) if _NUMBER.fullmatch(text) else _BOOLEANS.get(text, text)


def as_number(value: FeatureValue) -> float:
    """A number, boolean or text that spells one, on the signed log scale that the models use. Otherwise NaN."""
    number = _parse(value) if isinstance(value, str) else value
    if isinstance(number, str) or not abs(number) < _MAX_NUMBER:
        return math.nan
    return math.log1p(number) if number >= 0 else -math.log1p(-number)


def as_category(value: FeatureValue) -> str:
    """One spelling for a value, whether it came as JSON or as text: 12, 12.0 and "12" agree, as do true and "True"."""
    parsed = _parse(value) if isinstance(value, str) else value
    if isinstance(parsed, str):
        return parsed
    return str(int(parsed)) if isinstance(parsed, int) or parsed.is_integer() else repr(parsed)


class FeatureRows:
    def __init__(self, temporal_names: Sequence[str], static_features: Sequence[StaticFeature]) -> None:
        self._temporal_columns = np.array([TEMPORAL_FEATURES.index(name) for name in temporal_names], np.intp)
        self._static_width = len(static_features)
        self._static = {
            name_key(feature.name): (
                column,
                None if feature.categories is None else {text: code for code, text in enumerate(feature.categories)},
            )
            for column, feature in enumerate(static_features)
        }

    def rows(self, temporal: Floats, statics: Sequence[StaticFeatures]) -> Floats:
        """`temporal` has every temporal feature. A missing static feature or an unseen category is NaN."""
        selected = temporal.take(self._temporal_columns, axis=1)
        return np.concatenate((selected, self.code_statics(statics)), axis=1) if self._static_width else selected

    def code_statics(self, statics: Sequence[StaticFeatures]) -> Floats:
        coded = np.full((len(statics), self._static_width), np.nan)
        for row, features in enumerate(statics):
            if row and features is statics[row - 1]:  # one item at several ages
                coded[row] = coded[row - 1]
                continue
            for name, value in features.items():
                if (known := self._static.get(name_key(name))) and value is not None:
                    column, codes = known
                    coded[row, column] = as_number(value) if codes is None else codes.get(as_category(value), math.nan)
        return coded
