"""`hawkcast evaluate`."""

from pathlib import Path
from typing import Annotated, Any, cast

import typer

from hawkcast.cli.file_options import Events, Items, MaxRows, MaxTrees, Reading, Seed, Threads, with_reading_flags
from hawkcast.cli.options import FILES_PANEL, Config, Method, Target, out_folder

PANEL = FILES_PANEL
_QUEUE = "Review queue"


@with_reading_flags
def command(
    *,
    items: Items = None,
    events: Events,
    target: Target = None,
    out: Annotated[Path, out_folder("Where to write report.html and report.json.")],
    model: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Score this bundle. Default: train one on the older items.")
    ] = None,
    method: Method = None,
    age: Annotated[
        list[str] | None,
        typer.Option(metavar="DURATION", help="An age to forecast at; repeatable. Default: to suit the data."),
    ] = None,
    horizon: Annotated[
        list[str] | None,
        typer.Option(metavar="DURATION", help="A horizon to score; repeatable. Default: to suit the data."),
    ] = None,
    train_share: Annotated[str, typer.Option(metavar="SHARE", help="The oldest share of items is trained on.")] = "70%",
    max_rows: MaxRows = None,
    max_trees: MaxTrees = None,
    max_test_items: Annotated[int, typer.Option(metavar="N", help="Test on a sample if there are more.")] = 10_000,
    classic: Annotated[bool, typer.Option("--classic", help="Also compare the point-process models. Slow.")] = False,
    classic_items: Annotated[
        int | None, typer.Option(metavar="N", help="Test items for --classic, which it implies.")
    ] = None,
    harmful: Annotated[
        str | None,
        typer.Option(
            metavar="COLUMN=VALUE", help="Count only these items, such as meta_label=rumor.", rich_help_panel=_QUEUE
        ),
    ] = None,
    capacity: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SHARE",
            help="Share of items that can be reviewed; repeatable. Default: 2%, 5%, 10%, 25%.",
            rich_help_panel=_QUEUE,
        ),
    ] = None,
    review_delay: Annotated[
        str | None,
        typer.Option(
            metavar="DURATION", help="Time until a review takes effect. Default: 15m.", rich_help_panel=_QUEUE
        ),
    ] = None,
    review_window: Annotated[
        str | None,
        typer.Option(metavar="DURATION", help="Count only this far ahead. Default: inf.", rich_help_panel=_QUEUE),
    ] = None,
    threads: Threads = 1,
    seed: Seed = 0,
    config: Config = None,
    reading: Reading,
) -> None:
    """Backtest on your newest items beside baselines, and write an HTML report."""
    from rich.console import Console

    from hawkcast.cli.terminal import on_terminal
    from hawkcast.destinations import check_folder
    from hawkcast.evaluation.report.terminal import print_backtest
    from hawkcast.library.reports import FILE_NAMES, evaluate

    check_folder(out, FILE_NAMES)
    with on_terminal():
        report = evaluate(
            events,
            items,
            target=cast(Any, target),
            model=model,
            method=cast(Any, method),
            ages=age,
            horizons=horizon,
            train_share=train_share,
            max_rows=max_rows,
            max_trees=max_trees,
            max_test_items=max_test_items,
            classic=classic,
            classic_items=classic_items,
            harmful=harmful,
            capacities=capacity,
            review_delay=review_delay,
            review_window=review_window,
            threads=threads,
            seed=seed,
            config=config,
            **reading,
        )
        report.save(out)
    print_backtest(report._backtest, Console())
    print(f"\nWrote {' and '.join(str(out / name) for name in FILE_NAMES)}.")
