import io
import os
import sys
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Any

import typer

from hawkcast.cli import options

PANEL = options.STREAMS_PANEL
_FLAGS_PANEL = "Ranking flagged items only"


def _flag_option(metavar: str, help_text: str) -> Any:
    return typer.Option(metavar=metavar, help=help_text, rich_help_panel=_FLAGS_PANEL)


def command(
    kafka: options.Kafka = None,
    limit: Annotated[int, typer.Option(metavar="N", help="How many items to show.")] = 20,
    review_delay: Annotated[
        str | None, typer.Option(metavar="DURATION", help="How long a review takes, such as 2h. Default: as published.")
    ] = None,
    review_window: Annotated[
        str | None,
        typer.Option(metavar="DURATION", help="Count only this far ahead, such as 1d or inf. Default: as published."),
    ] = None,
    ageing: Annotated[
        bool | None,
        typer.Option(help="Allow for the time since each prediction. Default: yes, unless publish_clock is event."),
    ] = None,
    once: Annotated[bool, typer.Option("--once", help="Print the queue when caught up, and exit.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="JSON Lines instead of a table.")] = False,
    flagged: Annotated[
        bool,
        typer.Option("--flagged", help="By the flag events that the service has had.", rich_help_panel=_FLAGS_PANEL),
    ] = False,
    flags: Annotated[
        Path | None, _flag_option("FILE", "CSV, JSON Lines or Parquet: item_id, and optional probability and severity.")
    ] = None,
    flags_topic: Annotated[str | None, _flag_option("TOPIC", "A topic of JSON flags with the same fields.")] = None,
    column: Annotated[
        list[str] | None, _flag_option("FIELD=HEADER", "The file's column for a field, as in probability=Score.")
    ] = None,
    decimal: Annotated[str | None, _flag_option("point|comma", "The file's decimal mark, as in 1,234.")] = None,
    encoding: Annotated[str | None, _flag_option("NAME", "The file's encoding, if it is not Unicode: cp1252.")] = None,
    delimiter: Annotated[str | None, _flag_option("CHAR", "Between the file's cells. Default: detected.")] = None,
    config: options.Config = None,
) -> None:
    """Show the review queue, by following the predictions topic."""
    from hawkcast.runtime.lifecycle import run_until_stopped, start_process

    settings = start_process(kafka=kafka, config=config)
    from hawkcast.cli.queue_display import json_output, table_output
    from hawkcast.moderation.request import flag_source, queue_options
    from hawkcast.moderation.watching import watch

    chosen = queue_options(settings, limit, review_delay, review_window, ageing, once, flagged)
    source = flag_source(settings, flagged, flags, flags_topic, column or [], decimal, encoding, delimiter)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with nullcontext(json_output()) if as_json else table_output(chosen) as show:
            run_until_stopped(watch(settings, source, chosen, show))
    except BrokenPipeError:
        # The reader, such as `head`, has had enough. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
