"""The `hawkcast` entry point.

Each module of `commands` is the command of its name. It has a `PANEL` for the help page, and either a function
`command` or, for a group of commands, a Typer `app`.
"""

import importlib
import pkgutil
import sys
from typing import Annotated, Any

import typer
from typer.core import TyperArgument, TyperCommand, TyperGroup

from hawkcast.cli import commands
from hawkcast.errors import HawkcastError
from hawkcast.runtime.logs import report_fatal

USER_ERROR_STATUS = 2


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"hawkcast {version('hawkcast')}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Forecast how many more views an item will get, for any horizon. Start with `hawkcast demo`."""


class _PlainHelp:
    """Typer would show `<bool>` beside a flag that takes no value, and `<str>` beside an argument."""

    get_params: Any

    def format_help(self, context: Any, formatter: Any) -> None:
        for parameter in self.get_params(context):
            if getattr(parameter, "is_flag", False):
                parameter.metavar = ""
            elif isinstance(parameter, TyperArgument):
                parameter.display_type_rich = lambda ctx: None  # type: ignore[method-assign]
        super().format_help(context, formatter)  # type: ignore[misc]


class _Command(_PlainHelp, TyperCommand):
    pass


class _Group(_PlainHelp, TyperGroup):
    pass


def build_app() -> typer.Typer:
    app = typer.Typer(
        cls=_Group,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        callback=_root,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for found in pkgutil.iter_modules(commands.__path__):
        module = importlib.import_module(f"{commands.__name__}.{found.name}")
        if hasattr(module, "app"):
            for command in module.app.registered_commands:
                command.cls = _Command
            app.add_typer(module.app, name=found.name, cls=_Group, rich_help_panel=module.PANEL)
        else:
            app.command(found.name, cls=_Command, rich_help_panel=module.PANEL)(module.command)
    return app


def main() -> None:
    try:
        build_app()(prog_name="hawkcast")
    except HawkcastError as error:
        _fail(str(error))
    except OSError as error:
        if "libgomp" in str(error) or "libomp" in str(error):
            _fail("LightGBM needs OpenMP: run `apt install libgomp1`, `dnf install libgomp` or `brew install libomp`")
        if error.filename is None:
            raise
        _fail(f"{error.filename}: {error.strerror}")


def _fail(message: str) -> None:
    report_fatal(message)
    sys.exit(USER_ERROR_STATUS)
