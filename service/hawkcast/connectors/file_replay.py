"""What `hawkcast replay` does: from files and flags to the events topic."""

import asyncio
import math
import time
from pathlib import Path

import numpy as np

from hawkcast.broker.topics import ensure_topics
from hawkcast.connectors import replaying
from hawkcast.datasets.read_options import ReadOptions
from hawkcast.datasets.reading import load_dataset
from hawkcast.errors import InputError
from hawkcast.events.times import parse_duration
from hawkcast.progress import OnProgress
from hawkcast.settings import Settings


class FileReplay:
    """Its counts can be read after `run` has ended, even by an interruption."""

    def __init__(self, settings: Settings, until_age: str | None, shift_to_now: bool, speed: float | None) -> None:
        self._until_age_seconds = math.inf if until_age is None else parse_duration(until_age, "--until-age")
        if speed is not None and not 0 < speed < math.inf:
            raise InputError("--speed must be a number above 0, such as 60 for a minute each second")
        settings.kafka_servers()
        self._settings, self._shift_to_now, self._speed = settings, shift_to_now, speed
        self.items = self.events = self.sent = 0
        self.shift_seconds = 0.0

    def run(self, items: Path | None, events: Path, options: ReadOptions, on_progress: OnProgress) -> None:
        dataset = load_dataset(items, events, options, on_progress)
        line = replaying.playlist_of(dataset, self._until_age_seconds)
        if not len(line):
            raise InputError(f"{events} holds no events to send")
        if timeless := int((np.isnan(dataset.born_at) & np.isnan(dataset.deleted_at)).sum()):
            options.on_notice(f"{timeless:,} item(s) have neither created_at nor events, and are not sent")
        asyncio.run(ensure_topics(self._settings, only_sends_events=True))
        self.items, self.events, now = len(dataset) - timeless, len(line), time.time()
        if self._shift_to_now:
            self.shift_seconds = replaying.shift_to_now(line, now, self._speed)
        pace = None if self._speed is None else replaying.Pace(float(line.ts[0]), now, self._speed)

        def on_sent(stage: str, done: float, total: float) -> None:
            self.sent = int(done)
            on_progress(stage, done, total)

        asyncio.run(replaying.replay(line, self._settings, self.shift_seconds, pace, on_sent))
