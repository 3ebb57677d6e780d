import sys
from typing import Annotated

import typer

from hawkcast.cli.file_options import Events, Items, Reading, with_reading_flags
from hawkcast.cli.options import STREAMS_PANEL, Config, Kafka

PANEL = STREAMS_PANEL


@with_reading_flags
def command(
    events: Events,
    items: Items = None,
    kafka: Kafka = None,
    until_age: Annotated[
        str | None, typer.Option(metavar="DURATION", help="Send each item's events only up to this age, such as 1h.")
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
    reading: Reading,
) -> None:
    """Send item and event files to the events topic."""
    from hawkcast.cli.progress import progress_bars
    from hawkcast.connectors.file_replay import FileReplay
    from hawkcast.datasets.read_options import print_notice, print_summary
    from hawkcast.library.keywords import read_options
    from hawkcast.settings import load_settings

    settings = load_settings(config, kafka=kafka)
    replay = FileReplay(settings, until_age, shift_to_now, speed)
    try:
        with progress_bars() as on_progress:
            replay.run(items, events, read_options(reading, settings.limits, print_notice, print_summary), on_progress)
    except KeyboardInterrupt:
        if replay.events:
            taken = f"at least {replay.sent:,} of the {replay.events:,} events"
            print(f"Stopped. The broker had taken {taken}.", file=sys.stderr)
        raise
    shifted = f", with {replay.shift_seconds:,.0f} s added to each time" if shift_to_now else ""
    print(f"Sent {replay.events:,} events of {replay.items:,} items to {settings.events_topic}{shifted}.")
