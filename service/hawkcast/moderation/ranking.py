"""From the latest prediction of each item to the order of review."""

import heapq
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from hawkcast.events.times import HOUR
from hawkcast.moderation.messages import Flag, Prediction

SLOWING = 1.6  # as in model/chain.py, which is not imported because it loads the compiler


def expected_after(prediction: Prediction, seconds: float) -> float:
    """The expected count of events later than `seconds` after the prediction's `as_of`."""
    alpha, delay = prediction.alpha_per_hour / HOUR, prediction.review_delay_seconds
    curve = {0.0: 0.0}
    curve |= {
        math.inf if one.horizon_seconds is None else one.horizon_seconds: one.expected for one in prediction.forecasts
    }
    # `preventable` is one more exact point, and gives the end of a curve that was published without `inf`.
    if math.inf not in curve:
        curve[math.inf] = _expected_by(curve, alpha, delay) + prediction.preventable
    curve[delay] = curve[math.inf] - prediction.preventable
    return max(curve[math.inf] - _expected_by(curve, alpha, seconds), 0.0)


def _expected_by(curve: dict[float, float], alpha: float, seconds: float) -> float:
    """Between two points, the model follows equation (7) of Haimovich et al. with an α that slows down."""
    start = max(horizon for horizon in curve if horizon <= seconds)
    end = min((horizon for horizon in curve if horizon > seconds), default=None)
    if end is None:
        return curve[start]
    scale = 1 / max(alpha, 1e-12) + SLOWING * start
    share = math.expm1((start - seconds) / scale) / min(math.expm1((start - end) / scale), -1e-300)
    return curve[start] + (curve[end] - curve[start]) * share


@dataclass(slots=True)
class Entry:
    prediction: Prediction
    ceiling: float = math.inf  # what was preventable when last worked out; it can only have fallen since


class Place(NamedTuple):
    score: float
    preventable: float
    prediction: Prediction
    flag: Flag | None


def rank(
    entries: Mapping[str, Entry],
    flags: Mapping[str, Flag] | None,
    limit: int,
    now: float | None,
    review_delay_seconds: float | None,
) -> list[Place]:
    """The top items by probability × severity × preventable. Without `now`, predictions are not aged."""
    weights = {item_id: flag.weight for item_id, flag in (flags or {}).items() if flag.weight and item_id in entries}
    waiting = [
        (-entries[item_id].ceiling * weights.get(item_id, 1.0), item_id, False)
        for item_id in (entries if flags is None else weights)
    ]
    heapq.heapify(waiting)

    # Only an item whose ceiling reaches the top is aged again, and it is placed if it then stays there.
    places: list[Place] = []
    while waiting and len(places) < limit:
        negative_score, item_id, aged = heapq.heappop(waiting)
        entry = entries[item_id]
        if aged:
            places.append(Place(-negative_score, entry.ceiling, entry.prediction, flags[item_id] if flags else None))
            continue
        delay = entry.prediction.review_delay_seconds if review_delay_seconds is None else review_delay_seconds
        elapsed = 0.0 if now is None else max(now - entry.prediction.as_of, 0.0)
        entry.ceiling = expected_after(entry.prediction, elapsed + delay)
        heapq.heappush(waiting, (-entry.ceiling * weights.get(item_id, 1.0), item_id, True))
    return places
