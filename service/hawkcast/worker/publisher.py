"""Sends the forecasts of due items to the predictions topic."""

import asyncio
import logging
import time

import msgspec
import numpy as np

from hawkcast import metrics
from hawkcast.arrays import Floats
from hawkcast.broker.identity import TopicIds
from hawkcast.broker.sender import Message, Sender
from hawkcast.errors import Unavailable
from hawkcast.model.curves import Curves
from hawkcast.model.forecast import build_forecasts
from hawkcast.shapes import Forecast
from hawkcast.state.record import Records
from hawkcast.store.authors import remember_outcomes
from hawkcast.store.connection import Store
from hawkcast.store.keys import Shard
from hawkcast.store.queue import QueueTarget
from hawkcast.store.receipts import Receipts
from hawkcast.store.schedule import CLAIM_ITEMS, claim_due, is_forecast, republish_if_new, settle
from hawkcast.switching.live_model import LiveModel
from hawkcast.worker.accuracy import LiveAccuracy
from hawkcast.worker.alerts.firing import Alerter
from hawkcast.worker.eraser import Eraser
from hawkcast.worker.health import RETRY_SECONDS, WorkerHealth
from hawkcast.worker.pending import Published
from hawkcast.worker.ranks import forecast_times, preventable_counts, queue_ranks, readable, refresh_delays_ms
from hawkcast.worker.sweeper import Sweeper

log = logging.getLogger(__name__)

_IDLE_SECONDS = 0.25
_TOPIC_CHECK_SECONDS = 2

_encode = msgspec.json.Encoder().encode


class Publisher:
    def __init__(
        self,
        store: Store,
        sender: Sender,
        topic_ids: TopicIds,
        model: LiveModel,
        accuracy: LiveAccuracy,
        sweeper: Sweeper,
        alerter: Alerter,
        eraser: Eraser,
    ) -> None:
        self._store, self._sender, self._topic_ids = store, sender, topic_ids
        self._model, self._accuracy, self._settings = model, accuracy, store.settings
        self._sweeper, self._alerter, self._eraser, self._topic_checked_at = sweeper, alerter, eraser, 0.0
        self._receipts = Receipts(store)

    async def run(self, health: WorkerHealth) -> None:
        while True:
            try:
                await self._check_topic()
                claimed = [await self._publish_due(shard, health.in_backlog) for shard in self._store.keys.shards]
            except Unavailable as error:
                health.failing("publishing", error)
                await asyncio.sleep(RETRY_SECONDS)
                continue
            health.working("publishing")
            if max(claimed) < CLAIM_ITEMS:
                await asyncio.sleep(_IDLE_SECONDS)

    async def _check_topic(self) -> None:
        if time.monotonic() < self._topic_checked_at + _TOPIC_CHECK_SECONDS:
            return
        await self._store.check_layout(claim=True)
        await self._receipts.check()
        topic = self._settings.predictions_topic
        log_id = await self._topic_ids.of(topic)
        if items := sum([await republish_if_new(self._store, shard, log_id) for shard in self._store.keys.shards]):
            log.info("the topic %s is new; publishing %d items again", topic, items)
        self._topic_checked_at = time.monotonic()

    async def _publish_due(self, shard: Shard, in_backlog: bool) -> int:
        others = {target: await self._model.of(target) for target in self._sweeper.wanted_targets(shard)}
        keys = await claim_due(self._store, shard, in_backlog)
        if not keys:
            return 0
        values = await self._store.read([shard.item_prefix + key for key in keys])
        keys, values, records = readable(keys, values)
        item_ids, now = [key.decode() for key in keys], time.time()
        gone = records.states["deleted"] | np.isinf(records.states["last_at"])
        live = is_forecast(records, self._settings) & ~gone

        rows = np.flatnonzero(live).tolist()
        published = records.take(rows)
        forecasts, curves = self._forecast([item_ids[row] for row in rows], published, now)
        counts: dict[QueueTarget, Floats] = {None: np.array([forecast.preventable for forecast in forecasts])}
        counts |= {
            target: preventable_counts(model, published, now, self._settings) for target, model in others.items()
        }
        ranks = {target: queue_ranks(published, rows, counts[target], self._settings) for target in counts}
        quiet_seconds = now - published.states["last_at"]
        delays_ms = refresh_delays_ms(np.max(list(counts.values()), axis=0), quiet_seconds, self._settings)
        refresh_ms = list(map(dict(zip(rows, delays_ms, strict=True)).get, range(len(keys))))

        if self._settings.publish:
            messages = [Message(keys[row], None) for row in np.flatnonzero(gone)]
            messages += [Message(keys[row], _encode(one)) for row, one in zip(rows, forecasts, strict=True)]
            await self._sender.send(self._settings.predictions_topic, messages)
            metrics.PREDICTIONS.labels("forecast").inc(len(forecasts))
            metrics.PREDICTIONS.labels("tombstone").inc(len(messages) - len(forecasts))
            if messages:
                await self._receipts.note(shard, keys)
        if curves is not None:
            await self._alerter.check(shard, forecasts, curves)
        await remember_outcomes(self._store, item_ids, records.states)
        await self._eraser.note_gone([key for key, value in zip(keys, values, strict=True) if value is None])
        if vanished := await settle(self._store, shard, keys, values, refresh_ms, ranks):
            await self._eraser.take_back([keys[row] for row in vanished], records.take(vanished))
        await self._accuracy.sample(Published(forecasts, published.states, now))
        return len(keys)

    def _forecast(self, item_ids: list[str], records: Records, now: float) -> tuple[list[Forecast], Curves | None]:
        if not item_ids:
            return [], None
        settings, forecaster = self._settings, self._model.current
        at = forecast_times(records, now, settings)
        with metrics.INFERENCE_SECONDS.time():
            curves = forecaster.curves(records.states, records.statics(), at)
            horizons, review = settings.horizons, settings.review
            return build_forecasts(forecaster, item_ids, curves, at, horizons, review, records.cases), curves
