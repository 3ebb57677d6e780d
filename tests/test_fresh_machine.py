"""What keeps the suite honest about the programs and libraries that a fresh machine lacks."""

import os
import subprocess
import sys

import pytest

from hawkcast.runtime.processes import free_port
from tests.support import tools
from tests.support.paths import ROOT
from tests.support.service import HAWKCAST


def test_a_program_cannot_be_started_by_name_although_it_is_installed():
    subprocess.run(["/bin/sh", "-c", ":"], check=True)
    with pytest.raises(FileNotFoundError):
        subprocess.run(["sh", "-c", ":"])


def test_a_script_finds_only_the_programs_that_were_asked_for():
    command, path = [tools.tool("bash"), "-c", "command -v curl; command -v wget"], tools.path_with("curl")
    found = subprocess.run(command, env={"PATH": path}, capture_output=True, text=True).stdout.split()
    assert found == [tools.tool("curl")]


def test_a_missing_program_comes_with_its_package(monkeypatch):
    monkeypatch.setenv(tools.SEARCH_PATH_VARIABLE, "")
    assert tools.install_advice("mvn", "promtool") == "install mvn, promtool (on Debian: apt install maven prometheus)"
    with pytest.raises(LookupError, match=r"add unlisted to tests/support/tools\.txt"):
        tools.install_advice("unlisted")


@pytest.mark.parametrize(
    "command",
    [[*HAWKCAST, "demo", "--port", str(free_port())], [sys.executable, "-m", "pytest", "--collect-only", __file__]],
    ids=["demo", "tests"],
)
def test_without_openmp_the_error_says_what_to_install(tmp_path, command):
    for name in "libgomp.so.1", "libomp.dylib":
        (tmp_path / name).touch()  # found first, and cannot be loaded
    hidden = os.environ | {"LD_LIBRARY_PATH": str(tmp_path), "DYLD_LIBRARY_PATH": str(tmp_path)}
    run = subprocess.run(command, env=hidden, cwd=ROOT, capture_output=True, text=True, timeout=120)
    [message] = run.stderr.strip().splitlines()
    assert run.returncode != 0
    assert "apt install libgomp1" in message
