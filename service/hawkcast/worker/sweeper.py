"""Ranks every item again when a queue is new or its model has changed. `store/queue.py` says how."""

import asyncio
import time

import numpy as np

from hawkcast.errors import Unavailable
from hawkcast.events.event import CountedType
from hawkcast.model.forecaster import Forecaster
from hawkcast.store.connection import Store
from hawkcast.store.keys import Shard
from hawkcast.store.queue import QueueTarget, Sweep, begin_sweep, next_page, read_sweeps, store_page
from hawkcast.store.schedule import is_forecast
from hawkcast.switching.live_model import LiveModel
from hawkcast.worker.health import WorkerHealth
from hawkcast.worker.ranks import preventable_counts, queue_ranks, readable, refresh_delays_ms

_IDLE_SECONDS = 0.5
# Workers that were started with different models take turns this rarely, instead of sweeping for ever.
_DEFER_SECONDS = 600


class Sweeper:
    def __init__(self, store: Store, model: LiveModel) -> None:
        self._store, self._model, self._settings = store, model, store.settings
        self._begun: dict[tuple[Shard, QueueTarget], tuple[str, float]] = {}
        self._wanted: dict[Shard, list[CountedType]] = {}

    def wanted_targets(self, shard: Shard) -> list[CountedType]:
        """Those with a queue beside the default one."""
        return self._wanted.get(shard, [])

    async def run(self, health: WorkerHealth) -> None:
        while True:
            began, is_busy = time.monotonic(), False
            try:
                for shard in self._store.keys.shards:
                    is_busy |= await self._advance(shard)
                health.working("ranking")
            except Unavailable as error:
                health.failing("ranking", error)
            # A sweep rests as long as it works, which leaves time for counting and for requests.
            await asyncio.sleep(min(time.monotonic() - began, _IDLE_SECONDS) if is_busy else _IDLE_SECONDS)

    async def _advance(self, shard: Shard) -> bool:
        """One step of each unfinished sweep. False if there is none."""
        sweeps, is_busy = await read_sweeps(self._store, shard), False
        forecasters = {target: await self._model.of(target) for target in sweeps}
        self._wanted[shard] = [target for target in sweeps if target]
        for target, sweep in sweeps.items():
            forecaster = forecasters[target]
            ranking = (
                f"{forecaster.name} {forecaster.target} {forecaster.method} {self._settings.review.horizon_seconds}"
            )
            if self._must_begin(shard, target, sweep, ranking):
                await begin_sweep(self._store, shard, target, ranking)
                self._begun[shard, target], is_busy = (ranking, time.monotonic()), True
            elif sweep.ranking == ranking and sweep.stage != "done":
                await self._rank_page(shard, target, sweep, forecaster)
                is_busy = True
        return is_busy

    def _must_begin(self, shard: Shard, target: QueueTarget, sweep: Sweep, ranking: str) -> bool:
        own_ranking, begun_at = self._begun.setdefault((shard, target), (ranking, -np.inf))
        # Even if another worker switched first: this one has gone on ranking by the old model since.
        if own_ranking != ranking or not sweep.ranking:
            return True
        return sweep.ranking != ranking and time.monotonic() > begun_at + _DEFER_SECONDS

    async def _rank_page(self, shard: Shard, target: QueueTarget, sweep: Sweep, forecaster: Forecaster) -> None:
        item_ids, after = await next_page(self._store, shard, target, sweep)
        item_ids, _, records = readable(item_ids, await self._store.read_items(item_ids))
        now = time.time()
        rows = np.flatnonzero(is_forecast(records, self._settings) & ~records.states["deleted"]).tolist()
        live = records.take(rows)
        counts = preventable_counts(forecaster, live, now, self._settings)
        delays_ms = refresh_delays_ms(counts, now - live.states["last_at"], self._settings)
        ranks = queue_ranks(live, range(len(rows)), counts, self._settings)
        await store_page(self._store, shard, target, sweep, after, [item_ids[row] for row in rows], ranks, delays_ms)
