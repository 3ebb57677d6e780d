"""The only way to an outside program, so that a test cannot depend on one by accident.

The suite runs with nothing but its own environment on the PATH. A test that starts `curl` by name therefore fails on
every machine, while one that asks `tool("curl")` runs where curl is installed and is skipped elsewhere.
"""

import os
import shlex
import shutil
import sys
import tempfile
from functools import cache
from pathlib import Path

import pytest

from tests.support.paths import CACHE, ROOT

# Where programs are looked for. Set it to nothing to run the suite as on a fresh machine.
SEARCH_PATH_VARIABLE = "TEST_TOOLS_PATH"
USERS_FILE = CACHE / "tests-with-tools.txt"

_ROWS = [line.split() for line in Path(__file__).with_suffix(".txt").read_text().splitlines() if line[0] != "#"]
_PACKAGES = {name: package for name, package, *_ in _ROWS}
_NAMES = {name: [name, *others] for name, _, *others in _ROWS}


def make_path_bare():
    os.environ[SEARCH_PATH_VARIABLE] = _search_path()
    os.environ["PATH"] = str(Path(sys.executable).parent)
    # Playwright would fall back on a browser that it once downloaded.
    os.environ["PLAYWRIGHT_BROWSERS_PATH"] = str(CACHE / "no-browsers")


def tool(name):
    """A path that runs the program. Without the program, the test is skipped."""
    require(name)
    return _launcher(name)


def path_with(*names):
    """A PATH with just these programs added, for a script that starts them by name."""
    require(*names)
    return os.pathsep.join([os.environ["PATH"], *(str(Path(_launcher(name)).parent) for name in names)])


def require(*names):
    """Skip the test unless all of these programs are there."""
    _note_user()
    if advice := install_advice(*names):
        pytest.skip(advice)


def install_advice(*names):
    """What to install to have these programs, or None if they are all there."""
    if unknown := set(names) - _NAMES.keys():
        raise LookupError(f"add {', '.join(unknown)} to tests/support/tools.txt, so that CI installs it")
    missing = [name for name in names if _find(name) is None]
    if not missing:
        return None
    packages = " ".join(sorted({_PACKAGES[name] for name in missing} - {"-"}))
    return f"install {', '.join(missing)}" + (packages and f" (on Debian: apt install {packages})")


def users():
    """The tests that have asked for a program in earlier runs."""
    return set(USERS_FILE.read_text().splitlines()) if USERS_FILE.exists() else set()


def _note_user():
    test = os.environ.get("PYTEST_CURRENT_TEST", "").rpartition(" (")[0]
    if test and test not in users():
        with USERS_FILE.open("a") as file:
            file.write(f"{test}\n")


def _search_path():
    return os.environ.get(SEARCH_PATH_VARIABLE, os.pathsep.join([*os.get_exec_path(), str(ROOT / ".tools" / "bin")]))


def _find(name):
    return next(filter(None, (shutil.which(one, path=_search_path()) for one in _NAMES[name])), None)


@cache
def _launchers():
    return tempfile.TemporaryDirectory(prefix="tools-", dir=CACHE)


@cache
def _launcher(name):
    script = Path(_launchers().name) / name / name
    script.parent.mkdir()
    # Maven and Chromium start with scripts that need the whole PATH. A shell would hand it on to the test's script.
    path = "" if name == "bash" else f"export PATH={shlex.quote(_search_path())}\n"
    script.write_text(f'#!/bin/sh\n{path}exec {shlex.quote(_find(name))} "$@"\n')
    script.chmod(0o755)
    return str(script)
