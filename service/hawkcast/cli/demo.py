"""What `demo` adds to `up`."""

import asyncio
import sys
import time

from hawkcast.broker.topics import ensure_topics
from hawkcast.cli.banner import print_banner
from hawkcast.cli.progress import progress_bars
from hawkcast.connectors.demo_traffic import HISTORY_SECONDS, send_history, send_live_traffic
from hawkcast.runtime.together import Pipeline
from hawkcast.settings import Settings

_POLL_SECONDS = 0.1


async def run_demo(pipeline: Pipeline, seed: int) -> None:
    print(f"Simulating the last {HISTORY_SECONDS // 3600} hours", file=sys.stderr)
    with progress_bars() as on_progress:
        history = await send_history(pipeline.settings, seed, on_progress)
    sent_at = time.monotonic()
    while not pipeline.health.caught_up_since(sent_at):
        await asyncio.sleep(_POLL_SECONDS)
    print_banner(pipeline, history.busiest_item_id)
    await send_live_traffic(pipeline.settings, seed, history.rest)


async def run_traffic(settings: Settings, seed: int) -> None:
    await ensure_topics(settings)
    with progress_bars() as on_progress:
        history = await send_history(settings, seed, on_progress)
    print(
        f"Sending live traffic to {settings.events_topic}. The busiest item is {history.busiest_item_id}.", flush=True
    )
    await send_live_traffic(settings, seed, history.rest)
