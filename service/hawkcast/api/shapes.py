"""The bodies of requests and answers, other than the event and the forecast object."""

import msgspec

from hawkcast.events.event import FeatureValue
from hawkcast.model.explanation import Contribution
from hawkcast.model.forecast import Forecast


class ExplainedForecast(Forecast, kw_only=True):
    """`explanation` is for the first horizon that was asked for."""

    explanation: list[Contribution]


class BatchRequest(msgspec.Struct):
    item_ids: list[str | int]
    horizons: list[str | float] | None = None
    at: int | float | str | None = None
    explain: bool = False


class ItemProblem(msgspec.Struct):
    item_id: str
    error: str
    code: str


class BatchAnswer(msgspec.Struct):
    items: list[Forecast | ItemProblem]


class QueueAnswer(msgspec.Struct):
    items: list[Forecast]


class ReachAnswer(msgspec.Struct):
    item_id: str
    as_of: float
    target: str
    model: str
    observed: int
    total: float
    horizon_seconds: float | None
    probability: float


class Bucket(msgspec.Struct):
    start: float
    end: float
    counts: dict[str, int]


class Ring(msgspec.Struct):
    bucket_seconds: float
    buckets: list[Bucket]


class StateAnswer(msgspec.Struct):
    """`features` holds the model's inputs, whose names may change between releases, and the static features."""

    item_id: str
    as_of: float
    age_seconds: float
    created_at: float | None
    last_event_at: float
    counts: dict[str, int]
    windows: dict[str, dict[str, float]]
    history: list[Ring]
    features: dict[str, FeatureValue | None]
    static_features: dict[str, FeatureValue]
    state_bytes: int


class Accepted(msgspec.Struct):
    accepted: int


class Status(msgspec.Struct):
    status: str
