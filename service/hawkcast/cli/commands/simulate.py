"""`hawkcast simulate`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from hawkcast.cli.options import FILES_PANEL
from hawkcast.errors import InputError

PANEL = FILES_PANEL
_MAX_DAYS, _MAX_BINS = 3650, 100_000


def command(
    *,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write the items and events files.")],
    items: Annotated[int, typer.Option(metavar="N", min=1, max=10**7, help="How many items.")] = 2000,
    duration: Annotated[
        str, typer.Option(metavar="TIME", help="Items are created and tracked over this long.")
    ] = "14d",
    start: Annotated[str, typer.Option(metavar="TS", help="When that period starts.")] = "2025-01-01T00:00:00Z",
    median_views: Annotated[
        float, typer.Option(metavar="N", min=0, max=1e7, help="Views that a typical author's own audience brings.")
    ] = 150,
    bin_width: Annotated[
        str | None, typer.Option("--bin", metavar="TIME", help="Report counts per period, such as 1h, not events.")
    ] = None,
    file_format: Annotated[
        Literal["csv", "jsonl", "parquet"], typer.Option("--format", case_sensitive=False, help="File format.")
    ] = "csv",
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="The same seed gives the same files.")] = 0,
) -> None:
    """Write synthetic items and events: most go nowhere, and a few spread widely."""
    from hawkcast.cli.progress import progress_bars
    from hawkcast.datasets.writing import write_dataset
    from hawkcast.events.times import DAY, parse_duration, parse_time
    from hawkcast.simulation.simulate import Simulation, simulate

    duration_seconds = parse_duration(duration, "--duration")
    if not 1 <= duration_seconds <= _MAX_DAYS * DAY:
        raise InputError(f"--duration must be between 1s and {_MAX_DAYS}d")
    bin_seconds = parse_duration(bin_width, "--bin") if bin_width else 0.0
    if bin_width and not max(duration_seconds / _MAX_BINS, 1) <= bin_seconds <= duration_seconds:
        raise InputError(f"--bin must be at least 1s, and divide --duration into 1 to {_MAX_BINS:,} bins")
    if not median_views > 0:
        raise InputError("--median-views must be above 0")
    options = Simulation(
        seed=seed,
        items=items,
        start=parse_time(start, "--start"),
        duration_seconds=duration_seconds,
        median_views=median_views,
        bin_seconds=bin_seconds,
    )
    with progress_bars() as on_progress:
        dataset = simulate(options, on_progress)
    items_path, events_path = write_dataset(dataset, out, file_format)
    print(f"Wrote {items:,} items to {items_path}, and {len(dataset.events.ts):,} rows of events to {events_path}.")
