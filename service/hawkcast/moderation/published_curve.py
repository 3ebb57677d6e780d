"""The expected count at any time, from the few points of it that a prediction carries."""

import math
from bisect import bisect_left, bisect_right

from hawkcast.events.times import HOUR
from hawkcast.model.slowing import SLOWING
from hawkcast.moderation.messages import MAX_AMOUNT, Prediction
from hawkcast.review import Review


class PublishedCurve:
    """Times are seconds after the prediction's `as_of`."""

    def __init__(self, prediction: Prediction) -> None:
        self._first_scale_seconds = 1 / max(prediction.alpha_per_hour / HOUR, 1e-12)
        self._counts: dict[float, float] = {}
        published = {
            math.inf if one.horizon_seconds is None else one.horizon_seconds: one.expected
            for one in prediction.forecasts
        }
        self._add({0.0: 0.0} | published)
        self._add(self._review_points(prediction))
        if math.inf not in self._counts:
            self._add({math.inf: self._final_count()})

    def expected_within(self, seconds: float) -> float:
        """Between two points, the model follows equation (7) of Haimovich et al. with an α that slows down."""
        following = bisect_right(self._horizons, seconds)
        start = self._horizons[following - 1]
        if following == len(self._horizons):
            return self._counts[start]
        end, scale = self._horizons[following], self._scale_seconds(start)
        share = math.expm1((start - seconds) / scale) / min(math.expm1((start - end) / scale), -1e-300)
        return self._counts[start] + (self._counts[end] - self._counts[start]) * share

    def expected_after(self, seconds: float) -> float:
        return max(self._counts[math.inf] - self.expected_within(seconds), 0.0)

    def preventable(self, review: Review, elapsed_seconds: float) -> float:
        """As of `elapsed_seconds` after the prediction. Both ends of the review move on with the clock."""
        return review.preventable(*(self.expected_within(elapsed_seconds + h) for h in review.horizon_seconds))

    def _add(self, points: dict[float, float]) -> None:
        self._counts |= points
        self._horizons = sorted(self._counts)

    def _scale_seconds(self, start_seconds: float) -> float:
        return self._first_scale_seconds + SLOWING * start_seconds

    def _review_points(self, prediction: Prediction) -> dict[float, float]:
        """`preventable` is the exact rise from the delay to the window. It goes where it fits the published points."""
        (delay, window), rise = prediction.review().horizon_seconds, prediction.preventable
        before = self._horizons[bisect_right(self._horizons, window) - 1]
        at_window = max(self.expected_within(delay) + rise, self._counts[before])
        if (after := bisect_left(self._horizons, window)) < len(self._horizons):
            at_window = min(at_window, self._counts[self._horizons[after]])
        return {delay: at_window - rise, window: at_window}

    def _final_count(self) -> float:
        """For a curve published without `inf`: it fades on from the rate at its last point."""
        start, end = self._horizons[-2:]
        scale = self._scale_seconds(start)
        fading = math.exp((start - end) / scale) / max(-math.expm1((start - end) / scale), 1e-300)
        rate = max(self._counts[end] - self._counts[start], 0.0) * fading / scale
        return self._counts[end] + min(rate * self._scale_seconds(end), MAX_AMOUNT)
