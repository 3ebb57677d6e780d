"""Whether the worker is alive, and whether it is getting its work done."""

import logging
import math
import time
from collections.abc import Callable, Collection, Mapping

from aiokafka import TopicPartition
from prometheus_client import Gauge

from hawkcast import metrics

log = logging.getLogger(__name__)

RETRY_SECONDS = 0.5
STALL_SECONDS = 30


class WorkerHealth:
    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self.death: str | None = None
        self.lag_messages: dict[TopicPartition, int] = {}
        self.holds_events_back = False
        self.in_backlog = False  # the latest batch had no room for all that was waiting
        self.behind_seconds = 0.0  # how long the latest batch had waited
        self.event_delay_seconds = 0.0  # how old its newest events were, by their own `ts`
        self._clock = clock
        self._failures: dict[str, str] = {}
        self._read_at: float | None = None
        self._idle_read_began_at = -math.inf
        self._waiting_since: dict[tuple[TopicPartition, int], float] = {}  # by partition and stored offset

    def died(self, what: str, error: BaseException | None) -> None:
        if self.death is None:
            self.death = f"{what} has stopped: {error!r}"
            log.critical("%s has stopped", what, exc_info=error)

    def failing(self, activity: str, error: Exception) -> None:
        """Logged once for each run of failures, however often the activity is retried."""
        if activity not in self._failures:
            log.warning("%s is held up and will be retried: %s", activity, error)
        self._failures[activity] = str(error)

    def working(self, activity: str) -> None:
        if self._failures.pop(activity, None) is not None:
            log.info("%s works again", activity)

    def note_progress(
        self,
        stored_offsets: Mapping[TopicPartition, int],
        end_offsets: Mapping[TopicPartition, int],
        inputs: Collection[str] = (),
        excused: Collection[TopicPartition] = (),
    ) -> None:
        """An `excused` partition is not stuck, however long it stands still: it waits its turn, or is held back."""
        previous_read_at, now = self._read_at, self._clock()
        self._read_at = now
        lags = {tp: max(end_offsets.get(tp, 0) - at, 0) for tp, at in stored_offsets.items()}
        for tp in self.lag_messages.keys() | lags.keys():
            gauge, labels = _lag_gauge(tp, inputs)
            if tp in lags:
                gauge.labels(*labels).set(lags[tp])
            else:
                gauge.remove(*labels)
        self.lag_messages = lags
        self._waiting_since = {
            (tp, at): now if tp in excused else self._waiting_since.get((tp, at), now)
            for tp, at in stored_offsets.items()
            if lags[tp]
        }
        if not self._waiting_since:
            self.behind_seconds, self._idle_read_began_at = 0.0, previous_read_at or -math.inf
            self.working("counting")  # another worker has taken over what failed here

    @property
    def is_counting(self) -> bool:
        """False while events may be piling up unseen."""
        return self._failures.keys().isdisjoint(("reading", "counting")) and not self.holds_events_back

    def caught_up_since(self, moment: float) -> bool:
        """Whether a whole read that began after this moment has found nothing more to count."""
        return self._idle_read_began_at > moment

    def problems(self) -> list[str]:
        """Why the worker is not ready. Empty if it is."""
        if self.death is not None:
            return [self.death]
        problems = [f"{activity}: {cause}" for activity, cause in self._failures.items()]
        if self._read_at is None:
            return problems or ["the worker has not joined its consumer group yet"]
        overdue = self._clock() - STALL_SECONDS
        if self._read_at < overdue:
            problems.append(f"the worker has not read from Kafka for over {STALL_SECONDS} s")
        for ((topic, partition), offset), since in self._waiting_since.items():
            if since < overdue:
                problems.append(f"{topic} partition {partition} has messages waiting, but is stuck at offset {offset}")
        return problems


def _lag_gauge(tp: TopicPartition, inputs: Collection[str]) -> tuple[Gauge, tuple[str, ...]]:
    if tp.topic in inputs:
        return metrics.INPUT_LAG, (tp.topic, str(tp.partition))
    return metrics.LAG, (str(tp.partition),)
