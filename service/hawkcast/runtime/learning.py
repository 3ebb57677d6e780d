"""The learner as `hawkcast learn` runs it, and as the child that `up --learn` keeps alive."""

import asyncio
import logging
import os
from collections.abc import Callable
from typing import Any

from hawkcast.learning.child import ChildFailed, answer_parent, ask_child
from hawkcast.runtime.lifecycle import run_until_stopped, set_up_process
from hawkcast.settings import Settings

log = logging.getLogger(__name__)

_NICENESS = 10
_RESTART_SECONDS = 5


def run_learner(settings: Settings, once: bool = False, on_outcome: Callable[[str], None] = print) -> None:
    settings.kafka_servers(), settings.redis_url()
    from hawkcast.learning.learner import learn

    async def run() -> None:
        on_outcome(await learn(settings, once))

    run_until_stopped(run())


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
    run_learner(settings)


if __name__ == "__main__":
    answer_parent(_run_as_child)
