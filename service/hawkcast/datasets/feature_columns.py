"""Static features as the columns of an items file."""

import re
from collections.abc import Iterable, Mapping, Sequence

import msgspec
import polars as pl

from hawkcast.events.event import FeatureValue, StaticFeatures

_MAX_FEATURE_COLUMNS = 100
_PLAIN_NAME = re.compile(r"(?!meta_|(?:item_?id|created_?at|observed_?until|author_?id|features)$)[a-z][a-z0-9_]*")
_DTYPES: dict[frozenset[type], type[pl.DataType]] = {
    frozenset([bool]): pl.Boolean,
    frozenset([int]): pl.Int64,
    frozenset([float]): pl.Float64,
    frozenset([int, float]): pl.Float64,
    frozenset([str]): pl.String,
}


class FeatureColumns:
    """A column for each feature. Those with mixed types or awkward names share a JSON column, `features`."""

    def __init__(self) -> None:
        self._types: dict[str, set[type]] = {}
        self._awkward = False

    def learn(self, static: Iterable[Mapping[str, FeatureValue | None]]) -> None:
        for features in static:
            for name, value in features.items():
                if name in self._types or (len(self._types) < _MAX_FEATURE_COLUMNS and _PLAIN_NAME.fullmatch(name)):
                    self._types.setdefault(name, set()).add(type(value))
                else:
                    self._awkward = True

    def of(self, static: Sequence[StaticFeatures]) -> list[pl.Series]:
        """The same columns for any items whose features have been learnt."""
        known = {name: _DTYPES.get(frozenset(types)) for name, types in self._types.items()}
        dtypes = {name: dtype for name, dtype in known.items() if dtype is not None}
        columns = [pl.Series(name, [each.get(name) for each in static], dtype) for name, dtype in dtypes.items()]
        if self._awkward or len(dtypes) < len(known):
            rest = [{name: value for name, value in each.items() if name not in dtypes} for each in static]
            columns.append(pl.Series("features", [msgspec.json.encode(each).decode() for each in rest], pl.String))
        return columns
