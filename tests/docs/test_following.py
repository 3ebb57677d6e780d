"""The pages that a newcomer types in, run as they stand."""

import shutil
import subprocess
import sys

import httpx
import pytest

from tests.support.manual import blocks
from tests.support.paths import ROOT
from tests.support.reader import Reader, shows
from tests.support.service import eventually
from tests.support.tools import tool


def install_wheel(folder):
    """Install the wheel outside the checkout. Its dependencies are those of the tests, which saves fetching them."""
    site, uv = folder / "site", tool("uv")
    subprocess.run([uv, "build", "--quiet", "--wheel", "--out-dir", folder, ROOT], check=True)
    install = [uv, "pip", "install", "--quiet", "--no-deps", "--link-mode", "copy", "--python", sys.executable]
    subprocess.run([*install, "--target", site, *folder.glob("*.whl")], check=True)

    # Compiling everything again would take a minute. numba accepts its saved code while a source file is unchanged.
    for installed in (site / "hawkcast").rglob("*.py"):
        source = ROOT / "service" / installed.relative_to(site)
        assert installed.read_bytes() == source.read_bytes()
        shutil.copystat(source, installed)
        (installed.parent / "__pycache__").mkdir(exist_ok=True)
        for compiled in source.parent.glob(f"__pycache__/{source.stem}.*.nb[ic]"):
            shutil.copy(compiled, installed.parent / "__pycache__")
    return site


@pytest.fixture(scope="module")
def after_readme(tmp_path_factory):
    """A reader who has followed the README, and has left its service running."""
    with Reader(tmp_path_factory.mktemp("readme")) as reader:
        reader.printed = reader.follow(ROOT / "README.md")
        yield reader


def test_the_readme_runs(after_readme):
    program, _, requests = after_readme.printed
    assert "870" in program
    assert '"observed":40' in requests


def test_the_client_page_runs(after_readme):
    first, *_, error = after_readme.follow(ROOT / "docs/client.md")
    assert "views so far" in first
    assert "unknown item 'never-seen'" in error


def test_every_example_runs(after_readme):
    page = ROOT / "examples/README.md"
    commands = "".join(block.code for block in blocks(page))
    assert [path.name for path in page.parent.glob("*.py") if f"python examples/{path.name}" not in commands] == []
    shutil.copytree(page.parent, after_readme.folder / "examples")
    totals, checked, cascade, live, produced = after_readme.follow(page)
    assert totals.count("1,000 views") == 2
    assert checked.count("post-") == 5
    assert "The chance of none" in cascade
    assert "470 views so far" in live
    assert "100 views so far" in produced


def test_the_review_guide_runs(tmp_path):
    with Reader(tmp_path) as reader:
        *_, first_page, _, _, _, received, _ = reader.follow(ROOT / "docs/review.md")
        eventually(lambda: httpx.get(reader.url("/v1/state?item_id=rumour"), trust_env=False).status_code == 404)
    assert first_page.endswith('"total":3,"next_offset":2}')
    assert received.split()[::3] == ["500", "200"]


def test_the_python_page_runs(tmp_path):
    with Reader(tmp_path) as reader:
        *_, printed = reader.follow(ROOT / "docs/python.md", one_program=True)
    assert "the events frame has no ts column" in printed
    assert (tmp_path / "report/report.html").exists()


def test_the_files_page_runs(tmp_path):
    with Reader(tmp_path) as reader:
        reader.follow(ROOT / "docs/files.md")
    assert "\n007,14400,86400,2800," in (tmp_path / "forecasts.csv").read_text()


def test_the_tutorial_runs_from_an_installed_wheel(tmp_path):
    site = install_wheel(tmp_path)
    (folder := tmp_path / "tutorial").mkdir()
    with Reader(folder, site) as reader:
        assert reader.run(sys.executable, "-c", "import hawkcast; print(hawkcast.__file__)").startswith(str(site))
        printed = reader.follow(ROOT / "docs/tutorial.md")
    assert any(f"{site}/bin/hawkcast queue" in output for output in printed), "the wheel's own command did not run"


def test_shown_output_may_differ_only_in_its_figures():
    printed = "Reading\nWrote view-0a1b2c3d to model,  from 12,000 rows.\n"
    assert shows("Wrote view-ffffffff to ... from 7 rows.", printed)
    assert not shows("Saved view-ffffffff to ... from 7 rows.", printed)
    assert not shows("from 7 rows ... Wrote", printed)
