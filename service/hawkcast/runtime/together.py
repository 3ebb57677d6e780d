"""`up` and `demo`: the worker and the API in one process, with embedded servers where none are given."""

import asyncio
import logging
import socket
import time
from collections.abc import Callable, Coroutine, Sequence
from contextlib import AsyncExitStack
from typing import Any, NamedTuple

from hawkcast.api.access import check_exposure
from hawkcast.api.routes.operations import check_readiness
from hawkcast.api.server import listen
from hawkcast.model.bundle import load_bundle
from hawkcast.runtime.embedded import embedded_servers
from hawkcast.runtime.learning import keep_learner_running
from hawkcast.runtime.lifecycle import in_background, run_until_stopped, tune_garbage_collector
from hawkcast.runtime.processes import Child
from hawkcast.runtime.serving import exit_when_dead, running_api, url_of, worker_component
from hawkcast.settings import Settings
from hawkcast.switching.live_model import LiveModel
from hawkcast.worker.agent import prepare_servers, running_worker
from hawkcast.worker.health import WorkerHealth

log = logging.getLogger(__name__)

# Requests wait while a batch is folded, so batches are smaller than in a worker of its own.
_FETCH_BYTES = 4 * 2**20
_POLL_SECONDS = 0.1
_DRAIN_STALL_SECONDS = 3


class Pipeline(NamedTuple):
    settings: Settings
    url: str
    model: LiveModel
    health: WorkerHealth


OnReady = Callable[[Pipeline], Coroutine[Any, Any, None]]


def run_together(settings: Settings, on_ready: OnReady) -> None:
    # What can fail at once comes before anything is started.
    check_exposure(settings)
    with listen(settings.host, settings.port) as listener:
        load_bundle(settings.model)
        with embedded_servers(settings) as (connected, children):
            log_is_lost = settings.kafka is None and (settings.data_dir is not None or settings.redis is not None)
            run_until_stopped(_run(connected, listener, children, on_ready, drain=log_is_lost))


async def _run(
    settings: Settings,
    listener: socket.socket,
    children: Sequence[Child],
    on_ready: OnReady,
    drain: bool,
) -> None:
    await prepare_servers(settings)
    model, health = LiveModel(settings), WorkerHealth()
    async with AsyncExitStack() as stack:
        await stack.enter_async_context(model.following())
        await stack.enter_async_context(running_worker(settings, model, health, _FETCH_BYTES))
        if drain:
            stack.push_async_callback(_drain, health)
        components = await stack.enter_async_context(running_api(settings, model, listener, [worker_component(health)]))
        tune_garbage_collector()

        async def announce() -> None:
            while await check_readiness(components):
                await asyncio.sleep(_POLL_SECONDS)
            await on_ready(Pipeline(settings, url_of(listener), model, health))
            await asyncio.Event().wait()

        jobs = [announce(), exit_when_dead(health), _watch_children(children)]
        if settings.learn:
            jobs.append(keep_learner_running(settings))
        tasks = [await stack.enter_async_context(in_background(job)) for job in jobs]
        failed, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        failed.pop().result()


async def _watch_children(children: Sequence[Child]) -> None:
    while True:
        for child in children:
            child.check_running()
        await asyncio.sleep(_POLL_SECONDS * 5)


async def _drain(health: WorkerHealth) -> None:
    """The embedded broker's log ends with it, so what the API has accepted is counted first."""
    began = progressed_at = time.monotonic()
    lag = None
    while not health.caught_up_since(began):
        if lag != (lag := sum(health.lag_messages.values())):
            progressed_at = time.monotonic()
        if time.monotonic() > progressed_at + _DRAIN_STALL_SECONDS:
            log.warning("stopping before the worker had caught up: %d messages were not counted", lag)
            return
        await asyncio.sleep(_POLL_SECONDS)
