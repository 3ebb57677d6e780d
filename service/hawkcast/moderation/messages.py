"""What the queue reads from a prediction and from a flag. Fields that it does not name are ignored."""

import math
from typing import Annotated

import msgspec
from msgspec import Meta

from hawkcast import shapes
from hawkcast.errors import InputError
from hawkcast.events.limits import MAX_SEVERITY
from hawkcast.review import Review

READABLE_VERSION = 1
MAX_AMOUNT = 1e200

# The ceiling keeps every product finite.
Amount = Annotated[float, Meta(ge=0, le=MAX_AMOUNT)]


class Point(msgspec.Struct, gc=False):
    horizon_seconds: Amount | None  # None: from now on
    expected: Amount


class Prediction(msgspec.Struct, gc=False):
    item_id: str
    as_of: Amount
    age_seconds: Amount
    target: str
    observed: Amount
    rate_per_hour: Amount
    alpha_per_hour: Amount
    preventable: Amount
    forecasts: list[Point]
    review_delay_seconds: Amount = 900
    review_window_seconds: Amount | None = None  # None: no end
    starter: bool = False
    flag: shapes.Flag | None = None
    resolution: object = None  # unless null, the item is in no queue

    def __post_init__(self) -> None:
        self.review()  # a window that ends before the delay makes the message unreadable

    def review(self, delay_seconds: float | None = None, window_seconds: float | None = None) -> Review:
        """The review that `preventable` assumes, or that with another delay or window."""
        own_window_seconds = math.inf if self.review_window_seconds is None else self.review_window_seconds
        return Review(
            self.review_delay_seconds if delay_seconds is None else delay_seconds,
            own_window_seconds if window_seconds is None else window_seconds,
        )


class Flag(msgspec.Struct, gc=False):
    item_id: str | int
    probability: Annotated[float, Meta(ge=0, le=1)] | None = None
    severity: Annotated[float, Meta(ge=0, le=MAX_SEVERITY)] | None = None

    @property
    def weight(self) -> float:
        return math.prod(factor for factor in (self.probability, self.severity) if factor is not None)


# From a file or a topic of flags, or from the service.
AnyFlag = Flag | shapes.Flag


class _Versioned(msgspec.Struct):
    version: int = 1


def read_prediction(value: bytes) -> tuple[str, Prediction]:
    # The version comes first: a later format would otherwise pass for junk, and the queue would quietly go stale.
    version = msgspec.json.decode(value, type=_Versioned).version
    if version > READABLE_VERSION:
        raise InputError(
            f"the message has version {version}, and this release reads up to {READABLE_VERSION}: upgrade hawkcast"
        )
    prediction = msgspec.json.decode(value, type=Prediction)
    return prediction.item_id, prediction


def read_flag(value: bytes) -> tuple[str, Flag]:
    flag = msgspec.json.decode(value.decode("utf-8-sig"), type=Flag)
    return str(flag.item_id), flag
