"""`hawkcast train`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, cast

import typer

from hawkcast.cli.file_options import Events, Items, MaxRows, MaxTrees, Reading, Seed, Threads, with_reading_flags
from hawkcast.cli.options import FILES_PANEL, Config, Target, out_folder

if TYPE_CHECKING:
    from hawkcast.model.bundle import Bundle

PANEL = FILES_PANEL


@with_reading_flags
def command(
    *,
    items: Items = None,
    events: Events,
    target: Target = None,
    out: Annotated[Path, out_folder("Where to write the bundle. One already there is kept under previous/.")],
    reference: Annotated[
        list[str] | None,
        typer.Option(
            metavar="DURATION", help="A reference horizon, such as 6h; repeatable. Default: to suit the data."
        ),
    ] = None,
    alpha_estimator: Annotated[
        Literal["quantile", "mean"],
        typer.Option(metavar="quantile|mean", case_sensitive=False, help="How the growth exponent is measured."),
    ] = "quantile",
    max_rows: MaxRows = None,
    max_trees: MaxTrees = None,
    threads: Threads = 1,
    seed: Seed = 0,
    config: Config = None,
    reading: Reading,
) -> None:
    """Train a model bundle on the history of your items."""
    from hawkcast.cli.model_display import print_replaced
    from hawkcast.cli.terminal import on_terminal
    from hawkcast.library.models import train
    from hawkcast.model.saving import check_destination, save_bundle

    check_destination(out)
    with on_terminal() as warnings:
        model = train(
            events,
            items,
            target=cast(Any, target),
            references=reference,
            alpha_estimator=alpha_estimator,
            max_rows=max_rows,
            max_trees=max_trees,
            threads=threads,
            seed=seed,
            config=config,
            **reading,
        )
        kept = save_bundle(model._bundle, out)
    _print_summary(model._bundle, out)
    print_replaced(kept, model._bundle, out)
    for warning in warnings:
        typer.echo(f"Warning: {warning}.", err=True)


def _print_summary(bundle: "Bundle", out: Path) -> None:
    from rich.console import Console
    from rich.table import Table

    from hawkcast.events.times import format_duration

    training = bundle.manifest.training
    table = Table(title=f"Validation on {training.validation_items:,} held-out items", title_justify="left")
    for heading in ("Horizon", "Rows", "Log error", "Starter's", "In 80% interval", "Expected / actual"):
        table.add_column(heading, justify="right")
    for row in training.validation:
        figures = f"{row.log_error:.3f}", f"{row.starter_log_error:.3f}", f"{row.coverage_80:.0%}"
        ratio = "–" if row.expected_ratio is None else f"{row.expected_ratio:.2f}"
        table.add_row(format_duration(row.horizon_seconds), f"{row.rows:,}", *figures, ratio)
    Console().print(table)
    last = format_duration(bundle.manifest.reference_seconds[-1])
    if (tail := training.tail) and tail.expected_ratio is not None:
        print(
            f"Beyond {last}, the curve is fitted to {tail.items:,} items that were tracked for longer. "
            f"To the end of their tracking, it expects {tail.expected_ratio:.2f} times what they got."
        )
    else:
        print(f"Too few items were tracked well beyond {last} to check longer horizons, so those are kept low.")
    if training.starter_share:
        print(f"The medians lean {training.starter_share:.0%} on the starter, which steadies them where data is thin.")
    print("What matters: " + ", ".join(f"{group} {share:.0%}" for group, share in training.importance.items()))
    print(f"Wrote {bundle.name} to {out}, from {training.rows:,} rows of {training.items:,} items.")
