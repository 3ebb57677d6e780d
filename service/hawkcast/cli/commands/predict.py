"""`hawkcast predict`."""

from pathlib import Path
from typing import Annotated

import typer

from hawkcast.cli.file_options import Events, Items, with_read_options
from hawkcast.cli.options import FILES_PANEL, Config, Method, Model, Target
from hawkcast.datasets.read_options import ReadOptions
from hawkcast.errors import InputError

PANEL = FILES_PANEL


@with_read_options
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
            metavar="A", help="Instead of --queries: forecast every item at this age, such as 1h. Repeatable."
        ),
    ] = None,
    horizon: Annotated[
        list[str] | None, typer.Option(metavar="H", help="With --age: how far ahead, such as 1d or inf. Repeatable.")
    ] = None,
    target: Target = None,
    method: Method = None,
    out: Annotated[Path, typer.Option(metavar="FILE", help="Where to write: .csv, .jsonl or .parquet.")],
    config: Config = None,
    read_options: ReadOptions,
) -> None:
    """Forecast from files, using only the events up to each query's age."""
    if (age or horizon) if queries else not (age and horizon):
        raise InputError("pass either --queries FILE, or both --age and --horizon")
    if out.exists() and any(path and path.exists() and out.samefile(path) for path in (items, events, queries)):
        raise InputError(f"--out {out} is one of the input files: choose another name")

    from hawkcast.cli.progress import progress_bars
    from hawkcast.datasets.predicting import answer, every_item_queries, input_notices
    from hawkcast.datasets.reading import load_dataset, load_queries
    from hawkcast.datasets.writing import write_table
    from hawkcast.model.bundle import load_bundle
    from hawkcast.model.forecaster import Forecaster
    from hawkcast.settings import load_settings

    settings = load_settings(config, model=model, target=target, method=method)
    ages, horizons = _durations(age, "--age"), _durations(horizon, "--horizon")
    if float("inf") in ages:
        raise InputError("--age must be finite")
    forecaster = Forecaster(load_bundle(settings.model), settings.target, settings.method)
    asked = load_queries(queries, read_options) if queries else None
    with progress_bars() as on_progress:
        dataset = load_dataset(items, events, read_options, on_progress)
        answers = answer(forecaster, dataset, asked or every_item_queries(dataset, ages, horizons), on_progress)
    write_table(answers, out)
    for notice in input_notices(forecaster, dataset):
        read_options.on_notice(notice)
    print(f"Wrote {len(answers):,} forecasts of {forecaster.target}s by {forecaster.name} to {out}.")


def _durations(texts: list[str] | None, flag: str) -> list[float]:
    from hawkcast.events.times import parse_duration

    return [parse_duration(part, flag) for text in texts or () for part in text.split(",")]
