"""Sends a dataset to the events topic, in time order."""

import asyncio
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hawkcast.arrays import Floats, Ints
from hawkcast.broker.connection import BrokerUnavailable
from hawkcast.broker.packing import pack_by_item
from hawkcast.broker.sender import Sender
from hawkcast.datasets.author_history import author_histories
from hawkcast.datasets.dataset import Dataset
from hawkcast.errors import InputError, quoted
from hawkcast.events.event import Event, row_event
from hawkcast.events.limits import Limits
from hawkcast.progress import OnProgress, no_progress
from hawkcast.settings import Settings

_ROUND_EVENTS = 20_000
_STALL_SECONDS = 30
_SHORTEST_SLEEP_SECONDS = 0.02


class Pace(NamedTuple):
    """The dataset's time `data_at` falls on the clock time `wall_at`, and runs `speed` times as fast as the clock."""

    data_at: float
    wall_at: float
    speed: float = 1.0

    def data_time(self, wall_time: float) -> float:
        return self.data_at + (wall_time - self.wall_at) * self.speed

    def wall_time(self, data_time: float) -> float:
        return self.wall_at + (data_time - self.data_at) / self.speed


@dataclass(frozen=True)
class Playlist:
    """What to send. Entry numbers run over the items' creates, then the dataset's `rows`, then the items' deletes."""

    dataset: Dataset
    entries: Ints  # in time order
    ts: Floats  # of each of `entries`
    author_histories: Floats

    def __len__(self) -> int:
        return len(self.entries)

    @property
    def last_happened(self) -> int:
        """The position of the last entry, leaving out creates after it, which may be scheduled posts."""
        others = np.flatnonzero(self.entries >= len(self.dataset))
        return int(others[-1]) if len(others) else -1


def playlist_of(dataset: Dataset, until_age_seconds: float = math.inf) -> Playlist:
    """Every event, or those up to and including an age. Features need a create event, even with no `created_at`."""
    described = [bool(features or author) for features, author in zip(dataset.static, dataset.author_ids, strict=True)]
    ts = np.concatenate([np.where(described, dataset.born_at, dataset.created_at), dataset.rows.ts, dataset.deleted_at])
    if until_age_seconds < math.inf:
        last_at = dataset.born_at + until_age_seconds
        late = np.concatenate([dataset.rows.ts > last_at[dataset.rows.item], dataset.deleted_at > last_at])
        ts[len(dataset) :][late] = np.nan
    entries = np.argsort(ts, kind="stable")[: np.count_nonzero(~np.isnan(ts))]
    return Playlist(dataset, entries, ts[entries], author_histories(dataset))


def shift_to_now(line: Playlist, now: float, speed: float | None) -> float:
    """The seconds to add so that the replay ends at the present, with no event ahead of the clock when it is sent."""
    first, last = float(line.ts[0]), float(line.ts[-1])
    ends_at = now if speed is None else now + (last - first) / speed
    return math.floor(min(ends_at - last, now - first))


async def replay(
    line: Playlist,
    settings: Settings,
    shift_seconds: float = 0.0,
    pace: Pace | None = None,
    on_progress: OnProgress = no_progress,
    wanted: Callable[[Event], bool] | None = None,
) -> None:
    """Send events with `shift_seconds` added to their times, and return once the broker has them all.

    With a `pace`, events that are already due go at once and the others as they fall due. Kafka's own record
    timestamps are left as the time of sending: historic ones would make retention delete the records. An event
    that is not `wanted` when its turn comes is left out.
    """
    _refuse_future_events(line, shift_seconds, pace, settings.limits)
    sender, sent = Sender(settings, _STALL_SECONDS), 0
    try:
        await sender.connect()
        while sent < len(line):
            on_progress("Sending events", sent, len(line))
            stop = min(sent + _ROUND_EVENTS, len(line))
            if pace is not None:
                stop = min(stop, int(np.searchsorted(line.ts, pace.data_time(time.time()), side="right")))
                if stop <= sent:
                    await asyncio.sleep(max(pace.wall_time(line.ts[sent]) - time.time(), _SHORTEST_SLEEP_SECONDS))
                    continue
            events = filter(wanted, _events(line, slice(sent, stop), shift_seconds))
            await sender.send(settings.events_topic, pack_by_item(events))
            sent = stop
        on_progress("Sending events", sent, len(line))
    except BrokerUnavailable as error:
        raise BrokerUnavailable(f"{error}; it had taken at least {sent:,} of the {len(line):,} events") from error
    finally:
        await sender.close()


def _refuse_future_events(line: Playlist, shift_seconds: float, pace: Pace | None, limits: Limits) -> None:
    now = time.time()
    # How far an event is ahead of the clock changes slope only where the pacing starts.
    turn = int(np.searchsorted(line.ts, pace.data_time(now))) if pace else 0
    for position in (row for row in (len(line) - 1, line.last_happened, turn, turn - 1) if 0 <= row < len(line)):
        ts = float(line.ts[position])
        ahead = ts + shift_seconds - (max(now, pace.wall_time(ts)) if pace else now)
        (event,) = _events(line, slice(position, position + 1), shift_seconds)
        if ahead > (limit_seconds := limits.ahead_seconds(event.type)):
            raise InputError(
                f"the {event.type} of {quoted(event.item_id)} at ts {event.ts:.15g} is {ahead:,.0f} s ahead of the "
                f"clock, and the worker takes {limit_seconds:,.0f} s at most, so nothing was sent: check the times and "
                "--timezone, or pass --shift-to-now"
            )


def _events(line: Playlist, positions: slice, shift_seconds: float) -> Iterator[Event]:
    dataset, entries = line.dataset, line.entries[positions]
    first_delete = len(dataset) + len(dataset.rows.ts)
    counted = dataset.rows.take(entries[(entries >= len(dataset)) & (entries < first_delete)] - len(dataset))
    rows = zip(
        counted.item.tolist(),
        counted.type.tolist(),
        counted.counts.astype(np.int64).tolist(),
        counted.span_seconds.tolist(),
        counted.followers.tolist(),
        strict=True,
    )
    ids, first_counted = dataset.item_ids, len(dataset)
    for entry, ts in zip(entries.tolist(), (line.ts[positions] + shift_seconds).tolist(), strict=True):
        if entry < first_counted:
            author_id, features = dataset.author_ids[entry], dataset.static[entry]
            history = None if author_id is None else line.author_histories[entry].tolist()
            yield Event(
                ids[entry], "create", ts, author_id=author_id, features={**features} or None, author_history=history
            )
        elif entry < first_delete:
            item, code, count, span, followers = next(rows)
            yield row_event(ids[item], code, ts, count, span, followers)
        else:
            yield Event(ids[entry - first_delete], "delete", ts)
