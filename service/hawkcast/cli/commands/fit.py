"""`hawkcast fit`: a classic point-process model on one item's full history."""

from pathlib import Path
from typing import Annotated, Any

import typer

from hawkcast.cli.file_options import Events, Items, Reading, with_reading_flags
from hawkcast.cli.options import FILES_PANEL, Target
from hawkcast.events.times import parse_duration

PANEL = FILES_PANEL


def _flag(metavar: str, help_text: str, *names: str, method: str | None = None) -> Any:
    return typer.Option(*names, metavar=metavar, help=help_text, rich_help_panel=method, show_default=False)


@with_reading_flags
def command(
    *,
    method: Annotated[str, _flag("NAME", "marked-hawkes, hip, casper, branching, exp-hawkes, seismic or rpp.")],
    items: Items = None,
    events: Events,
    item: Annotated[str | None, _flag("ID", "The item to fit. Without it, hip fits and scores every item.")] = None,
    age: Annotated[str, _flag("DURATION", "Use the item's events up to this age, such as 10m or 90d.")],
    horizon: Annotated[str, _flag("DURATION", "Forecast this far beyond the age, such as 6h or inf.")],
    target: Target = None,
    param: Annotated[list[str] | None, _flag("NAME=VALUE", "Hold a parameter fixed. Repeat for more.")] = None,
    json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    plot: Annotated[
        Path | None, _flag("FILE", "Draw the fit and forecast, or the endo-exo map: PNG, SVG, PDF.")
    ] = None,
    promotion: Annotated[
        str | None,
        _flag("SCHEDULE", "Promotions in each coming bin (500,200,0x5), or 'recorded' for the files'.", method="hip"),
    ] = None,
    promotion_type: Annotated[
        str | None, _flag("TYPE", "The events that count as promotions. Default: reshare.", method="hip")
    ] = None,
    bin_width: Annotated[
        str | None, _flag("DURATION", "Width of a bin. Default: 1d, 1h, 1m or 1s, by the age.", "--bin", method="hip")
    ] = None,
    penalty: Annotated[
        float | None, _flag("SHARE", "Weight of the L2 regulariser; 0 for none. Default: tuned.", method="hip")
    ] = None,
    out: Annotated[
        Path | None, _flag("FILE", "Without --item: write a row for each item; - is standard output.", method="hip")
    ] = None,
    memory: Annotated[str | None, _flag("KIND", "exponential (default) or power-law.", method="branching")] = None,
    background: Annotated[str | None, _flag("KIND", "constant (default) or decaying.", method="branching")] = None,
    share: Annotated[
        float | None, _flag("0..1", "Time to this share of the remaining growth. Default: 0.5.", method="exp-hawkes")
    ] = None,
    factor: Annotated[
        float | None, _flag("N", "Ask whether the count will grow by this factor. Default: 2.", method="exp-hawkes")
    ] = None,
    confidence: Annotated[
        float | None, _flag("0..1", "How sure that answer must be. Default: 0.95.", method="exp-hawkes")
    ] = None,
    reading: Reading,
) -> None:
    """Fit a classic point-process model to one item's full history, and forecast from it."""
    from hawkcast.analysis import printing
    from hawkcast.analysis.analysing import analyse, check_outputs
    from hawkcast.analysis.request import FitRequest, parse_parameters
    from hawkcast.cli.progress import progress_bars
    from hawkcast.cli.terminal import print_beside
    from hawkcast.datasets.read_options import print_notice, print_summary
    from hawkcast.datasets.reading import load_dataset
    from hawkcast.library.keywords import read_options
    from hawkcast.settings import load_settings

    request = FitRequest(
        method=method,
        age_seconds=parse_duration(age, "--age"),
        horizon_seconds=parse_duration(horizon, "--horizon"),
        target=target,
        fixed=parse_parameters(param or []),
        memory=memory,
        background=background,
        bin_seconds=None if bin_width is None else parse_duration(bin_width, "--bin"),
        penalty=penalty,
        promotion=promotion,
        promotion_type=promotion_type,
        share=share,
        factor=factor,
        confidence=confidence,
    )
    check_outputs(request, item, out, plot, inputs=(items, events))
    dataset = load_dataset(items, events, read_options(reading, load_settings().limits, print_notice, print_summary))
    with progress_bars() as on_progress:
        analysis = analyse(dataset, request, item, out, on_progress)
    # Results are printed before files are written, so that a failure to write loses nothing.
    print_beside(out, (printing.as_json if json else printing.as_text)(analysis.summary))
    analysis.save(out, plot)
