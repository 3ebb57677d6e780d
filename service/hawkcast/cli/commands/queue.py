import io
import math
import os
import re
import sys
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hawkcast.cli import options
from hawkcast.errors import InputError, quoted

if TYPE_CHECKING:
    from hawkcast.moderation.watching import FlagSource
    from hawkcast.settings import Settings

PANEL = options.STREAMS_PANEL


def _flag_option(metavar: str, help_text: str) -> Any:
    return typer.Option(metavar=metavar, help=help_text, rich_help_panel="Ranking flagged items only")


def command(
    kafka: options.Kafka = None,
    limit: Annotated[int, typer.Option(metavar="N", min=1, help="How many items to show.")] = 20,
    review_delay: Annotated[
        str | None, typer.Option(metavar="TIME", help="How long a review takes, such as 2h. Default: as published.")
    ] = None,
    review_window: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Count only this far ahead, such as 1d or inf. Default: as published."),
    ] = None,
    ageing: Annotated[
        bool | None,
        typer.Option(help="Allow for the time since each prediction. Default: yes, unless publish_clock is event."),
    ] = None,
    once: Annotated[bool, typer.Option("--once", help="Print the queue when caught up, and exit.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="JSON Lines instead of a table.")] = False,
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
    from hawkcast.events.times import parse_duration
    from hawkcast.review import Review
    from hawkcast.runtime.lifecycle import run_until_stopped, start_process

    settings = start_process(kafka=kafka, config=config)
    settings.kafka_servers()
    delay_seconds = None if review_delay is None else parse_duration(review_delay, "--review-delay")
    if delay_seconds == math.inf:
        raise InputError("--review-delay must be finite: a review that never happens prevents nothing")
    window_seconds = None if review_window is None else parse_duration(review_window, "--review-window")
    if window_seconds is not None:
        Review(delay_seconds or 0, window_seconds)  # refuses a window that ends too soon, before any message is read
    if flags is not None and flags_topic is not None:
        raise InputError("give either --flags or --flags-topic")
    from hawkcast.cli.queue_display import json_output, table_output
    from hawkcast.moderation.watching import QueueOptions, watch

    source = None if flags_topic is None else _topic_of_flags(settings, flags_topic)
    if flags is not None:
        from hawkcast.moderation.flag_file import FlagFile, flag_read_options

        source = FlagFile(flags, flag_read_options(column or [], decimal, encoding, delimiter, settings.limits))
    ageing = settings.publish_clock == "wall" if ageing is None else ageing
    chosen = QueueOptions(limit, delay_seconds, window_seconds, ageing, once)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with nullcontext(json_output()) if as_json else table_output(chosen) as show:
            run_until_stopped(watch(settings, source, chosen, show))
    except BrokenPipeError:
        # The reader, such as `head`, has had enough. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _topic_of_flags(settings: "Settings", topic: str) -> "FlagSource":
    from hawkcast.moderation.following import TopicTable
    from hawkcast.moderation.messages import read_flag

    if not re.fullmatch(r"[A-Za-z0-9._-]{1,249}", topic):
        raise InputError(f"--flags-topic {quoted(topic)} is not a topic's name: use letters, digits and . _ -")
    return TopicTable(settings, topic, read_flag)
