import shlex
import time
from pathlib import Path
from typing import Annotated

import typer

from hawkcast.cli.options import STREAMS_PANEL, Config, Kafka

PANEL = STREAMS_PANEL


def command(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Folder for items.parquet and events.parquet.")],
    kafka: Kafka = None,
    until: Annotated[
        str | None,
        typer.Option(metavar="TS", help="When observation ends: a time, or `now`. Default: at the latest event."),
    ] = None,
    created_only: Annotated[
        bool, typer.Option("--created-only", help="Leave out items whose create event is not on the topic.")
    ] = False,
    config: Config = None,
) -> None:
    """Write the events topic to Parquet files that `train` accepts."""
    import asyncio

    from hawkcast.cli.progress import progress_bars
    from hawkcast.connectors.exporting import export
    from hawkcast.errors import InputError, quoted
    from hawkcast.events.times import parse_time
    from hawkcast.settings import load_settings

    settings, now = load_settings(config, kafka=kafka), time.time()
    settings.kafka_servers()
    until_ts = None if until is None else now if until.lower() == "now" else parse_time(until, "--until")
    if until_ts is not None and until_ts > now + settings.limits.future_seconds:
        raise InputError(f"--until {quoted(until)} is in the future, which has not been observed")
    with progress_bars() as on_progress:
        written = asyncio.run(export(settings, out, until_ts, created_only, on_progress))
    items, events = (shlex.quote(str(out / f"{name}.parquet")) for name in ("items", "events"))
    print(f"Wrote {written.items:,} items and {written.events:,} events. To train on them:")
    print(f"  hawkcast train --items {items} --events {events} --target {written.commonest_type} --out my-model")
