"""Whole rounds, and the learner's processes."""

import asyncio
import subprocess
from dataclasses import replace

import msgspec
import psutil
import pytest

from hawkcast.broker.topics import ensure_topics
from hawkcast.connectors.replaying import playlist_of, replay
from hawkcast.learning import contest
from hawkcast.learning.deciding import decide
from hawkcast.learning.learner import learn
from hawkcast.learning.planning import Since
from hawkcast.learning.rounds import Round
from hawkcast.model.bundle import load_bundle
from hawkcast.review import Review
from hawkcast.runtime.lifecycle import in_background
from hawkcast.settings import load_settings
from hawkcast.store.connection import Store
from hawkcast.store.learners import read_learning
from hawkcast.store.models import read_registry
from hawkcast.training.train import train
from tests.support.learning import era, events_of, sample_of, with_second_wind
from tests.support.service import HAWKCAST, Service, environment, eventually


@pytest.fixture
def values(embedded_pair, isolated):
    return isolated(embedded_pair, learn_interval_seconds=0.2)


@pytest.fixture
async def store(values):
    store = Store(load_settings(**values), 15)
    await ensure_topics(store.settings)
    yield store
    await store.close()


def quick_round(monkeypatch, *eras, target="view", spoil=lambda dataset: dataset):
    def quick_train(dataset, options):
        return train(spoil(dataset), replace(options, max_rows=2000, max_trees=120))

    monkeypatch.setattr(contest, "train", quick_train)
    sample = sample_of([event for dataset in eras for event in events_of(dataset)])
    packed, watermark = msgspec.msgpack.encode(sample.usable()), sample.bookmark.watermark
    job = Round(packed, watermark, Since(), load_bundle(None), target, "chained", Review())
    return contest.run_round(job, lambda stage: None)


def test_after_a_change_the_recent_items_teach(monkeypatch):
    changed = with_second_wind(era(1, 400))
    challenger = quick_round(monkeypatch, era(0, 500), changed)
    assert challenger.refusal is None
    assert challenger.bundle.manifest.training.items <= 400
    assert challenger.seen.newest_created_at == changed.born_at[-1]


async def test_a_bad_challenger_is_refused(monkeypatch, store):
    challenger = quick_round(monkeypatch, era(0, 250), spoil=with_second_wind)
    assert (await decide(store, challenger, None)).startswith(f"Refused {challenger.bundle.name}: it is clearly worse")
    registry = await read_registry(store)
    assert (registry.active_name("view"), [model.state for model in registry.models]) == (None, ["refused"])


def test_a_stream_of_another_type_is_told_what_to_pass(monkeypatch):
    waiting_for = quick_round(monkeypatch, era(0, 250, types=("comment",)))
    assert waiting_for == "views; to learn the stream's comments, pass --target comment"


async def test_once_promotes_a_winner_and_then_waits_for_newer_items(values, store):
    history = with_second_wind(era(0, 170))
    await replay(playlist_of(history), store.settings)
    run = subprocess.run([*HAWKCAST, "learn", "--once"], env=environment(values), capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    model = (await read_registry(store)).active("view")
    assert run.stdout.startswith(f"Promoted {model.name} over starter-")
    assert (model.items, model.seen.newest_created_at) == (170, history.born_at[-1])
    status = await read_learning(store, "view")
    assert (status.state, status.last_round) == ("stopped", run.stdout.strip())
    assert "50 items that the serving model has not seen" in await learn(store.settings, once=True)


async def test_a_second_learner_stands_by_and_takes_over(store, caplog):
    async def sampled(items):
        async with asyncio.timeout(60):
            while not (status := await read_learning(store, "view")).waiting_for or status.sample_items != items:
                await asyncio.sleep(0.1)

    caplog.set_level("INFO", "hawkcast")
    await replay(playlist_of(era(0, 20)), store.settings)
    async with in_background(learn(store.settings)) as first:
        await sampled(20)
        async with in_background(learn(store.settings)):
            while "another learner is learning views" not in caplog.text:
                await asyncio.sleep(0.1)
            first.cancel()
            await replay(playlist_of(era(1, 20)), store.settings)
            await sampled(40)


def test_up_keeps_its_learner_alive_at_low_priority_and_takes_it_along(values, tmp_path):
    with Service("up", tmp_path, values, "--learn") as up:
        waiting_for = eventually(lambda: up.http.get("/v1/models").json()["learning"]["waiting_for"])
        assert waiting_for.startswith("150 items")
        parent = psutil.Process(up.pid)
        [first] = parent.children()
        assert first.nice() > parent.nice()
        first.kill()
        second = eventually(lambda: next((child for child in parent.children() if child != first), None))
        assert up.status("/readyz") == 200
    eventually(lambda: not second.is_running() or second.status() == psutil.STATUS_ZOMBIE)
