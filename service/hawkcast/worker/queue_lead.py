"""The live queue's lead over sorting by rate.

Outcomes come a few at a time, on any worker, so they cannot be ranked. The ranking is therefore done when a forecast is
published: is it in the top 5% of the recent ones by `preventable`, or by rate? Only such picks are followed, and each
adds its outcome to the counter of the order that picked it. Sums of those counters can be divided over any period.
"""

import numpy as np
from msgspec.structs import replace

from hawkcast import metrics
from hawkcast.events.times import DAY
from hawkcast.measures.queue_order import BY_RATE, chance_of_review
from hawkcast.store.connection import Store
from hawkcast.worker.health import WorkerHealth
from hawkcast.worker.pending import PendingSet, Published, QueuePick

ORDERS = ("preventable", BY_RATE)

_RECENT_FORECASTS = 2000
# With a longer window, or none, a pick is followed for a day, or for this many review delays if that is longer.
_FOLLOWED_SECONDS, _FOLLOWED_DELAYS = DAY, 4


class QueueLead:
    def __init__(self, store: Store, health: WorkerHealth, room: int) -> None:
        self._health = health
        delay_seconds, window_seconds = store.settings.review.horizon_seconds
        followed_seconds = min(window_seconds, max(_FOLLOWED_SECONDS, _FOLLOWED_DELAYS * delay_seconds))
        # A pick waits twice: until a review would have taken effect, and from then on for what that would prevent.
        self._in_review = PendingSet(store, health, QueuePick, delay_seconds, room, "review")
        self._reviewed = PendingSet(store, health, QueuePick, followed_seconds, room, "queue")
        self._recent = np.empty((0, len(ORDERS)))
        for order in ORDERS:
            metrics.QUEUE_PICKS.labels(order)
            metrics.QUEUE_PREVENTABLE.labels(order)

    async def sample(self, published: Published) -> None:
        if not published.forecasts:
            return
        # Workers claim items from the same schedule, so each one's recent forecasts are a fair sample of them all.
        values = np.array([(one.preventable, one.rate_per_hour) for one in published.forecasts])
        self._recent = np.vstack((self._recent, values))[-max(_RECENT_FORECASTS, len(values)) :]
        chances = np.column_stack([chance_of_review(*pair) for pair in zip(values.T, self._recent.T, strict=True)])
        picks = []
        for row in await self._reviewed.choose(published, np.flatnonzero(chances.any(axis=1)).tolist()):
            one, by_order = published.forecasts[row], dict(zip(ORDERS, chances[row].tolist(), strict=True))
            ends_at, delay_seconds = one.as_of + self._in_review.wait_seconds, self._health.event_delay_seconds
            picks.append(QueuePick(one.item_id, one.target, ends_at, one.observed, by_order, delay_seconds))
        await self._in_review.add(picks)

    async def score(self) -> None:
        rest_seconds = self._reviewed.wait_seconds - self._in_review.wait_seconds
        await self._reviewed.add(
            [
                replace(pick, ends_at=pick.ends_at + rest_seconds, observed=pick.observed + int(too_soon))
                for pick, too_soon in await self._in_review.take_due()
            ]
        )
        for pick, preventable in await self._reviewed.take_due():
            for order, chance in pick.chances.items():
                metrics.QUEUE_PICKS.labels(order).inc(chance)
                metrics.QUEUE_PREVENTABLE.labels(order).inc(chance * preventable)
