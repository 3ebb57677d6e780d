"""`hawkcast models`."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hawkcast.cli.options import SERVICE_PANEL, out_folder
from hawkcast.errors import InputError

if TYPE_CHECKING:
    from hawkcast.client.clients import Client

PANEL = SERVICE_PANEL
_LOCAL_URL = "http://127.0.0.1:8000"

Url = Annotated[str, typer.Option("--url", metavar="URL", envvar="HAWKCAST_URL", help="The running service.")]
Key = Annotated[
    str | None,
    typer.Option("--key", metavar="KEY", envvar="HAWKCAST_KEY", help="An API key. Changes need a write key."),
]
Name = Annotated[str, typer.Argument(metavar="NAME", help="A name from `hawkcast models list`.")]
ChangeTarget = Annotated[
    bool, typer.Option("--change-target", help="Also make the model's target the one that is forecast by default.")
]

app = typer.Typer(help="See and change the models of a running service.", no_args_is_help=True)


@app.command("list")
def list_models(
    url: Url = _LOCAL_URL,
    key: Key = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the answer of GET /v1/models.")] = False,
) -> None:
    """Show which model serves, which others are kept, and what the learner is doing."""
    import msgspec

    from hawkcast.cli.model_display import print_models

    with _connected(url, key) as client:
        listing = client.models()
    if as_json:
        print(msgspec.json.encode(listing).decode())
    else:
        print_models(listing)


@app.command()
def pull(
    name: Name,
    out: Annotated[Path, out_folder("Where to write the bundle. One already there is kept under previous/.")],
    url: Url = _LOCAL_URL,
    key: Key = None,
) -> None:
    """Copy a model into a folder, for `predict` or `--model`."""
    from hawkcast.cli.model_display import print_replaced
    from hawkcast.model.archive import unpack_bundle
    from hawkcast.model.saving import check_destination, save_bundle

    check_destination(out)
    with _connected(url, key) as client:
        bundle = unpack_bundle(client.pull_model(name))
    kept = save_bundle(bundle, out)
    print(f"Wrote {bundle.name} to {out}.")
    print_replaced(kept, bundle, out)


@app.command()
def push(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A bundle that `hawkcast train` wrote.")],
    url: Url = _LOCAL_URL,
    key: Key = None,
    promote_it: Annotated[bool, typer.Option("--promote", help="Also make it serve.")] = False,
) -> None:
    """Store a bundle in the service. It serves once it is promoted."""
    from hawkcast.model.archive import pack_bundle
    from hawkcast.model.bundle import load_bundle

    bundle = load_bundle(folder)
    with _connected(url, key) as client:
        pushed = client.push_model(pack_bundle(bundle))
    for warning in bundle.manifest.training.warnings:
        typer.echo(f"Warning from its training: {warning}.", err=True)
    print(f"Pushed {pushed.name}, which was trained on {pushed.items:,} items to forecast {pushed.target}s.")
    if promote_it:
        promote(pushed.name, url, key)
    elif pushed.state == "active":
        print("It is serving already.")
    else:
        print(f"It is not serving. To change that, run: hawkcast models promote {pushed.name}{_url_flag(url)}")


@app.command()
def promote(name: Name, url: Url = _LOCAL_URL, key: Key = None, change_target: ChangeTarget = False) -> None:
    """Make a model serve, even one that was refused or rolled back. The name `starter` goes back to the starter."""
    from hawkcast.cli.model_display import print_serving

    with _connected(url, key) as client:
        listing = client.promote_model(name, change_target=change_target)
    target = next((item.target for item in listing.items if item.name == name), listing.target)
    print_serving(listing, target)
    if target != listing.target:
        print(f"To forecast {target}s by default, promote it with --change-target.")


@app.command()
def rollback(
    url: Url = _LOCAL_URL,
    key: Key = None,
    target: Annotated[
        str | None, typer.Option(metavar="TYPE", help="Whose model to roll back. Default: the default target's.")
    ] = None,
) -> None:
    """Go back to the model that served before. The learner will not promote the rejected one again."""
    from hawkcast.cli.model_display import print_serving

    with _connected(url, key) as client:
        listing = client.roll_back_model(target=target)
    print("Rolled back.")
    print_serving(listing, target.strip().lower() if target else listing.target)


@contextmanager
def _connected(url: str, key: str | None) -> Iterator["Client"]:
    from hawkcast.client.clients import Client
    from hawkcast.client.errors import AccessDenied

    with Client(url, key) as client:
        try:
            yield client
        except AccessDenied as error:
            raise InputError(str(error).replace("it to the client as key=", "--key, or set HAWKCAST_KEY")) from None


def _url_flag(url: str) -> str:
    # A password is left out.
    return "" if url == _LOCAL_URL else f" --url {'URL' if '@' in url else url}"
