"""From the latest prediction of each item to the order of review."""

import heapq
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from hawkcast import shapes
from hawkcast.errors import InputError, quoted
from hawkcast.moderation.messages import AnyFlag, Prediction
from hawkcast.moderation.published_curve import PublishedCurve
from hawkcast.review import Review


@dataclass(slots=True)
class Entry:
    prediction: Prediction
    # All that was to come after the delay when last worked out. That only falls, whereas what lies inside a window can
    # rise as the window moves along the curve.
    ceiling: float = math.inf


class Place(NamedTuple):
    score: float
    preventable: float
    prediction: Prediction
    flag: AnyFlag | None


def rank(
    entries: Mapping[str, Entry],
    flags: Mapping[str, AnyFlag] | None,
    limit: int,
    now: float | None,
    review_delay_seconds: float | None,
    review_window_seconds: float | None = None,
) -> list[Place]:
    """The top items by probability × severity × preventable. Resolved ones are left out.

    Without `now`, predictions are not aged. Without a delay or a window, each prediction's own is used.
    """
    weights = {item_id: flag.weight for item_id, flag in (flags or {}).items() if _is_open(flag) and item_id in entries}
    waiting: list[tuple[float, str, float | None]] = [
        (-entries[item_id].ceiling * weights.get(item_id, 1.0), item_id, None)
        for item_id in (entries if flags is None else weights)
        if entries[item_id].prediction.resolution is None
    ]
    heapq.heapify(waiting)

    # Only an item whose ceiling reaches the top is aged again, and it is placed if it then stays there.
    places: list[Place] = []
    while waiting and len(places) < limit:
        negative_score, item_id, preventable = heapq.heappop(waiting)
        entry = entries[item_id]
        if preventable is not None:
            places.append(Place(-negative_score, preventable, entry.prediction, flags[item_id] if flags else None))
            continue
        review = _review(entry.prediction, review_delay_seconds, review_window_seconds)
        elapsed = 0.0 if now is None else max(now - entry.prediction.as_of, 0.0)
        curve = PublishedCurve(entry.prediction)
        entry.ceiling = curve.expected_after(elapsed + review.delay_seconds)
        preventable = curve.preventable(review, elapsed)
        heapq.heappush(waiting, (-preventable * weights.get(item_id, 1.0), item_id, preventable))
    return places


def _is_open(flag: AnyFlag) -> bool:
    """A file or a topic clears a flag by giving it no weight. The service's are open until they are resolved."""
    return isinstance(flag, shapes.Flag) or flag.weight > 0


def _review(prediction: Prediction, delay_seconds: float | None, window_seconds: float | None) -> Review:
    try:
        return prediction.review(delay_seconds, window_seconds)
    except InputError as error:
        raise InputError(
            f"{error}. One of the two is from the prediction for {quoted(prediction.item_id)}: "
            "pass both --review-delay and --review-window"
        ) from None
