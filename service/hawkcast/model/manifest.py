"""The manifest of a bundle: everything about the models except their trees."""

import math

import msgspec

from hawkcast.events.event import CountedType
from hawkcast.model.distribution import CALIBRATION_COLUMNS, LEVELS
from hawkcast.state.features import TEMPORAL_FEATURES

FORMAT_VERSION = 1


class StaticFeature(msgspec.Struct, frozen=True):
    name: str
    categories: list[str] | None = None  # a category's code is its position; None for a number


class Regressor(msgspec.Struct, frozen=True):
    """One LightGBM model."""

    name: str
    file: str
    sha256: str


class ReferenceFigures(msgspec.Struct, frozen=True):
    """How one reference horizon did on the validation items."""

    horizon_seconds: float
    rows: int
    log_error: float
    plain_log_error: float  # of the plain forecast, without the models
    coverage_80: float


class Training(msgspec.Struct, frozen=True):
    items: int
    validation_items: int
    rows: int
    seed: int
    alpha_estimator: str
    validation: list[ReferenceFigures]
    importance: dict[str, float]  # each group's share of the models' effect
    warnings: list[str]


class Manifest(msgspec.Struct, frozen=True, kw_only=True):
    format_version: int = FORMAT_VERSION
    starter: bool = False
    target: CountedType
    temporal_features: list[str]
    static_features: list[StaticFeature]
    reference_seconds: list[float]
    # One for each reference. Medians add up along the chain: each corrects the one before it.
    medians: list[Regressor]
    spreads: list[Regressor]
    alpha: Regressor
    calibration: list[list[list[float]]]  # references × levels × columns; see model/distribution.py
    oldest_age_seconds: float
    training: Training

    @property
    def regressors(self) -> list[Regressor]:
        return [*self.medians, *self.spreads, self.alpha]

    @property
    def feature_names(self) -> list[str]:
        return [*self.temporal_features, *(feature.name for feature in self.static_features)]

    def __post_init__(self) -> None:
        if unknown := set(self.temporal_features) - set(TEMPORAL_FEATURES):
            raise ValueError(f"it needs features that this release lacks ({', '.join(sorted(unknown))})")
        references = self.reference_seconds
        if not references or not all(a < b < math.inf for a, b in zip([0, *references], references, strict=False)):
            raise ValueError("its reference horizons do not rise from above zero")
        if {len(self.medians), len(self.spreads), len(self.calibration)} != {len(references)}:
            raise ValueError("it lacks a model or a calibration for some reference horizon")
        if any([len(level) for level in table] != [CALIBRATION_COLUMNS] * len(LEVELS) for table in self.calibration):
            raise ValueError("its calibration has the wrong shape")
