"""Tasks that nothing waits for. If one crashes, its process is unhealthy until it is restarted."""

import asyncio
import logging
from collections.abc import Coroutine
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

log = logging.getLogger(__name__)

_deaths: WeakKeyDictionary[asyncio.AbstractEventLoop, str] = WeakKeyDictionary()


def vital_task(name: str, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
    """It may return, or be cancelled. The caller keeps the task."""
    task = asyncio.create_task(work)
    task.add_done_callback(partial(_note_end, name))
    return task


def first_death() -> str | None:
    return _deaths.get(asyncio.get_running_loop())


def _note_end(name: str, task: asyncio.Task[None]) -> None:
    if not task.cancelled() and (error := task.exception()):
        log.critical("%s has stopped", name, exc_info=error)
        _deaths.setdefault(task.get_loop(), f"{name} has stopped: {error!r}")
