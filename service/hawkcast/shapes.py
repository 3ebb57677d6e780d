"""What goes over the wire, other than events. The client shares it, so it must import nothing heavy."""

from typing import Annotated, Any, Literal

import msgspec

MESSAGE_VERSION = 1

FeatureValue = bool | int | float | str
Outcome = Literal["kept", "removed"]


class HorizonForecast(msgspec.Struct, gc=False):
    horizon_seconds: float | None
    additional: float
    total: float
    expected: float
    lower: float
    upper: float


class Flag(msgspec.Struct, gc=False):
    ts: float
    probability: float
    severity: float
    reason: str | None

    @property
    def weight(self) -> float:
        """What `preventable` is multiplied by in the flagged queue."""
        return self.probability * self.severity


class Resolution(msgspec.Struct, gc=False):
    ts: float
    outcome: Outcome


class Forecast(msgspec.Struct, gc=False):
    item_id: str
    as_of: float
    age_seconds: float
    target: str
    model: str
    starter: bool
    observed: int
    rate_per_hour: float
    alpha_per_hour: float
    review_delay_seconds: float
    preventable: float
    priority: int
    forecasts: list[HorizonForecast]
    review_window_seconds: float | None = None  # None: no end
    version: int = MESSAGE_VERSION
    flag: Flag | None = None  # the open one
    resolution: Resolution | None = None  # while it stands, the item is in no queue


class Contribution(msgspec.Struct):
    feature: str
    group: str
    value: FeatureValue | None  # a static feature as it was given, a temporal one as the model reads it
    factor: float  # what it multiplies 1 + additional by
    description: str


class ExplainedForecast(Forecast, kw_only=True):
    """`explanation` is for the first horizon that was asked for."""

    explanation: list[Contribution]


class BatchRequest(msgspec.Struct):
    item_ids: list[str | int]
    horizons: list[str | float] | None = None
    at: int | float | str | None = None
    explain: bool = False
    target: str | None = None


class Problem(msgspec.Struct):
    """`error` names the cause for a person, and `code` for a program."""

    error: str
    code: str


class ItemProblem(msgspec.Struct):
    item_id: str
    error: str
    code: str


class BatchAnswer(msgspec.Struct):
    items: list[Forecast | ItemProblem]


class QueueAnswer(msgspec.Struct, omit_defaults=True):
    """`total` is the length of the whole queue, and `next_offset` is null on its last page."""

    items: list[Forecast]
    total: int
    next_offset: int | None
    warnings: list[str] = []


class Erased(msgspec.Struct):
    erasing: Literal["item", "author"]


class ReachAnswer(msgspec.Struct):
    item_id: str
    as_of: float
    target: str
    model: str
    observed: int
    total: float
    horizon_seconds: float | None
    probability: float


class ReachRequest(msgspec.Struct, forbid_unknown_fields=True):
    """It takes either `total` or `factor`. The default `horizon` is `inf`."""

    item_ids: list[str | int]
    horizon: str | float | None = None
    total: Annotated[float, msgspec.Meta(ge=0)] | None = None
    factor: Annotated[float, msgspec.Meta(ge=0)] | None = None
    at: int | float | str | None = None
    target: str | None = None


class Alert(msgspec.Struct):
    """`probability` is the chance that the item's count reaches `total` within the horizon."""

    id: str
    item_id: str
    rule: str
    fired_at: float
    horizon_seconds: float | None
    total: float
    probability: float
    forecast: Forecast
    version: int = 1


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


class Accepted(msgspec.Struct, omit_defaults=True):
    """`counted` comes only with `wait=true`. If it is false, the events will still be counted: do not resend them."""

    accepted: int
    counted: bool | None = None
    note: str | None = None


class Status(msgspec.Struct, omit_defaults=True):
    """`warnings` say why the model that serves may not be the one that should."""

    status: str
    warnings: list[str] = []


class ComparedMeasure(msgspec.Struct, frozen=True):
    """One measure of two models on the same items. The median's is named `log_error`."""

    name: str
    before: float
    after: float
    verdict: Literal["better", "same", "worse"]  # `same` unless the difference is clear


class ModelComparison(msgspec.Struct, frozen=True):
    """How a model scored against the one that was serving, on items that neither had seen."""

    against: str
    items: int
    measures: list[ComparedMeasure]


LearningState = Literal["off", "stopped", "reading", "waiting", "training", "judging", "failing"]


class LearningStatus(msgspec.Struct, frozen=True, kw_only=True):
    """Times are wall time. `off` means that no learner has ever reported, and `stopped` that none does now."""

    state: LearningState
    target: str
    waiting_for: str | None = None  # such as "200 items that are an hour old; there are 40"
    sample_items: int = 0
    last_round_at: float | None = None
    last_round: str | None = None  # what came of it, in a sentence
    next_round_at: float | None = None  # at the earliest
    heartbeat_at: float | None = None


ListedState = Literal["active", "candidate", "retired", "refused", "rolled_back", "overridden", "unusable", "fallback"]
ModelSource = Literal["learned", "pushed", "folder", "starter", "removed"]


class ListedModel(msgspec.Struct):
    """`trained_at` is Unix time, or null if it is not known. `validation` has figures for each reference horizon."""

    name: str
    state: ListedState
    target: str
    trained_at: float | None
    items: int
    validation: list[dict[str, Any]]
    source: ModelSource
    comparison: ModelComparison | None = None
    note: str | None = None


class ModelsAnswer(msgspec.Struct):
    """`active` serves the default `target`, and is the first of `items`."""

    active: str
    items: list[ListedModel]
    learning: LearningStatus
    target: str
    problems: list[str] = []
