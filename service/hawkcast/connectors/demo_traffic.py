"""Simulated history, and then live traffic without end."""

import asyncio
import logging
import time
from itertools import count
from typing import NamedTuple

import numpy as np

from hawkcast.broker.connection import BrokerUnavailable
from hawkcast.connectors.replaying import Pace, Playlist, playlist_of, replay
from hawkcast.events.times import HOUR
from hawkcast.progress import OnProgress
from hawkcast.settings import Settings
from hawkcast.simulation.simulate import Simulation, simulate

log = logging.getLogger(__name__)

HISTORY_SECONDS = 6 * HOUR
# Traffic is simulated a stretch at a time. The items of one stretch fall silent when the next begins.
_STRETCH_SECONDS = 18 * HOUR
_ITEMS_PER_STRETCH = 2400
_RETRY_SECONDS = 2


class History(NamedTuple):
    busiest_item_id: str
    rest: Playlist  # of the first stretch, yet to be sent


async def send_history(settings: Settings, seed: int, on_progress: OnProgress) -> History:
    now = time.time()
    line = await asyncio.to_thread(_stretch, seed, now - HISTORY_SECONDS)
    past, rest = _split(line, now)
    await replay(past, settings, on_progress=on_progress)
    events = line.dataset.events
    recent = (events.ts > now - HOUR) & (events.ts <= now)
    busiest = np.bincount(events.item[recent], events.counts[recent], minlength=1).argmax()
    return History(line.dataset.item_ids[int(busiest)], rest)


async def send_live_traffic(settings: Settings, seed: int, line: Playlist) -> None:
    for stretch in count(1):
        while len(line):
            try:
                await replay(line, settings, pace=Pace(0.0, 0.0))
                break
            except BrokerUnavailable as error:
                log.warning("the simulated traffic is paused: %s", error)
                await asyncio.sleep(_RETRY_SECONDS)
                _, line = _split(line, time.time())
        line = await asyncio.to_thread(_stretch, seed + stretch, time.time())


def _stretch(seed: int, start: float) -> Playlist:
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
    return playlist_of(simulate(options))


def _split(line: Playlist, at: float) -> tuple[Playlist, Playlist]:
    cut = int(np.searchsorted(line.ts, at, side="right"))
    before, after = slice(cut), slice(cut, None)
    return (
        Playlist(line.dataset, line.entries[before], line.ts[before], line.author_histories),
        Playlist(line.dataset, line.entries[after], line.ts[after], line.author_histories),
    )
