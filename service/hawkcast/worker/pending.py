"""Forecasts that wait in Redis for their outcome. All workers fill and empty the same sets."""

import math
import random
import time
from collections.abc import Sequence
from typing import Generic, NamedTuple, TypeVar

import msgspec
import numpy as np

from hawkcast import metrics
from hawkcast.events.event import TYPE_CODES
from hawkcast.events.times import DAY, format_duration
from hawkcast.shapes import Forecast
from hawkcast.state.item_state import States, shown_counts
from hawkcast.state.record import decode_records
from hawkcast.store.connection import Store
from hawkcast.worker.health import WorkerHealth

SKIP_REASONS = ("late", "binned", "removed", "unreadable")

_TAKE_AT_ONCE = 1000
_SHORTEST_SLOT_SECONDS = 1
# The state only knows the count now, so an outcome is known only if now is close to the end of its horizon.
_TOLERATED_SECONDS, _TOLERATED_SHARE = 1, 0.02
_BIN_TOLERANCE = 0.05


class SampledForecast(msgspec.Struct, array_like=True):
    """Stored by position, and shared with other releases during an upgrade. Add fields last, with a default."""

    item_id: str
    target: str
    ends_at: float
    observed: int
    additional: float
    lower: float
    upper: float
    expected: float | None = None
    event_delay_seconds: float | None = None


class QueuePick(msgspec.Struct, array_like=True):
    """An item that one of the orders put at the top of the queue. It is stored like `SampledForecast`."""

    item_id: str
    target: str
    ends_at: float
    observed: int
    chances: dict[str, float]  # of being reviewed, by order
    event_delay_seconds: float | None = None


Pending = TypeVar("Pending", SampledForecast, QueuePick)


class Published(NamedTuple):
    forecasts: Sequence[Forecast]
    states: States  # one for each forecast
    at: float


class PendingSet(Generic[Pending]):
    """At most `room` entries, each of which waits for `wait_seconds`. `label` names it in the metrics."""

    def __init__(
        self, store: Store, health: WorkerHealth, kind: type[Pending], wait_seconds: float, room: int, label: str = ""
    ) -> None:
        self._store, self._health, self._room, self.wait_seconds = store, health, room, wait_seconds
        self._kind: type[Pending] = kind
        self.label = label or format_duration(wait_seconds)
        self._tolerated_seconds = max(_TOLERATED_SECONDS, _TOLERATED_SHARE * wait_seconds)
        self._key = store.keys.accuracy_prefix + self.label.encode()
        self._full_slot = -1
        for reason in SKIP_REASONS:
            metrics.SKIPPED_FORECASTS.labels(self.label, reason)

    async def choose(self, published: Published, rows: Sequence[int]) -> list[int]:
        """Some of `rows`, at the steady rate at which earlier entries leave.

        Time is cut into slots whose places all workers share. If each kept its own pace, two workers would fill the
        set in half a horizon, and a day's sample would always come from the same half of the day.
        """
        spacing_seconds = self.wait_seconds / self._room
        places = math.ceil(_SHORTEST_SLOT_SECONDS / spacing_seconds)
        slot_seconds = places * spacing_seconds
        slot, wanted = int(published.at / slot_seconds), min(places, len(rows))
        if slot == self._full_slot or not wanted:
            return []
        async with self._store.session() as client, client.pipeline(transaction=False) as steps:
            key = b"%s:slot:%d" % (self._key, slot)
            asked, _ = await steps.incrby(key, wanted).expire(key, math.ceil(2 * slot_seconds)).execute()
        if asked >= places:
            self._full_slot = slot
        chosen = random.sample(rows, max(wanted - max(asked - places, 0), 0))
        if self._is_behind():  # the backlog would pass for growth
            self._skip("late", len(chosen))
            return []
        fitting = [row for row in chosen if self._reports_fit(published.forecasts[row], published.states[row])]
        self._skip("binned", len(chosen) - len(fitting))
        return fitting

    async def add(self, entries: Sequence[Pending]) -> None:
        if entries:
            members, key = {msgspec.msgpack.encode(one): one.ends_at for one in entries}, self._key
            async with self._store.session() as client, client.pipeline(transaction=False) as steps:
                steps.zadd(key, members).zremrangebyrank(key, self._room, -1)
                await steps.expire(key, math.ceil(self.wait_seconds) + DAY).execute()

    async def take_due(self) -> list[tuple[Pending, float]]:
        """Remove the entries whose time has come, and return those with a known outcome, each with the count gained."""
        due: list[Pending] = []
        for member in await self._store.run("take_due", [self._key], [time.time(), _TAKE_AT_ONCE]):
            try:
                due.append(msgspec.msgpack.decode(member, type=self._kind))
            except msgspec.DecodeError:
                self._skip("unreadable")
        if not due:
            return []
        records = decode_records(await self._store.read_items([one.item_id.encode() for one in due]))
        states = records.states
        states["deleted"][[row for row, case in records.cases.items() if case.is_removed]] = True
        now, is_behind, outcomes = time.time(), self._is_behind(), []
        for one, state, counts in zip(due, states, shown_counts(states), strict=True):
            added = float(counts[TYPE_CODES[one.target]] - one.observed)
            if is_behind or abs(self._overrun_seconds(one, now)) > self._tolerated_seconds:
                self._skip("late")
            elif state["deleted"] or math.isinf(state["last_at"]) or added < 0:
                self._skip("removed")  # which cuts an item's growth short, by no fault of the forecast
            else:
                outcomes.append((one, added))
        return outcomes

    def _is_behind(self) -> bool:
        return self._health.behind_seconds > self._tolerated_seconds or not self._health.is_counting

    def _overrun_seconds(self, one: Pending, now: float) -> float:
        """How much more of the item's life the outcome covers than the forecast did.

        Events that are always a minute late change nothing. History that has caught up since the forecast does.
        """
        then = one.event_delay_seconds
        return now - one.ends_at + (0 if then is None else then - self._health.event_delay_seconds)

    def _reports_fit(self, forecast: Forecast, state: np.void) -> bool:
        """An item that is reported once an hour gains nothing in the next 15 minutes, whatever happens to it."""
        if not (span_seconds := float(state["latest_span_seconds"])):
            return True
        open_seconds = (forecast.as_of - float(state["last_at"])) % span_seconds
        reported_seconds = (open_seconds + self.wait_seconds) // span_seconds * span_seconds
        return abs(reported_seconds - self.wait_seconds) <= _BIN_TOLERANCE * self.wait_seconds

    def _skip(self, reason: str, count: int = 1) -> None:
        metrics.SKIPPED_FORECASTS.labels(self.label, reason).inc(count)
