import io
import sys
from pathlib import Path
from typing import Annotated

import typer

from hawkcast.cli.options import STREAMS_PANEL, Config, Kafka
from hawkcast.errors import InputError

PANEL = STREAMS_PANEL


def command(
    config: Config = None,
    topic: Annotated[str | None, typer.Option(metavar="NAME", help="The input to show. Default: each of them.")] = None,
    file: Annotated[
        Path | None,
        typer.Option(
            "--file", metavar="FILE", help="Take the messages from this file, one a line, and not from Kafka."
        ),
    ] = None,
    limit: Annotated[int, typer.Option(metavar="N", help="How many messages to show for each input.")] = 10,
    sample: Annotated[int, typer.Option(metavar="N", help="How many messages to map and sum up.")] = 1000,
    as_json: Annotated[bool, typer.Option("--json", help="A line of JSON for each message that is mapped.")] = False,
    kafka: Kafka = None,
) -> None:
    """Show messages of your own topics beside the events that they become. Nothing is counted or committed."""
    import asyncio

    from hawkcast.cli.preview_display import as_json_lines, as_text
    from hawkcast.connectors.previewing import preview_file, preview_topics
    from hawkcast.settings import load_settings

    if limit < 0 or sample < 1:
        raise InputError("--limit must be 0 or more, and --sample 1 or more")
    settings = load_settings(config, kafka=kafka)
    if file is None:
        previews = asyncio.run(preview_topics(settings, topic, sample))
    else:
        path = Path("/dev/stdin") if str(file) == "-" else file
        previews = [asyncio.run(preview_file(settings, topic, path, sample))]
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    blocks = ("\n".join(as_json_lines(one) if as_json else as_text(one, limit)) for one in previews)
    if text := ("\n" if as_json else "\n\n").join(filter(None, blocks)):
        print(text)
