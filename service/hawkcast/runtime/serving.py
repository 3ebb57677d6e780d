"""The worker and the API, put together as `worker`, `api` and `up` run them."""

import asyncio
import logging
import socket
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager

from hawkcast.api.access import check_exposure
from hawkcast.api.app import build_api, build_operations_app
from hawkcast.api.backends import Backends
from hawkcast.api.routes.operations import Component
from hawkcast.api.server import PortInUse, listen, serving
from hawkcast.runtime.lifecycle import in_background, run_until_stopped, tune_garbage_collector
from hawkcast.settings import Settings
from hawkcast.switching.live_model import LiveModel
from hawkcast.vitals import first_death
from hawkcast.worker.health import WorkerHealth

log = logging.getLogger(__name__)

# A dead process keeps answering /healthz with the cause for this long, and then exits so that it is restarted.
DEATH_NOTICE_SECONDS = 30
_WATCH_SECONDS = 0.5


def serve_worker(settings: Settings) -> None:
    settings.kafka_servers(), settings.redis_url()
    try:
        listener = listen(settings.host, settings.worker_port)
    except PortInUse:
        if "worker_port" in settings.model_fields_set:
            raise
        listener = listen(settings.host, 0)
    with listener:
        run_until_stopped(run_worker(settings, listener))


def serve_api(settings: Settings) -> None:
    settings.redis_url()
    check_exposure(settings)
    with listen(settings.host, settings.port) as listener:
        run_until_stopped(run_api(settings, listener))


async def run_worker(settings: Settings, listener: socket.socket) -> None:
    from hawkcast.worker.agent import prepare_servers, running_worker  # the API process never loads Faust

    await prepare_servers(settings)
    model, health = LiveModel(settings), WorkerHealth()
    operations = build_operations_app([worker_component(health)], model.problems)
    async with model.following(), running_worker(settings, model, health), serving(operations, listener):
        tune_garbage_collector()
        log.info("worker started with %s; health and metrics are at %s", model.current.name, url_of(listener))
        await exit_when_dead(health)


async def run_api(settings: Settings, listener: socket.socket) -> None:
    model = LiveModel(settings)
    async with model.following(), running_api(settings, model, listener, []):
        tune_garbage_collector()
        log.info("serving %s at %s", model.current.name, url_of(listener))
        await exit_when_dead()


@asynccontextmanager
async def running_api(
    settings: Settings, model: LiveModel, listener: socket.socket, others: Sequence[Component]
) -> AsyncIterator[list[Component]]:
    """Gives every component whose health the API reports."""
    backends = Backends(settings, model)
    components = [Component("api", backends.problems, lambda: None), *others]
    try:
        async with (
            in_background(backends.prepare_broker(), "the preparation of topics"),
            serving(build_api(backends, components), listener),
        ):
            try:
                yield components
            finally:
                backends.count_watch.stop()
    finally:
        await backends.close()


def worker_component(health: WorkerHealth) -> Component:
    async def problems() -> list[str]:
        return health.problems()

    return Component("worker", problems, lambda: health.death)


async def exit_when_dead(health: WorkerHealth | None = None) -> None:
    while not (death := (health and health.death) or first_death()):
        await asyncio.sleep(_WATCH_SECONDS)
    await asyncio.sleep(DEATH_NOTICE_SECONDS)
    raise TaskDied(death)


class TaskDied(Exception):
    pass


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
