"""What the long-running commands share: logging, the event loop, and stopping on a signal."""

import asyncio
import gc
import signal
import sys
from collections.abc import AsyncIterator, Coroutine
from contextlib import asynccontextmanager
from types import FrameType
from typing import Any, NoReturn

from hawkcast.runtime.logs import set_up_logging
from hawkcast.settings import Settings, load_settings
from hawkcast.vitals import vital_task

_STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


def start_process(**flags: Any) -> Settings:
    settings = load_settings(**flags)
    set_up_process(settings)
    return settings


def set_up_process(settings: Settings) -> None:
    """Set up logging, and make a stop signal unwind the stack, stopping what has been started."""
    set_up_logging(settings.log_level, as_json=settings.log_format == "json")
    for number in _stop_signals():
        signal.signal(number, _exit)


def run_until_stopped(main: Coroutine[Any, Any, None]) -> None:
    """The first stop signal cancels `main`. Later ones are ignored, so that its clean-up can finish."""
    with asyncio.Runner(loop_factory=_new_loop) as runner:
        loop = runner.get_loop()
        task = loop.create_task(main)

        def stop(number: int, frame: FrameType | None) -> None:
            _ignore_stop_signals()
            loop.call_soon_threadsafe(task.cancel)

        for number in _stop_signals():
            signal.signal(number, stop)
        try:
            loop.run_until_complete(task)
        except asyncio.CancelledError:
            pass
        finally:
            _ignore_stop_signals()


@asynccontextmanager
async def in_background(work: Coroutine[Any, Any, None], vital_as: str = "") -> AsyncIterator[asyncio.Task[None]]:
    """A caller that will not look at the task's result gives it a name in `vital_as`."""
    task = vital_task(vital_as, work) if vital_as else asyncio.create_task(work)
    try:
        yield task
    finally:
        task.cancel()
        await asyncio.wait([task])


def tune_garbage_collector() -> None:
    """Start-up's objects live for ever and a batch's die young, so scanning either only adds pauses."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(200_000, 10, 10)


def _new_loop() -> asyncio.AbstractEventLoop:
    if sys.platform == "win32":
        return asyncio.new_event_loop()
    import uvloop

    return uvloop.new_event_loop()


def _stop_signals() -> list[signal.Signals]:
    """Under nohup, SIGHUP stays ignored."""
    return [one for one in _STOP_SIGNALS if one.name != "SIGHUP" or signal.getsignal(one) is not signal.SIG_IGN]


def _exit(number: int, frame: FrameType | None) -> NoReturn:
    _ignore_stop_signals()
    sys.exit(0)


def _ignore_stop_signals() -> None:
    for number in _STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
