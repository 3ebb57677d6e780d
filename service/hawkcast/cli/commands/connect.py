"""`hawkcast connect`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from hawkcast.cli.options import STREAMS_PANEL
from hawkcast.errors import InputError

PANEL = STREAMS_PANEL
PASSWORD_VARIABLE, KEY_VARIABLE = "HAWKCAST_OZONE_PASSWORD", "HAWKCAST_KEY"

app = typer.Typer(help="Keep a moderation tool and a running service in step.", no_args_is_help=True)


@app.command()
def ozone(
    ozone_url: Annotated[str, typer.Option("--ozone", metavar="URL", envvar="HAWKCAST_OZONE_URL", help="Your Ozone.")],
    url: Annotated[
        str, typer.Option("--url", metavar="URL", envvar="HAWKCAST_URL", help="The running service.")
    ] = "http://127.0.0.1:8000",
    account: Annotated[
        str | None, typer.Option(metavar="HANDLE", help="Act as this member of Ozone's team. Default: as the admin.")
    ] = None,
    pds: Annotated[str | None, typer.Option(metavar="URL", help="The server at which --account logs in.")] = None,
    password_file: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help=f"Holds the admin's or the account's password. Default: {PASSWORD_VARIABLE}."
        ),
    ] = None,
    key_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help=f"Holds a write key for the service. Default: {KEY_VARIABLE}.")
    ] = None,
    severity: Annotated[
        list[str] | None,
        typer.Option(metavar="TYPE=N", help="The severity of a report type, such as spam=0.2. Repeatable. Default: 1."),
    ] = None,
    min_change: Annotated[int, typer.Option(metavar="POINTS", help="Write a score once it has moved this far.")] = 5,
    scores: Annotated[bool, typer.Option("--scores/--no-scores", help="Write priority scores to Ozone.")] = True,
    overwrite_scores: Annotated[
        bool, typer.Option("--overwrite-scores", help="Also replace scores that a moderator or another tool set.")
    ] = False,
    interval: Annotated[str, typer.Option(metavar="DURATION", help="The pause between two rounds.")] = "10s",
    rate: Annotated[float, typer.Option(metavar="N", help="The most requests to Ozone in a second.")] = 5,
    cursor_file: Annotated[
        Path, typer.Option(metavar="FILE", help="Where the position in Ozone's log is kept, to resume from.")
    ] = Path("ozone-cursor.json"),
    once: Annotated[bool, typer.Option("--once", help="Stop when both sides are up to date.")] = False,
) -> None:
    """Take Ozone's open reports in as flags, write priority scores back, and follow its resolutions."""
    from hawkcast.client.clients import AsyncClient
    from hawkcast.connectors.ozone.access import AccountAccess, AdminAccess
    from hawkcast.connectors.ozone.connector import Connector, Options
    from hawkcast.connectors.ozone.posts import parse_severities
    from hawkcast.connectors.ozone.xrpc import Server
    from hawkcast.events.times import DAY, parse_duration
    from hawkcast.runtime.lifecycle import run_until_stopped, start_process

    if not 0 < (interval_seconds := parse_duration(interval, "--interval")) <= DAY:
        raise InputError("--interval must be above 0, and at most 1d")
    if not 1 <= min_change <= 100:
        raise InputError("--min-change must be from 1 to 100")
    if not rate >= 0.01:
        raise InputError("--rate must be at least 0.01")
    if bool(account) != bool(pds):
        raise InputError("--account and --pds go together: the account's handle, and the server at which it logs in")
    options = Options(
        cursor_file, interval_seconds, min_change, parse_severities(severity or []), scores, overwrite_scores
    )
    if not (password := _read_secret(password_file, PASSWORD_VARIABLE)):
        raise InputError(f"no password for Ozone: set {PASSWORD_VARIABLE} or pass --password-file")

    start_process()
    server = Server("Ozone", ozone_url, "--ozone", rate)
    access = (
        AccountAccess(server, Server("the PDS", pds, "--pds", rate), account, password)
        if account and pds
        else AdminAccess(server, password)
    )
    connector = Connector(access, AsyncClient(url, _read_secret(key_file, KEY_VARIABLE)), options)
    run_until_stopped(connector.run(once))
    print(connector.summary())


def _read_secret(file: Path | None, variable: str) -> str:
    """No flag takes a secret, since every user of a machine can see a command's arguments."""
    if file is None:
        secret = os.environ.get(variable, "").strip()
    else:
        raw = file.read_bytes()
        encoding = "utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        if not (secret := raw.decode(encoding, errors="replace").strip()):
            raise InputError(f"{file} is empty")
    if not secret.isprintable() or "\N{REPLACEMENT CHARACTER}" in secret:
        raise InputError(f"{file or variable} must hold the secret alone, as one line of UTF-8 text")
    return secret
