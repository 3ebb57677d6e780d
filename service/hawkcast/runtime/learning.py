"""The learner as `hawkcast learn` runs it, and as the child that `up --learn` keeps alive."""

import asyncio
import logging
import os
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, nullcontext
from typing import Any

from hawkcast.errors import HawkcastError
from hawkcast.learning.child import ChildFailed, answer_parent, ask_child
from hawkcast.runtime.lifecycle import run_until_stopped, set_up_process
from hawkcast.settings import Settings

log = logging.getLogger(__name__)

_NICENESS = 10
_RESTART_SECONDS = 5
_CHECK_SECONDS = 1.5


def run_learner(settings: Settings, once: bool = False, on_outcome: Callable[[str], None] = print) -> None:
    settings.kafka_servers(), settings.redis_url()
    from hawkcast.learning.learner import learn

    async def run() -> None:
        async with (
            nullcontext() if settings.learner_port is None else _answering_checks(settings, settings.learner_port)
        ):
            on_outcome(await learn(settings, once))

    run_until_stopped(run())


@asynccontextmanager
async def _answering_checks(settings: Settings, port: int) -> AsyncIterator[None]:
    """A learner that fails for good exits, so an answer is all that `/healthz` has to give."""
    from hawkcast.api.app import build_operations_app
    from hawkcast.api.routes.operations import Component
    from hawkcast.api.server import listen, serving
    from hawkcast.store.connection import Store

    store = Store(settings, _CHECK_SECONDS)

    async def problems() -> list[str]:
        try:
            await store.check_layout(claim=False)
        except HawkcastError as error:
            return [str(error)]
        return []

    try:
        with listen(settings.host, port) as listener:
            async with serving(build_operations_app([Component("learner", problems, lambda: None)]), listener):
                yield
    finally:
        await store.close()


async def keep_learner_running(settings: Settings) -> None:
    """Serving goes on whatever becomes of the learner."""
    while True:
        try:
            await ask_child(__name__, settings, lambda _: None)
        except ChildFailed as error:
            log.error("the learner stopped, and starts again in %d s: %s", _RESTART_SECONDS, error)
        await asyncio.sleep(_RESTART_SECONDS)


def _run_as_child(settings: Settings, _: Any) -> None:
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    set_up_process(settings)
    # Its parent restarts it, so nothing needs to check on it.
    run_learner(settings.model_copy(update={"learner_port": None}))


if __name__ == "__main__":
    answer_parent(_run_as_child)
