"""`hawkcast evaluate`."""

import math
import os
from pathlib import Path
from typing import Annotated

import typer

from hawkcast.cli.file_options import Events, Items, with_read_options
from hawkcast.cli.options import FILES_PANEL, Config, Method, Target
from hawkcast.datasets.read_options import ReadOptions
from hawkcast.errors import InputError, quoted

PANEL = FILES_PANEL
HTML_NAME, JSON_NAME = "report.html", "report.json"
_QUEUE = "Review queue"


@with_read_options
def command(
    *,
    items: Items = None,
    events: Events,
    target: Target = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help=f"Where to write {HTML_NAME} and {JSON_NAME}.")],
    model: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Score this bundle. Default: train one on the older items.")
    ] = None,
    method: Method = None,
    age: Annotated[
        list[str] | None,
        typer.Option(metavar="A", help="An age to forecast at; repeatable. Default: to suit the data."),
    ] = None,
    horizon: Annotated[
        list[str] | None, typer.Option(metavar="H", help="A horizon to score; repeatable. Default: to suit the data.")
    ] = None,
    train_share: Annotated[str, typer.Option(metavar="SHARE", help="The oldest share of items is trained on.")] = "70%",
    max_rows: Annotated[
        int | None, typer.Option(metavar="N", min=1000, help="Most rows a model learns from. Fewer is quicker.")
    ] = None,
    max_test_items: Annotated[
        int, typer.Option(metavar="N", min=10, help="Test on a sample if there are more.")
    ] = 10_000,
    classic: Annotated[bool, typer.Option("--classic", help="Also compare the point-process models. Slow.")] = False,
    classic_items: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Test items for --classic, which it implies.")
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
    threads: Annotated[int, typer.Option(metavar="N", min=1, max=256, help="Threads for LightGBM.")] = 1,
    seed: Annotated[
        int, typer.Option(metavar="N", min=0, max=2**31 - 1, help="The same seed gives the same figures.")
    ] = 0,
    config: Config = None,
    read_options: ReadOptions,
) -> None:
    """Backtest on your newest items beside baselines, and write an HTML report."""
    from rich.console import Console

    from hawkcast.cli.progress import progress_bars
    from hawkcast.datasets.reading import load_dataset
    from hawkcast.evaluation.backtest import backtest
    from hawkcast.evaluation.options import EvaluationOptions
    from hawkcast.evaluation.report.data import to_json
    from hawkcast.evaluation.report.page import to_html
    from hawkcast.evaluation.report.terminal import print_backtest
    from hawkcast.events.times import parse_duration
    from hawkcast.model.bundle import load_bundle
    from hawkcast.settings import load_settings

    delay_seconds = _seconds(review_delay, "--review-delay", may_be_zero=True) if review_delay is not None else None
    window_seconds = None if review_window is None else parse_duration(review_window, "--review-window")
    settings = load_settings(
        config, target=target, method=method, review_delay_seconds=delay_seconds, review_window_seconds=window_seconds
    )
    bundle = load_bundle(model) if model else None
    options = EvaluationOptions(
        target=settings.target or (bundle.target if bundle else "view"),
        method=settings.method,
        bundle=bundle,
        train_share=_share(train_share, "--train-share"),
        age_seconds=tuple(sorted({_seconds(text, "--age", may_be_zero=True) for text in _parts(age)})),
        horizon_seconds=tuple(_seconds(text, "--horizon") for text in _parts(horizon)),
        max_test_items=max_test_items,
        review_delay_seconds=settings.review_delay_seconds,
        review_window_seconds=settings.review_window_seconds,
        capacities=tuple(sorted({_share(text, "--capacity") for text in _parts(capacity)}))
        or EvaluationOptions.capacities,
        harmful=None if harmful is None else _column_and_value(harmful),
        classic=classic or classic_items is not None,
        classic_items=classic_items,
        max_rows=max_rows,
        threads=threads,
        seed=seed,
    )
    _check_destination(out)
    with progress_bars() as on_progress:
        result = backtest(load_dataset(items, events, read_options, on_progress), options, on_progress)
    out.mkdir(parents=True, exist_ok=True)
    (out / JSON_NAME).write_text(to_json(result), encoding="utf-8", errors="replace")
    source = f"{events.absolute().parent.name}/{events.name}"
    (out / HTML_NAME).write_text(to_html(result, source), encoding="utf-8", errors="replace")
    print_backtest(result, Console())
    typer.echo(f"\nWrote {out / HTML_NAME} and {out / JSON_NAME}.")


def _parts(texts: list[str] | None) -> list[str]:
    return [part for text in texts or () for part in text.split(",")]


def _seconds(text: str, flag: str, may_be_zero: bool = False) -> float:
    from hawkcast.events.times import parse_duration

    seconds = parse_duration(text, flag)
    if math.isinf(seconds):
        raise InputError(f"{flag} must be finite: no log shows what happened in the end")
    if not seconds and not may_be_zero:
        raise InputError(f"{flag} must be above zero")
    return seconds


def _share(text: str, flag: str) -> float:
    number = text.strip().removesuffix("%")
    try:
        share = float(number) / (1 if number == text.strip() else 100)
    except ValueError:
        share = math.nan
    if not 0 < share < 1:
        raise InputError(f"{flag} {quoted(text)} is not a share between 0 and 1, such as 0.25 or 25%")
    return share


def _column_and_value(text: str) -> tuple[str, str]:
    column, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"--harmful {quoted(text)} is not COLUMN=VALUE, such as meta_label=rumor")
    return column.strip(), value


def _check_destination(folder: Path) -> None:
    """Before the work, not after it."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file, and the report needs a folder: choose another --out")
    for path in (nearest, *(folder / name for name in (HTML_NAME, JSON_NAME) if (folder / name).exists())):
        if not os.access(path, os.W_OK) or (path != nearest and path.is_dir()):
            raise InputError(f"{path} cannot be written to: choose another --out")
