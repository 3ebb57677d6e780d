"""Live accuracy: a bounded sample of published forecasts, each scored when its horizon has passed."""

import asyncio
import math
import random
import time
from collections.abc import Sequence

import msgspec

from hawkcast import metrics
from hawkcast.errors import Unavailable
from hawkcast.events.event import TYPE_CODES
from hawkcast.events.times import DAY, format_duration
from hawkcast.shapes import Forecast
from hawkcast.state.record import decode_records
from hawkcast.store.connection import Store
from hawkcast.worker.health import WorkerHealth

OUTCOMES = ("below", "inside", "above")

_SCORE_EVERY_SECONDS = 1
_SCORE_AT_ONCE = 1000
# The state only knows the count now, so a forecast can be scored only if now is close to the end of its horizon.
_TOLERATED_SECONDS, _TOLERATED_SHARE = 5, 0.02


class SampledForecast(msgspec.Struct, array_like=True):
    item_id: str
    target: str
    ends_at: float
    observed: int
    additional: float
    lower: float
    upper: float


class LiveAccuracy:
    def __init__(self, store: Store, health: WorkerHealth) -> None:
        self._store, self._health, settings = store, health, store.settings
        wanted = settings.publish_clock == "wall" and settings.accuracy_sample_size
        self._horizons = {h: index for index, h in enumerate(settings.horizons) if 0 < h < math.inf and wanted}
        self._room = math.ceil(settings.accuracy_sample_size / max(len(self._horizons), 1))
        self._sampled_until = dict.fromkeys(self._horizons, 0.0)
        for label in map(format_duration, self._horizons):
            metrics.SCORED_LOG_ERROR.labels(label)
            for outcome in OUTCOMES:
                metrics.SCORED_FORECASTS.labels(label, outcome)

    async def sample(self, forecasts: Sequence[Forecast], now: float) -> None:
        """Take forecasts at the steady rate at which earlier ones leave the sample."""
        for horizon, index in self._horizons.items():
            spacing_seconds = horizon / self._room
            since = max(self._sampled_until[horizon], now - max(spacing_seconds, _TOLERATED_SECONDS))
            chosen = random.sample(forecasts, max(min(round((now - since) / spacing_seconds), len(forecasts)), 0))
            if not chosen:
                continue
            self._sampled_until[horizon] = since + len(chosen) * spacing_seconds
            members = {}
            for forecast in chosen:
                point, ends_at = forecast.forecasts[index], forecast.as_of + horizon
                interval = point.additional, point.lower, point.upper
                sampled = SampledForecast(forecast.item_id, forecast.target, ends_at, forecast.observed, *interval)
                members[msgspec.msgpack.encode(sampled)] = ends_at
            async with self._store.session() as client, client.pipeline(transaction=False) as steps:
                key = self._key(horizon)
                steps.zadd(key, members).zremrangebyrank(key, self._room, -1).expire(key, math.ceil(horizon) + DAY)
                await steps.execute()

    async def run(self) -> None:
        while True:
            await asyncio.sleep(_SCORE_EVERY_SECONDS)
            try:
                for horizon in self._horizons:
                    await self._score(horizon, time.time())
                self._health.working("scoring")
            except Unavailable as error:
                self._health.failing("scoring", error)

    async def _score(self, horizon: float, now: float) -> None:
        members = await self._store.run("take_due", [self._key(horizon)], [now, _SCORE_AT_ONCE])
        tolerated_seconds = max(_TOLERATED_SECONDS, _TOLERATED_SHARE * horizon)
        if not members or self._health.behind_seconds > tolerated_seconds:
            return
        sample = [msgspec.msgpack.decode(member, type=SampledForecast) for member in members]
        states = decode_records(await self._store.read_items([one.item_id.encode() for one in sample])).states
        label = format_duration(horizon)
        for one, state in zip(sample, states, strict=True):
            added = state["counts"][TYPE_CODES[one.target]] - one.observed
            # Removal cuts an item's growth short, which is no fault of the forecast.
            if now - one.ends_at > tolerated_seconds or state["deleted"] or math.isinf(state["last_at"]) or added < 0:
                continue
            outcome = "below" if added < one.lower else "above" if added > one.upper else "inside"
            metrics.SCORED_FORECASTS.labels(label, outcome).inc()
            metrics.SCORED_LOG_ERROR.labels(label).inc(abs(math.log1p(one.additional) - math.log1p(added)))

    def _key(self, horizon: float) -> bytes:
        return self._store.keys.accuracy_prefix + format_duration(horizon).encode()
