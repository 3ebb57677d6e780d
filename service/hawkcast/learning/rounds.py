"""What goes into a round and what comes of it. It runs in a process of its own, which gives its memory back."""

from collections.abc import Callable
from typing import Literal, NamedTuple

from hawkcast.events.event import CountedType
from hawkcast.learning.planning import Since
from hawkcast.model.bundle import Bundle
from hawkcast.review import Review
from hawkcast.shapes import ModelComparison
from hawkcast.store.registry import SeenData

Stage = Literal["training", "judging"]
OnStage = Callable[[Stage], None]


class Round(NamedTuple):
    packed_items: bytes  # the sample's usable items by id, as MessagePack
    watermark: float
    since: Since
    serving: Bundle
    target: CountedType
    method: str
    review: Review


class Challenger(NamedTuple):
    bundle: Bundle
    seen: SeenData
    comparison: ModelComparison
    refusal: str | None  # None if it won
    newest_ripe_born_at: float
