"""A process whose background task has crashed says so, and then exits."""

import asyncio

import httpx
import pytest

from hawkcast.api.backends import Backends
from hawkcast.api.server import listen
from hawkcast.learning import learner
from hawkcast.runtime import serving
from hawkcast.runtime.processes import LOOPBACK
from hawkcast.settings import load_settings
from hawkcast.switching.live_model import LiveModel


async def crash(*_):
    raise ZeroDivisionError


@pytest.mark.parametrize(("owner", "job"), [(LiveModel, "_watch"), (Backends, "prepare_broker")])
async def test_an_api_fails_both_checks_and_exits(embedded_pair, isolated, monkeypatch, owner, job):
    monkeypatch.setattr(owner, job, crash)
    monkeypatch.setattr(serving, "tune_garbage_collector", lambda: None)
    monkeypatch.setattr(serving, "DEATH_NOTICE_SECONDS", 0)
    checked, exit_when_dead = asyncio.Event(), serving.exit_when_dead

    async def exit_once_checked():
        await checked.wait()
        await exit_when_dead()

    monkeypatch.setattr(serving, "exit_when_dead", exit_once_checked)
    with listen(LOOPBACK, 0) as listener:
        api = asyncio.create_task(serving.run_api(load_settings(**isolated(embedded_pair)), listener))
        async with httpx.AsyncClient(base_url=serving.url_of(listener), timeout=90, trust_env=False) as http:
            answers = [await http.get(path) for path in ("/healthz", "/readyz")]
        checked.set()
        assert [(one.status_code, "ZeroDivisionError" in one.text) for one in answers] == [(503, True)] * 2
        with pytest.raises(serving.TaskDied, match="ZeroDivisionError"):
            await api


@pytest.mark.parametrize("job", ["_beat", "_work"])
async def test_a_learner_exits(embedded_pair, isolated, monkeypatch, job):
    monkeypatch.setattr(learner._Turn, job, crash)
    with pytest.raises(ZeroDivisionError):
        await learner.learn(load_settings(**isolated(embedded_pair)))
