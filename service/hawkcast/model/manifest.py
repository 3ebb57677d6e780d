"""The manifest of a bundle: everything about the models except their trees."""

import math

import msgspec

from hawkcast.events.event import CountedType
from hawkcast.model.knots import CALIBRATION_COLUMNS, LEVELS
from hawkcast.state.features import TEMPORAL_FEATURES

FORMAT_VERSION = 2


class StaticFeature(msgspec.Struct, frozen=True):
    name: str
    categories: list[str] | None = None  # a category's code is its position; None for a number


class Regressor(msgspec.Struct, frozen=True):
    """One LightGBM model."""

    name: str
    file: str
    sha256: str


class ReferenceFigures(msgspec.Struct, frozen=True, omit_defaults=True):
    """How one reference horizon did on the validation items."""

    horizon_seconds: float
    rows: int
    log_error: float
    plain_log_error: float  # of the plain forecast, without the models
    coverage_80: float
    starter_log_error: float | None = None
    expected_ratio: float | None = None  # the sum of `expected` over that of the outcomes


class TailFigures(msgspec.Struct, frozen=True):
    """The check of the tail, on the items that were tracked well past the last reference horizon."""

    items: int
    horizon_seconds: float  # how far the typical one of their rows was tracked
    expected_ratio: float | None  # to the end of tracking


class Training(msgspec.Struct, frozen=True, omit_defaults=True):
    items: int
    validation_items: int
    rows: int
    seed: int
    alpha_estimator: str
    validation: list[ReferenceFigures]
    importance: dict[str, float]  # each group's share of the models' effect
    warnings: list[str]
    starter_share: float = 0.0  # of the medians
    tail: TailFigures | None = None


class Manifest(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """Defaults are not written, so a bundle of version 1 keeps its checksum, and its name, when it is saved again."""

    format_version: int
    starter: bool
    target: CountedType
    temporal_features: list[str]
    static_features: list[StaticFeature]
    reference_seconds: list[float]
    # One for each reference. Each median after `first_chained` corrects the one before it; the others stand alone.
    medians: list[Regressor]
    spreads: list[Regressor]
    alpha: Regressor
    calibration: list[list[list[float]]]  # references × levels × columns; see knots.py
    oldest_age_seconds: float
    training: Training
    # New in version 2. The defaults are what version 1 meant.
    first_chained: int = 0
    tail_stretch: float = 1.0
    tail_limit_seconds: float | None = None
    spliced: bool = False  # with the starter; see splicing.py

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
        if not 0 <= self.first_chained < min(len(references), 2):
            raise ValueError("its chain starts outside its reference horizons")
        if not all(0 < value < math.inf for value in (self.tail_stretch, self.tail_limit_seconds) if value is not None):
            raise ValueError("its tail does not end")
