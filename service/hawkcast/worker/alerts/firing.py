"""Checks the rules against forecasts as they are published. It only writes to Redis, and never waits for a delivery."""

import math
import secrets
import time
from collections.abc import Sequence

import msgspec
import numpy as np

from hawkcast import metrics
from hawkcast.alert_rules import AlertRule
from hawkcast.model.curves import Curves
from hawkcast.shapes import Alert, Forecast
from hawkcast.store.alerts import fire, not_fired
from hawkcast.store.connection import Store
from hawkcast.store.keys import Shard
from hawkcast.worker.alerts.dispatch import Dispatcher


class Alerter:
    def __init__(self, store: Store, dispatcher: Dispatcher) -> None:
        self._store, self._dispatcher = store, dispatcher
        for rule in store.settings.alerts:
            metrics.ALERTS.labels(rule.name)

    async def check(self, shard: Shard, forecasts: Sequence[Forecast], curves: Curves) -> None:
        """Call this before the items are settled, so that they are checked again after a crash."""
        for rule in self._store.settings.alerts:
            if not (matches := matching(rule, forecasts, curves)):
                continue
            item_ids = [forecast.item_id.encode() for forecast, _, _ in matches]
            are_new = await not_fired(self._store, shard, rule.name, item_ids)
            messages = {
                item_id: _message(rule, *match)
                for item_id, match, is_new in zip(item_ids, matches, are_new, strict=True)
                if is_new
            }
            if messages:
                couriers = self._dispatcher.couriers[rule.name]
                fired, dropped = await fire(self._store, shard, [one.outbox for one in couriers], messages)
                metrics.ALERTS.labels(rule.name).inc(fired)
                for courier, count in zip(couriers, dropped, strict=True):
                    courier.note_lost("dropped", count)
                    courier.wake(shard)


def matching(rule: AlertRule, forecasts: Sequence[Forecast], curves: Curves) -> list[tuple[Forecast, float, float]]:
    """The forecasts that meet the rule, each with the total in question and the chance of reaching it."""
    rows = [row for row, forecast in enumerate(forecasts) if _applies(rule, forecast)]
    if not rows:
        return []
    curves = curves.take(np.array(rows))
    totals = curves.goals(rule.total, rule.factor)
    chances = curves.reach(np.array([rule.horizon]), totals)
    passed = np.flatnonzero(chances >= rule.probability).tolist()
    return [(forecasts[rows[index]], float(totals[index]), float(chances[index])) for index in passed]


def _applies(rule: AlertRule, forecast: Forecast) -> bool:
    is_removed = forecast.resolution is not None and forecast.resolution.outcome == "removed"
    return forecast.observed >= rule.min_observed and not is_removed and not (rule.flagged and forecast.flag is None)


def _message(rule: AlertRule, forecast: Forecast, total: float, chance: float) -> bytes:
    alert_id, horizon = f"alert_{secrets.token_hex(16)}", None if math.isinf(rule.horizon) else rule.horizon
    return msgspec.json.encode(
        Alert(alert_id, forecast.item_id, rule.name, time.time(), horizon, total, chance, forecast)
    )
