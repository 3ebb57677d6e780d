"""The metrics of moderation: open flags, how long they waited, and what removals are estimated to have prevented."""

import asyncio
import time
from typing import get_args

import numpy as np

from hawkcast import metrics
from hawkcast.errors import Unavailable
from hawkcast.shapes import Outcome
from hawkcast.state.item_state import latest_traffic_at
from hawkcast.store.cases import FinishedReview, take_reviews
from hawkcast.store.connection import Store
from hawkcast.store.queue import read_queue
from hawkcast.switching.live_model import LiveModel
from hawkcast.worker.health import WorkerHealth
from hawkcast.worker.ranks import readable

_IDLE_SECONDS = 1


async def measure_benefit(store: Store, model: LiveModel, health: WorkerHealth) -> None:
    for outcome in get_args(Outcome):
        metrics.REVIEWS.labels(outcome)
    while True:
        reviews: list[FinishedReview] = []
        try:
            metrics.OPEN_FLAGS.set((await read_queue(store, 0, 1, flagged=True)).total)
            for shard in store.keys.shards:
                reviews += (taken := await take_reviews(store, shard))
                await _count(store, model, taken)
            health.working("measuring reviews")
        except Unavailable as error:
            health.failing("measuring reviews", error)
        await asyncio.sleep(0 if reviews else _IDLE_SECONDS)


async def _count(store: Store, model: LiveModel, reviews: list[FinishedReview]) -> None:
    for review in reviews:
        metrics.REVIEWS.labels("removed" if review.is_removed else "kept").inc()
        if review.waited_seconds is not None:
            metrics.REVIEW_WAIT_SECONDS.observe(review.waited_seconds)
    removed_at = {review.item_id.encode(): review.resolved_at for review in reviews if review.prevents}
    keys, values, records = readable(list(removed_at), await store.read_items(list(removed_at)), even_if_deleted=True)
    if rows := [row for row, value in enumerate(values) if value]:
        records = records.take(rows)
        at = np.maximum(latest_traffic_at(records.states), [min(removed_at[keys[row]], time.time()) for row in rows])
        curves = model.current.curves(records.states, records.statics(), at)
        metrics.PREVENTED_EVENTS.inc(float(curves.at(np.array([store.settings.review_window_seconds])).expected.sum()))
