from pathlib import Path
from typing import Annotated

import typer

from hawkcast.cli.options import STREAMS_PANEL, Config, Kafka

PANEL = STREAMS_PANEL
JETSTREAM_URL = "wss://jetstream2.us-east.bsky.network/subscribe"

app = typer.Typer(help="Bridge a live feed to the events topic.", no_args_is_help=True)


@app.command()
def bluesky(
    kafka: Kafka = None,
    url: Annotated[
        str, typer.Option("--url", metavar="URL", help="A Jetstream server. A path under /xrpc/ selects version 2.")
    ] = JETSTREAM_URL,
    cursor_file: Annotated[
        Path, typer.Option(metavar="FILE", help="Where the position in the feed is kept, to resume from.")
    ] = Path("bluesky-cursor.json"),
    config: Config = None,
) -> None:
    """Send Bluesky's posts, likes, reposts, quotes, replies and deletions to the events topic, until stopped."""
    from hawkcast.runtime.lifecycle import start_process

    settings = start_process(config=config, kafka=kafka)
    from hawkcast.runtime.feeding import bridge_bluesky

    counts = bridge_bluesky(settings, url, cursor_file)
    sent, duplicates, unreadable = (counts[name] for name in ("sent", "duplicates", "unreadable"))
    print(f"Sent {sent:,} events. Left out {duplicates:,} repeated and {unreadable:,} unreadable frames.")
    if counts["old"]:
        print(f"Left out {counts['old']:,} old records that the server sent as new.")
