import re

import pytest
import typer

from hawkcast.cli.main import build_app
from tests.support.commands import run_command


def paths_of(command, path=()):
    yield path
    for name, inner in getattr(command, "commands", {}).items():
        yield from paths_of(inner, (*path, name))


@pytest.mark.parametrize("path", list(paths_of(typer.main.get_command(build_app()))), ids=" ".join)
def test_short_help_works_and_shows_no_notation_of_types(path):
    text = run_command(*path, "-h").stdout
    assert "Usage:" in text
    assert not re.search(r"<\w|[<>]=", text)
