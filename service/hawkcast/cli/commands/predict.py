"""`hawkcast predict`."""

from pathlib import Path
from typing import Annotated

import typer

from hawkcast.cli.file_options import Events, Items, Reading, with_reading_flags
from hawkcast.cli.options import FILES_PANEL, Config, Method, Model, Target

PANEL = FILES_PANEL


@with_reading_flags
def command(
    *,
    model: Model = None,
    items: Items = None,
    events: Events,
    queries: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Rows of item_id, age_seconds and horizon_seconds.")
    ] = None,
    age: Annotated[
        list[str] | None,
        typer.Option(
            metavar="DURATION", help="Instead of --queries: forecast every item at this age, such as 1h. Repeatable."
        ),
    ] = None,
    horizon: Annotated[
        list[str] | None,
        typer.Option(metavar="DURATION", help="With --age: how far ahead, such as 1d or inf. Repeatable."),
    ] = None,
    target: Target = None,
    method: Method = None,
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="Where to write: .csv, .jsonl, .parquet, or - for standard output.")
    ],
    config: Config = None,
    reading: Reading,
) -> None:
    """Forecast from files, using only the events up to each query's age."""
    from hawkcast.cli.terminal import on_terminal, print_beside
    from hawkcast.datasets.writing import check_table_destination, write_table
    from hawkcast.library.models import forecast_table, load
    from hawkcast.settings import load_settings

    check_table_destination(out, inputs=(items, events, queries))
    settings = load_settings(config, model=model, target=target, method=method)
    with on_terminal():
        loaded = load(settings.model)
        done = forecast_table(loaded, events, items, queries, age, horizon, settings, reading)
    write_table(done.written, out)
    print_beside(out, f"Wrote {len(done.written):,} forecasts of {done.target}s by {loaded.name} to {out}.")
