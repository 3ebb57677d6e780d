"""What cannot be read for now, such as a missing input or one whose schemas are out of reach. The rest goes on."""

import logging
import time
from collections.abc import Collection, Mapping
from typing import NamedTuple

from aiokafka import TopicPartition

from hawkcast import metrics
from hawkcast.errors import Unavailable
from hawkcast.settings import Settings
from hawkcast.worker.health import WorkerHealth

log = logging.getLogger(__name__)

_RETRY_SECONDS = 2


class _Hold(NamedTuple):
    offset: int
    retry_at: float
    cause: str


class Holds:
    """An input that is held up is logged and shows in a metric. Only the events topic makes the worker not ready."""

    def __init__(self, settings: Settings, health: WorkerHealth) -> None:
        self._events_topic, self._health = settings.events_topic, health
        self._reported: dict[str, str | None] = {one.topic: None for one in settings.inputs}
        self._held: dict[TopicPartition, _Hold] = {}
        self._missing: dict[str, Exception | None] = {}

    @property
    def partitions(self) -> set[TopicPartition]:
        return set(self._held)

    def note_topic(self, topic: str, missing: Exception | None) -> None:
        self._missing[topic] = missing

    def hold(self, offsets: Mapping[TopicPartition, int], error: Exception) -> None:
        for tp, offset in offsets.items():
            self._held[tp] = _Hold(offset, time.monotonic() + _RETRY_SECONDS, f"partition {tp.partition}: {error}")

    def free(self, offsets: Mapping[TopicPartition, int]) -> dict[TopicPartition, int]:
        """Those that are not held, or are due for another try."""
        now = time.monotonic()
        return {tp: at for tp, at in offsets.items() if tp not in self._held or self._held[tp].retry_at <= now}

    def review(self, stored: Mapping[TopicPartition, int], idle: Collection[TopicPartition]) -> None:
        """A hold ends when its partition has moved on, has nothing to read, or has gone to another worker."""
        self._held = {tp: hold for tp, hold in self._held.items() if stored.get(tp) == hold.offset and tp not in idle}
        causes = {tp.topic: hold.cause for tp, hold in self._held.items()}
        self._health.holds_events_back = bool(causes)
        if cause := causes.get(self._events_topic):
            self._health.failing(f"reading {self._events_topic}", Unavailable(cause))
        else:
            self._health.working(f"reading {self._events_topic}")
        for topic, reported in self._reported.items():
            state = "missing" if self._missing.get(topic) else "blocked" if topic in causes else None
            if state and state != reported:
                cause = str(self._missing.get(topic) or causes[topic])
                log.warning("the input %s is held up and will be retried, while the rest is counted: %s", topic, cause)
            elif reported and not state:
                log.info("the input %s can be read now", topic)
            self._reported[topic] = state
            for name in "missing", "blocked":
                metrics.INPUT_HELD.labels(topic, name).set(name == state)
