"""What a user can choose about training."""

from dataclasses import dataclass
from typing import Literal

from hawkcast.events.event import CountedType


@dataclass(frozen=True, kw_only=True)
class TrainOptions:
    target: CountedType = "view"
    seed: int = 0
    reference_seconds: tuple[float, ...] | None = None  # None adapts them to the data
    alpha_estimator: Literal["quantile", "mean"] = "quantile"
    max_rows: int = 100_000
    max_trees: int = 4000  # in the whole bundle, which sets the cost of a forecast
    threads: int = 1
    max_surprise: float = 25.0  # see `calibration.surprise_limit`
    without_groups: tuple[str, ...] = ()  # feature groups to leave out


DEFAULT_TRAIN_OPTIONS = TrainOptions()
