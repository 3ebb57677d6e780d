"""What a review prevents. The service, the backtest and `hawkcast queue` share this rule, so it loads no compiler."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar

from hawkcast.errors import InputError
from hawkcast.events.times import MINUTE, format_duration

if TYPE_CHECKING:
    from hawkcast.arrays import Floats

_Counts = TypeVar("_Counts", float, "Floats")


@dataclass(frozen=True, slots=True)
class Review:
    """A review prevents the events between the end of its delay and the end of its window. Both start now."""

    delay_seconds: float = 15 * MINUTE
    window_seconds: float = math.inf

    def __post_init__(self) -> None:
        if not self.window_seconds > self.delay_seconds:
            raise InputError(
                f"the review window ({format_duration(self.window_seconds)}) must be longer than the review delay "
                f"({format_duration(self.delay_seconds)}): both are measured from now, so nothing could be prevented"
            )

    @property
    def horizon_seconds(self) -> tuple[float, float]:
        return self.delay_seconds, self.window_seconds

    @property
    def in_words(self) -> str:
        """To follow "the views that"."""
        window = "" if math.isinf(self.window_seconds) else f" in the next {format_duration(self.window_seconds)}"
        return f"a review in {format_duration(self.delay_seconds)} would prevent{window}"

    @staticmethod
    def preventable(within_delay: _Counts, within_window: _Counts) -> _Counts:
        """From the counts within each of `horizon_seconds`, expected or true. Rounding never takes it below zero."""
        between = within_window - within_delay
        return (between + abs(between)) / 2
