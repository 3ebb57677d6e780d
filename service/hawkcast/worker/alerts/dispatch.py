"""Runs the couriers, and watches the outboxes for retries and for what other workers have left."""

import asyncio
import logging

from hawkcast import metrics
from hawkcast.alert_rules import AlertRule, signing_key
from hawkcast.errors import Unavailable, quoted
from hawkcast.store.alerts import Outbox, survey
from hawkcast.store.connection import Store
from hawkcast.worker.alerts.channels import Topic, Webhook
from hawkcast.worker.alerts.courier import Courier
from hawkcast.worker.health import WorkerHealth

log = logging.getLogger(__name__)

_SURVEY_SECONDS = 0.5
# With no rule there is nothing to do but clear away the markers of former ones.
_SURVEY_WITHOUT_RULES_SECONDS = 10


class Dispatcher:
    def __init__(self, store: Store) -> None:
        self._store = store
        self.couriers = {rule.name: _couriers_of(store, rule) for rule in store.settings.alerts}
        self._all = [courier for couriers in self.couriers.values() for courier in couriers]

    async def run(self, health: WorkerHealth) -> None:
        """A receiver that fails does not count against the worker's health: a restart would not help it."""
        async with asyncio.TaskGroup() as tasks:
            for courier in self._all:
                tasks.create_task(courier.run())
            while True:
                try:
                    await self._survey()
                    health.working("alerting")
                except Unavailable as error:
                    health.failing("alerting", error)
                    await asyncio.sleep(_SURVEY_SECONDS)
                    continue
                await asyncio.sleep(_SURVEY_SECONDS if self._all else _SURVEY_WITHOUT_RULES_SECONDS)

    async def _survey(self) -> None:
        outboxes, by_shard = [courier.outbox for courier in self._all], []
        for shard in self._store.keys.shards:
            by_shard.append(await survey(self._store, shard, outboxes))
            for courier, backlog in zip(self._all, by_shard[-1], strict=True):
                courier.note_lost("expired", backlog.expired)
                if backlog.due:
                    courier.wake(shard)
        for outbox, *backlogs in zip(outboxes, *by_shard, strict=True):
            metrics.ALERTS_WAITING.labels(*outbox).set(sum(one.waiting for one in backlogs))
            metrics.ALERT_WAIT_SECONDS.labels(*outbox).set(max(one.oldest_ms for one in backlogs) / 1000)


def _couriers_of(store: Store, rule: AlertRule) -> list[Courier]:
    couriers = [Courier(store, Outbox(rule.name, "topic"), Topic(store.settings))]
    if rule.webhook:
        keys = [signing_key(secret) for secret in rule.secret or store.settings.webhook_secret]
        if not keys:
            log.warning("alert %s: its webhook is not signed; set secret or webhook_secret", quoted(rule.name))
        couriers.append(Courier(store, Outbox(rule.name, "webhook"), Webhook(rule.webhook.get_secret_value(), keys)))
    return couriers
