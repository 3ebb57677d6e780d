import shlex
from pathlib import Path
from typing import Annotated

import typer

from hawkcast.cli.options import STREAMS_PANEL, Config, Kafka, Overwrite, Redis, out_folder

PANEL = STREAMS_PANEL


def command(
    out: Annotated[Path, out_folder("Folder for items.parquet and events.parquet.")],
    kafka: Kafka = None,
    until: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="When observation ends: a time, or `now`. Default: at the latest event."),
    ] = None,
    created_only: Annotated[
        bool, typer.Option("--created-only", help="Leave out items whose create event is not on the topic.")
    ] = False,
    overwrite: Overwrite = False,
    redis: Redis = None,
    config: Config = None,
) -> None:
    """Write the events topic and the inputs to Parquet files that `train` accepts."""
    import asyncio

    from hawkcast.cli.progress import progress_bars
    from hawkcast.connectors.exporting import export, observation_end
    from hawkcast.settings import load_settings

    settings = load_settings(config, kafka=kafka, redis=redis)
    until_ts = observation_end(until, settings)
    with progress_bars() as on_progress:
        written = asyncio.run(export(settings, out, until_ts, created_only, on_progress, overwrite=overwrite))
    items, events = (shlex.quote(str(out / f"{name}.parquet")) for name in ("items", "events"))
    print(f"Wrote {written.items:,} items and {written.events:,} events. To train on them:")
    print(f"  hawkcast train --items {items} --events {events} --target {written.commonest_type} --out my-model")
