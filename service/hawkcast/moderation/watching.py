"""The running queue: follow the sources, and rank at a steady pace."""

import asyncio
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Protocol

from hawkcast.moderation.following import TopicTable
from hawkcast.moderation.messages import AnyFlag, Flag, read_prediction
from hawkcast.moderation.ranking import Entry, Place, rank
from hawkcast.settings import Settings

_TURN_SECONDS = 1


class FlagSource(Protocol):
    """A `TopicTable` of flags, or a file of them."""

    caught_up: bool
    outage: str | None
    skipped: int

    @property
    def rows(self) -> Mapping[str, Flag]: ...

    async def follow(self) -> None: ...


@dataclass(frozen=True)
class QueueOptions:
    limit: int
    review_delay_seconds: float | None  # None: each prediction's own
    review_window_seconds: float | None  # likewise
    ageing: bool
    once: bool
    flagged: bool = False  # by the flags that the predictions carry


@dataclass(frozen=True)
class Ranking:
    at: float
    places: list[Place]
    items: int
    flags: int | None
    flags_without_prediction: int
    skipped: int
    outages: list[str]


async def watch(
    settings: Settings, flags: FlagSource | None, options: QueueOptions, show: Callable[[Ranking], None]
) -> None:
    predictions = TopicTable(settings, settings.predictions_topic, _read_entry)
    sources: list[TopicTable[Entry] | FlagSource] = [predictions] if flags is None else [predictions, flags]
    tasks = [asyncio.create_task(source.follow()) for source in sources]
    try:
        while True:
            if caught_up := all(source.caught_up for source in sources):
                now, entries = time.time(), predictions.rows
                flagged = _own_flags(entries) if options.flagged else None if flags is None else flags.rows
                review = options.review_delay_seconds, options.review_window_seconds
                places = rank(entries, flagged, options.limit, now if options.ageing else None, *review)
                ranking = Ranking(
                    at=now,
                    places=places,
                    items=len(entries),
                    flags=None if flagged is None else len(flagged),
                    flags_without_prediction=sum(item_id not in entries for item_id in flagged or ()),
                    skipped=sum(source.skipped for source in sources),
                    outages=list(dict.fromkeys(source.outage for source in sources if source.outage)),
                )
                show(ranking)
                if options.once:
                    return
            pause = _TURN_SECONDS if caught_up else 0.05
            failed, _ = await asyncio.wait(tasks, timeout=pause, return_when=asyncio.FIRST_EXCEPTION)
            for task in failed:
                task.result()
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


def _own_flags(entries: Mapping[str, Entry]) -> Mapping[str, AnyFlag]:
    return {item_id: entry.prediction.flag for item_id, entry in entries.items() if entry.prediction.flag}


def _read_entry(value: bytes) -> tuple[str, Entry]:
    item_id, prediction = read_prediction(value)
    return item_id, Entry(prediction)
