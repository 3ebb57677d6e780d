import io

import polars as pl
import pytest

from hawkcast.errors import InputError
from hawkcast.simulation.files import RECEIPT_NAME
from tests.support.commands import run_command

SMALL = "--items", 3, "--duration", "1d"


def test_simulate_replaces_only_its_own_files(tmp_path):
    events = tmp_path / "events.csv"
    run_command("simulate", "--out", tmp_path, *SMALL)
    first = events.read_text()
    (tmp_path / RECEIPT_NAME).unlink()  # as in a folder that an earlier release wrote
    run_command("simulate", "--out", tmp_path, *SMALL)
    run_command("simulate", "--out", tmp_path, *SMALL, "--seed", 1)
    assert events.read_text() != first

    events.write_text(first + "mine,5,view,1,0,\n")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(InputError, match=r"events\.csv is already there.*--overwrite"):
        run_command("simulate", "--out", tmp_path, *SMALL)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
    run_command("simulate", "--out", tmp_path, *SMALL, "--overwrite")
    assert events.read_text() == first


@pytest.mark.parametrize("command", [["predict"], ["fit", "--method", "hip", "--penalty", 0]], ids=lambda c: c[0])
def test_standard_output_gets_only_the_data(tmp_path, command):
    run_command("simulate", "--out", tmp_path, *SMALL, "--duration", "9d")
    asked = *command, "--items", tmp_path, "--events", tmp_path, "--age", "12h", "--horizon", "6h"
    printed = run_command(*asked, "--out", tmp_path / "out.csv").stdout
    result = run_command(*asked, "--out", "-")
    assert result.stdout == (tmp_path / "out.csv").read_text()
    assert len(pl.read_csv(io.StringIO(result.stdout))) == 3
    assert printed[:20] in result.stderr


@pytest.mark.parametrize("command", ["simulate", "export", "train --events x", "evaluate --events x"])
def test_a_folder_of_files_cannot_go_to_standard_output(command):
    with pytest.raises(InputError, match="must name a folder"):
        run_command(*command.split(), "--out", "-")
