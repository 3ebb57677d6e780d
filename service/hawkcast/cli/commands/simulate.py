"""`hawkcast simulate`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from hawkcast.cli.options import FILES_PANEL, Overwrite, out_folder

PANEL = FILES_PANEL


def command(
    *,
    out: Annotated[Path, out_folder("Where to write the items and events files.")],
    items: Annotated[int, typer.Option(metavar="N", help="How many items.")] = 2000,
    duration: Annotated[
        str, typer.Option(metavar="DURATION", help="Items are created and tracked over this long.")
    ] = "14d",
    start: Annotated[str, typer.Option(metavar="TIME", help="When that period starts.")] = "2025-01-01T00:00:00Z",
    median_views: Annotated[
        float, typer.Option(metavar="N", help="Views that a typical author's own audience brings.")
    ] = 150,
    bin_width: Annotated[
        str | None, typer.Option("--bin", metavar="DURATION", help="Report counts per period, such as 1h, not events.")
    ] = None,
    file_format: Annotated[
        Literal["csv", "jsonl", "parquet"],
        typer.Option("--format", metavar="csv|jsonl|parquet", case_sensitive=False, help="File format."),
    ] = "csv",
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same files.")] = 0,
    overwrite: Overwrite = False,
) -> None:
    """Write synthetic items and events: most go nowhere, and a few spread widely."""
    from hawkcast.cli.progress import progress_bars
    from hawkcast.simulation.files import requested_simulation, simulate_files

    options = requested_simulation(items, duration, start, median_views, bin_width, seed)
    with progress_bars() as on_progress:
        items_path, events_path, rows = simulate_files(options, out, file_format, overwrite, on_progress)
    print(f"Wrote {items:,} items to {items_path}, and {rows:,} rows of events to {events_path}.")
