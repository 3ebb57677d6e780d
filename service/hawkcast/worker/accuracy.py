"""Live accuracy: a bounded sample of published forecasts, each scored when its horizon has passed."""

import asyncio
import math

from hawkcast import metrics
from hawkcast.errors import Unavailable
from hawkcast.shapes import Forecast
from hawkcast.store.connection import Store
from hawkcast.worker.health import WorkerHealth
from hawkcast.worker.pending import PendingSet, Published, SampledForecast
from hawkcast.worker.queue_lead import QueueLead

OUTCOMES = ("below", "inside", "above")

_SCORE_EVERY_SECONDS = 0.25


class LiveAccuracy:
    def __init__(self, store: Store, health: WorkerHealth) -> None:
        self._health, settings = health, store.settings
        size = settings.accuracy_sample_size if settings.publish_clock == "wall" else 0
        horizons = {h: index for index, h in enumerate(settings.horizons) if 0 < h < math.inf and size}
        room = math.ceil(size / (len(horizons) + 1))
        self._pending = {index: PendingSet(store, health, SampledForecast, h, room) for h, index in horizons.items()}
        self._queue = QueueLead(store, health, room) if size else None
        for pending in self._pending.values():
            for counter in metrics.SCORED_LOG_ERROR, metrics.SCORED_EXPECTED, metrics.SCORED_ACTUAL:
                counter.labels(pending.label)
            for outcome in OUTCOMES:
                metrics.SCORED_FORECASTS.labels(pending.label, outcome)

    async def sample(self, published: Published) -> None:
        for index, pending in self._pending.items():
            rows = await pending.choose(published, range(len(published.forecasts)))
            await pending.add([self._sampled(published.forecasts[row], index) for row in rows])
        if self._queue:
            await self._queue.sample(published)

    async def run(self) -> None:
        while True:
            await asyncio.sleep(_SCORE_EVERY_SECONDS)
            try:
                await self.score()
                self._health.working("scoring")
            except Unavailable as error:
                self._health.failing("scoring", error)

    async def score(self) -> None:
        for pending in self._pending.values():
            for one, added in await pending.take_due():
                outcome = "below" if added < one.lower else "above" if added > one.upper else "inside"
                metrics.SCORED_FORECASTS.labels(pending.label, outcome).inc()
                metrics.SCORED_LOG_ERROR.labels(pending.label).inc(abs(math.log1p(one.additional) - math.log1p(added)))
                if one.expected is not None:  # both or neither, so that the ratio is of the same forecasts
                    metrics.SCORED_EXPECTED.labels(pending.label).inc(one.expected)
                    metrics.SCORED_ACTUAL.labels(pending.label).inc(added)
        if self._queue:
            await self._queue.score()

    def _sampled(self, forecast: Forecast, index: int) -> SampledForecast:
        point, ends_at = forecast.forecasts[index], forecast.as_of + self._pending[index].wait_seconds
        said = point.additional, point.lower, point.upper, point.expected
        delay_seconds = self._health.event_delay_seconds
        return SampledForecast(forecast.item_id, forecast.target, ends_at, forecast.observed, *said, delay_seconds)
