"""Simulated history, and then live traffic and flags without end."""

import asyncio
import logging
import time
from collections.abc import Coroutine
from itertools import count
from typing import Any, NamedTuple

import msgspec
import numpy as np

from hawkcast.broker.connection import BrokerUnavailable
from hawkcast.connectors.demo_flags import send_flags, simulate_flags
from hawkcast.connectors.replaying import Pace, Playlist, playlist_of, replay
from hawkcast.events.event import Event
from hawkcast.events.times import HOUR
from hawkcast.moderation.following import TopicTable
from hawkcast.progress import OnProgress
from hawkcast.settings import Settings
from hawkcast.shapes import Resolution
from hawkcast.simulation.simulate import Simulation, simulate

log = logging.getLogger(__name__)

HISTORY_SECONDS = 6 * HOUR
# Traffic is simulated a stretch at a time. The items of one stretch fall silent when the next begins.
_STRETCH_SECONDS = 18 * HOUR
_ITEMS_PER_STRETCH = 2400
_RETRY_SECONDS = 2


class Stretch(NamedTuple):
    traffic: Playlist
    flags: list[Event]

    def split(self, at: float) -> tuple["Stretch", "Stretch"]:
        line, cut = self.traffic, int(np.searchsorted(self.traffic.ts, at, side="right"))
        before, after = (
            Playlist(line.dataset, line.entries[part], line.ts[part], line.author_histories)
            for part in (slice(cut), slice(cut, None))
        )
        due = sum(flag.ts <= at for flag in self.flags)
        return Stretch(before, self.flags[:due]), Stretch(after, self.flags[due:])


class History(NamedTuple):
    busiest_item_id: str
    rest: Stretch  # of the first stretch, yet to be sent


class _Published(msgspec.Struct):
    item_id: str
    resolution: Resolution | None = None


async def send_history(settings: Settings, seed: int, on_progress: OnProgress) -> History:
    now = time.time()
    past, rest = (await asyncio.to_thread(_stretch, seed, now - HISTORY_SECONDS)).split(now)
    await replay(past.traffic, settings, on_progress=on_progress)
    await send_flags(past.flags, settings)
    dataset = past.traffic.dataset
    events = dataset.events
    recent = (events.ts > now - HOUR) & (events.ts <= now)
    busiest = np.bincount(events.item[recent], events.counts[recent], minlength=1).argmax()
    return History(dataset.item_ids[int(busiest)], rest)


async def send_live_traffic(settings: Settings, seed: int, stretch: Stretch) -> None:
    """As a platform would, it follows the predictions topic, and shows nobody an item while that stands removed."""
    removed = TopicTable(settings, settings.predictions_topic, _read_removal)

    def is_shown(event: Event) -> bool:
        return not removed.rows.get(event.item_id)

    for number in count(1):
        while len(stretch.traffic):
            sending = asyncio.create_task(replay(stretch.traffic, settings, pace=Pace(0.0, 0.0), wanted=is_shown))
            try:
                await _beside(sending, removed.follow(), send_flags(stretch.flags, settings, is_shown))
                break
            except BrokerUnavailable as error:
                log.warning("the simulated traffic is paused: %s", error)
                await asyncio.sleep(_RETRY_SECONDS)
                _, stretch = stretch.split(time.time())
        stretch = await asyncio.to_thread(_stretch, seed + number, time.time())


async def _beside(main: asyncio.Task[None], *others: Coroutine[Any, Any, None]) -> None:
    """Runs until `main` ends, or any of them fails."""
    tasks = [main, *map(asyncio.create_task, others)]
    try:
        for finished in asyncio.as_completed(tasks):
            await finished
            if main.done():
                return main.result()
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


def _read_removal(value: bytes) -> tuple[str, bool]:
    item = msgspec.json.decode(value, type=_Published)
    return item.item_id, item.resolution is not None and item.resolution.outcome == "removed"


def _stretch(seed: int, start: float) -> Stretch:
    # The start is in the ids, so that a restart adds new items rather than adding to the old ones.
    options = Simulation(
        seed=seed,
        items=_ITEMS_PER_STRETCH,
        start=start,
        duration_seconds=_STRETCH_SECONDS,
        median_views=400,
        step_seconds=300,
        rows_per_step=10,
        id_prefix=f"post-{int(start) % 16**5:05x}-",
    )
    dataset = simulate(options)
    return Stretch(playlist_of(dataset), simulate_flags(dataset, seed))
