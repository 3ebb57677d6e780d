"""The forecast object, as the API answers it and the predictions topic carries it."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from hawkcast.arrays import Floats, Ints
from hawkcast.model.curves import Curves
from hawkcast.model.forecaster import Forecaster
from hawkcast.review import Review
from hawkcast.shapes import Forecast, HorizonForecast
from hawkcast.state.cases import Case

TOP_PRIORITY_COUNT = 10**7


def priority(preventable: Floats) -> Ints:
    """0 to 100, on a log scale that reaches 100 at ten million."""
    scaled = 100 * np.log1p(preventable) / math.log1p(TOP_PRIORITY_COUNT)
    return np.asarray(np.rint(scaled.clip(max=100)), np.int64)


def expected_preventable(curves: Curves, review: Review) -> Floats:
    """Each item's `preventable`, without the rest of its forecast."""
    expected = curves.at(np.array(review.horizon_seconds)).expected
    return review.preventable(expected[:, 0], expected[:, 1])


def build_forecasts(
    forecaster: Forecaster,
    item_ids: Sequence[str],
    curves: Curves,
    at: Floats,
    horizon_seconds: Sequence[float],
    review: Review,
    cases: Mapping[int, Case] | None = None,
) -> list[Forecast]:
    growth = curves.at(np.array([*horizon_seconds, *review.horizon_seconds]))
    preventable = review.preventable(growth.expected[:, -2], growth.expected[:, -1])
    labels = [_label(horizon) for horizon in horizon_seconds]
    total = growth.additional + curves.observed[:, None]
    columns = (column.tolist() for column in (growth.additional, total, growth.expected, growth.lower, growth.upper))
    # `map` stops with the labels, which leaves out the two horizons added above.
    by_horizon = [list(map(HorizonForecast, labels, *row)) for row in zip(*columns, strict=True)]

    model = forecaster.target, forecaster.name, forecaster.is_starter
    delay, window = review.delay_seconds, _label(review.window_seconds)
    built = [
        Forecast(item_id, as_of, age, *model, int(observed), rate, alpha, delay, saved, rank, forecasts, window)
        for item_id, as_of, age, observed, rate, alpha, saved, rank, forecasts in zip(
            item_ids,
            at.tolist(),
            curves.age_seconds.tolist(),
            curves.observed.tolist(),
            curves.rate_per_hour.tolist(),
            curves.alpha_per_hour.tolist(),
            preventable.tolist(),
            priority(preventable).tolist(),
            by_horizon,
            strict=True,
        )
    ]
    for row, case in (cases or {}).items():
        built[row].flag, built[row].resolution = case.flag, case.resolution
    return built


def _label(seconds: float) -> float | None:
    if math.isinf(seconds):
        return None
    return int(seconds) if seconds == int(seconds) and seconds < 2**53 else seconds
