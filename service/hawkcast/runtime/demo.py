"""What `demo` adds to `up`: simulated history, and then live traffic."""

import asyncio
import time
from collections.abc import Callable
from contextlib import AbstractContextManager

from hawkcast.arguments import whole_number
from hawkcast.broker.topics import ensure_topics
from hawkcast.connectors.demo_traffic import send_history, send_live_traffic
from hawkcast.progress import OnProgress
from hawkcast.runtime.lifecycle import run_until_stopped
from hawkcast.runtime.together import Pipeline, run_together
from hawkcast.settings import Settings

_POLL_SECONDS = 0.1


def run_demo(
    settings: Settings,
    seed: int,
    traffic_only: bool,
    show_history: Callable[[], AbstractContextManager[OnProgress]],
    on_live: Callable[[Pipeline | None, str], None],
) -> None:
    """`on_live` gets the pipeline, unless only traffic is sent, and the id of the busiest item."""
    whole_number(seed, "--seed", 0)

    if "learn" not in settings.model_fields_set:
        settings = settings.model_copy(update={"learn": settings.model is None})

    async def send(pipeline: Pipeline | None) -> None:
        connected = pipeline.settings if pipeline else settings
        if pipeline is None:
            await ensure_topics(settings, only_sends_events=True)
        with show_history() as on_progress:
            history = await send_history(connected, seed, on_progress)
        sent_at = time.monotonic()
        while pipeline and not pipeline.health.caught_up_since(sent_at):
            await asyncio.sleep(_POLL_SECONDS)
        on_live(pipeline, history.busiest_item_id)
        await send_live_traffic(connected, seed, history.rest)

    if traffic_only:
        run_until_stopped(send(None))
    else:
        run_together(settings, send)
