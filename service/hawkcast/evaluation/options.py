"""What a user can choose about a backtest."""

from dataclasses import dataclass

from hawkcast.events.event import CountedType
from hawkcast.model.bundle import Bundle
from hawkcast.review import Review


@dataclass(frozen=True, kw_only=True)
class EvaluationOptions:
    target: CountedType = "view"
    method: str = "chained"
    bundle: Bundle | None = None  # score this instead of training one
    train_share: float = 0.7
    age_seconds: tuple[float, ...] = ()  # empty: chosen to suit the data, as are the horizons
    horizon_seconds: tuple[float, ...] = ()
    max_test_items: int = 10_000
    review_delay_seconds: float = Review().delay_seconds
    review_window_seconds: float = Review().window_seconds
    capacities: tuple[float, ...] = (0.02, 0.05, 0.1, 0.25)
    harmful: tuple[str, str] | None = None  # a meta_ column and its value
    classic: bool = False
    classic_items: int | None = None
    max_rows: int | None = None  # for each model to learn from; None is training's default
    max_trees: int | None = None  # in each bundle; None is training's default
    threads: int = 1
    seed: int = 0

    @property
    def review(self) -> Review:
        return Review(self.review_delay_seconds, self.review_window_seconds)
