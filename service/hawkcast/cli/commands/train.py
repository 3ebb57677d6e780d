"""`hawkcast train`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from hawkcast.cli.file_options import Events, Items, with_read_options
from hawkcast.cli.options import FILES_PANEL, Config, Target
from hawkcast.datasets.read_options import ReadOptions

if TYPE_CHECKING:
    from hawkcast.model.bundle import Bundle

PANEL = FILES_PANEL


@with_read_options
def command(
    *,
    items: Items = None,
    events: Events,
    target: Target = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write the bundle. One already there is replaced.")],
    reference: Annotated[
        list[str] | None,
        typer.Option(metavar="HORIZON", help="A reference horizon, such as 6h; repeatable. Default: to suit the data."),
    ] = None,
    alpha_estimator: Annotated[
        Literal["quantile", "mean"], typer.Option(case_sensitive=False, help="How the growth exponent is measured.")
    ] = "quantile",
    max_rows: Annotated[
        int | None, typer.Option(metavar="N", min=1000, help="Most (item, age) rows to learn from. Default: 100,000.")
    ] = None,
    max_trees: Annotated[
        int | None, typer.Option(metavar="N", min=20, help="Most trees in the bundle. Default: 4,000.")
    ] = None,
    threads: Annotated[int, typer.Option(metavar="N", min=1, max=256, help="Threads for LightGBM.")] = 1,
    seed: Annotated[
        int, typer.Option(metavar="N", min=0, max=2**31 - 1, help="The same seed gives the same bundle.")
    ] = 0,
    config: Config = None,
    read_options: ReadOptions,
) -> None:
    """Train a model bundle on the history of your items."""
    from hawkcast.cli.progress import progress_bars
    from hawkcast.datasets.reading import load_dataset
    from hawkcast.events.times import parse_duration
    from hawkcast.model.bundle import check_destination, save_bundle
    from hawkcast.settings import load_settings
    from hawkcast.training.options import DEFAULT_TRAIN_OPTIONS, TrainOptions
    from hawkcast.training.train import train

    references = [parse_duration(part, "--reference") for text in reference or () for part in text.split(",")]
    options = TrainOptions(
        target=load_settings(config, target=target).target or "view",
        seed=seed,
        reference_seconds=tuple(references) or None,
        alpha_estimator=alpha_estimator,
        max_rows=max_rows or DEFAULT_TRAIN_OPTIONS.max_rows,
        max_trees=max_trees or DEFAULT_TRAIN_OPTIONS.max_trees,
        threads=threads,
    )
    check_destination(out)
    with progress_bars() as on_progress:
        bundle = train(load_dataset(items, events, read_options, on_progress), options, on_progress)
    save_bundle(bundle, out)
    _print_summary(bundle, out)
    for warning in bundle.manifest.training.warnings:
        typer.echo(f"Warning: {warning}.", err=True)


def _print_summary(bundle: "Bundle", out: Path) -> None:
    from rich.console import Console
    from rich.table import Table

    from hawkcast.events.times import format_duration

    training = bundle.manifest.training
    table = Table(title=f"Validation on the newest {training.validation_items:,} items", title_justify="left")
    for heading in ("Horizon", "Rows", "Log error", "Without a model", "In 80% interval"):
        table.add_column(heading, justify="right")
    for row in training.validation:
        errors = f"{row.log_error:.3f}", f"{row.plain_log_error:.3f}"
        table.add_row(format_duration(row.horizon_seconds), f"{row.rows:,}", *errors, f"{row.coverage_80:.0%}")
    Console().print(table)
    print("What matters: " + ", ".join(f"{group} {share:.0%}" for group, share in training.importance.items()))
    print(f"Wrote {bundle.name} to {out}, from {training.rows:,} rows of {training.items:,} items.")
