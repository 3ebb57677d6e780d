import math
import sys
import time
from typing import Annotated

import typer

from hawkcast.cli.file_options import Events, Items, with_read_options
from hawkcast.cli.options import STREAMS_PANEL, Config, Kafka
from hawkcast.datasets.read_options import ReadOptions
from hawkcast.errors import InputError

PANEL = STREAMS_PANEL


@with_read_options
def command(
    events: Events,
    items: Items = None,
    kafka: Kafka = None,
    until_age: Annotated[
        str | None, typer.Option(metavar="AGE", help="Send each item's events only up to this age, such as 1h.")
    ] = None,
    shift_to_now: Annotated[
        bool,
        typer.Option("--shift-to-now", help="Move all times by one amount, so that the replay ends at the present."),
    ] = False,
    speed: Annotated[
        float | None, typer.Option(metavar="X", help="Send at X times real time. Default: as fast as possible.")
    ] = None,
    config: Config = None,
    *,
    read_options: ReadOptions,
) -> None:
    """Send item and event files to the events topic."""
    import asyncio

    import numpy as np

    from hawkcast.broker.topics import ensure_topics
    from hawkcast.cli.progress import progress_bars
    from hawkcast.connectors import replaying
    from hawkcast.datasets.reading import load_dataset
    from hawkcast.events.times import parse_duration
    from hawkcast.settings import load_settings

    settings = load_settings(config, kafka=kafka)
    until_age_seconds = math.inf if until_age is None else parse_duration(until_age, "--until-age")
    if speed is not None and not 0 < speed < math.inf:
        raise InputError("--speed must be a number above 0, such as 60 for a minute each second")
    settings.kafka_servers()

    with progress_bars() as on_progress:
        dataset = load_dataset(items, events, read_options, on_progress)
        line = replaying.playlist_of(dataset, until_age_seconds)
        if not len(line):
            raise InputError(f"{events} holds no events to send")
        if timeless := int((np.isnan(dataset.born_at) & np.isnan(dataset.deleted_at)).sum()):
            read_options.on_notice(f"{timeless:,} item(s) have neither created_at nor events, and are not sent")
        asyncio.run(ensure_topics(settings))
        now, sent = time.time(), 0
        shift_seconds = replaying.shift_to_now(line, now, speed) if shift_to_now else 0
        pace = None if speed is None else replaying.Pace(float(line.ts[0]), now, speed)

        def on_sent(stage: str, done: float, total: float) -> None:
            nonlocal sent
            sent = int(done)
            on_progress(stage, done, total)

        try:
            asyncio.run(replaying.replay(line, settings, shift_seconds, pace, on_sent))
        except KeyboardInterrupt:
            print(f"Stopped. The broker had taken at least {sent:,} of the {len(line):,} events.", file=sys.stderr)
            raise

    shifted = f", with {shift_seconds:,.0f} s added to each time" if shift_to_now else ""
    print(f"Sent {len(line):,} events of {len(dataset) - timeless:,} items to {settings.events_topic}{shifted}.")
