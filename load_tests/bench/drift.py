"""Two learners on a stream whose behaviour changes halfway, while they are killed at random moments."""

import asyncio
import random
import time

import numpy as np

from hawkcast.connectors.replaying import Pace, playlist_of, replay
from hawkcast.learning.event_rows import ROW
from hawkcast.learning.judging import Exam
from hawkcast.learning.saving import SavedSample
from hawkcast.model.bundle import load_bundle
from hawkcast.model.forecaster import Forecaster
from hawkcast.settings import load_settings
from hawkcast.store.connection import Store
from hawkcast.store.models import fetch_bundle, read_registry
from hawkcast.training.train import train
from load_tests.bench.learning import Learner
from tests.support.learning import era, with_second_wind

ITEMS = 600  # in each half
_REPLAY_SECONDS, _KILLING_SECONDS, _PATIENCE_SECONDS = 30, 50, 900


def measure(stage):
    values = stage.fresh_values(learn_interval_seconds=3)
    with Learner(stage.folder, values) as one, Learner(stage.folder, values) as other:
        return asyncio.run(_measure(load_settings(**values), [one, other]))


async def _measure(settings, learners):
    store, halves = Store(settings, 15), [era(0, ITEMS), with_second_wind(era(1, ITEMS))]
    try:
        line = playlist_of(halves[0])
        pace = Pace(line.ts[0], time.time(), (line.ts[-1] - line.ts[0]) / _REPLAY_SECONDS)
        _, kills = await asyncio.gather(replay(line, settings, pace=pace), _kill_at_random(store, learners))
        before = await _next_model(store, None)
        await replay(playlist_of(halves[1]), settings)
        changed_at = time.monotonic()
        after = await _next_model(store, before.name)
        recovery_seconds = time.monotonic() - changed_at
        items = (await SavedSample.load(store, "view")).sample.items.values()
    finally:
        await store.close()
    sampled = sum(np.frombuffer(item.rows, ROW)["count"].sum() for item in items)
    old, new = (
        Exam(unseen, "view", settings.review, []) for unseen in (era(2, ITEMS), with_second_wind(era(3, ITEMS)))
    )
    recovered, retrained = _log_error(new, after), _log_error(new, train(halves[1]))
    return {
        "kills": kills,
        "miscounted_events": abs(sampled - sum(half.events.counts.sum() for half in halves)),
        "starter_log_error": _log_error(old, load_bundle(None)),
        "log_error_before_change": _log_error(old, before),
        "log_error_after_change": _log_error(new, before),
        "log_error_recovered": recovered,
        "log_error_trained_on_second_half": retrained,
        "recovered_over_trained": recovered / retrained,
        "recovery_seconds": recovery_seconds,
    }


async def _kill_at_random(store, learners):
    """The lease goes too, so nobody waits for it, and sometimes both learners believe that they hold it."""
    chance, ends_at, kills = random.Random(0), time.monotonic() + _KILLING_SECONDS, 0
    while time.monotonic() < ends_at:
        await asyncio.sleep(chance.uniform(1, 8))
        learner = chance.choice(learners)
        learner.kill()
        learner.start()
        async with store.session() as client:
            await client.delete(store.keys.learner_prefix + b"view:lease")
        kills += 1
    return kills


async def _next_model(store, current):
    async with asyncio.timeout(_PATIENCE_SECONDS):
        while (name := (await read_registry(store)).active_name("view")) == current:
            await asyncio.sleep(0.5)
    return await fetch_bundle(store, name)


def _log_error(exam, bundle):
    answers = exam.ask(Forecaster(bundle))
    return exam.compare(answers, answers).measures[0].after
