"""Flags that several commands share. Left out, each falls back to its setting."""

from pathlib import Path
from typing import Annotated, Any

import typer

from hawkcast.destinations import is_standard_output
from hawkcast.errors import InputError

SERVICE_PANEL, FILES_PANEL, STREAMS_PANEL = "Run the service", "Work with files", "Feed and read the topics"

Config = Annotated[Path | None, typer.Option(metavar="FILE", help="TOML file of settings.")]
Kafka = Annotated[str | None, typer.Option(metavar="HOST:PORT", help="Kafka bootstrap servers, separated by commas.")]
Redis = Annotated[str | None, typer.Option(metavar="URL", help="Redis, such as redis://127.0.0.1:6379.")]
Model = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Model bundle. Default: the starter, or in a service the stored model."),
]
Target = Annotated[
    str | None, typer.Option(metavar="TYPE", help="What to forecast: view, reshare, comment or reaction.")
]
Method = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="How reference horizons combine: chained (default), geometric or arithmetic."),
]
Host = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Address to listen on. Default: 127.0.0.1.")]
Port = Annotated[int | None, typer.Option(metavar="N", help="HTTP port. Default: 8000.")]
DataDir = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Keep the embedded Redis's data here. Default: keep nothing.")
]
KafkaPort = Annotated[int | None, typer.Option(metavar="N", help="The embedded broker's port. Default: 9092 if free.")]
AllowUnauthenticated = Annotated[
    bool | None, typer.Option("--allow-unauthenticated", help="Listen beyond loopback without API keys.")
]
Learn = Annotated[
    bool | None,
    typer.Option("--learn/--no-learn", help="Keep training from the stream, and serve the models that win."),
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace files that this command did not write.")]


def out_folder(help_text: str) -> Any:
    return typer.Option(metavar="DIR", help=help_text, callback=_not_standard_output)


def _not_standard_output(folder: Path) -> Path:
    if is_standard_output(folder):
        raise InputError("this command writes several files, so --out must name a folder, not standard output")
    return folder
