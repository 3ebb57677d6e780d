import inspect
import json

import pandas as pd
import polars as pl
import pytest
import typer

import hawkcast
from hawkcast.cli.main import build_app
from hawkcast.library.keywords import ReadKeywords
from hawkcast.library.respelling import PLURALS
from tests.support.commands import run_command

pytestmark = pytest.mark.filterwarnings("ignore::hawkcast.InputWarning")
SMALL, SMALL_FLAGS = {"max_rows": 1500, "max_trees": 40}, ("--max-rows", 1500, "--max-trees", 40)


def test_frames_give_exactly_the_command_lines_model_and_numbers(log_files, log_frames, tmp_path, capfd):
    files = "--items", log_files["items"], "--events", log_files["events"]
    run_command("train", *files, *SMALL_FLAGS, "--out", tmp_path / "cli")
    asked = "--age", "1h,6h", "--horizon", "6h,inf"
    run_command("predict", *files, *asked, "--model", tmp_path / "cli", "--out", tmp_path / "out.csv")
    written = pd.read_csv(tmp_path / "out.csv", dtype={"age_seconds": float})
    assert written["additional"].nunique() > 100

    model = hawkcast.train(**log_frames, target="view", **SMALL)
    model.save(str(tmp_path / "python"))
    assert model.name == hawkcast.load(tmp_path / "cli").name
    asked = {"ages": ["1h", pd.Timedelta("6h")], "horizons": [21600, "inf"]}
    table = hawkcast.load(tmp_path / "python").predict(**log_frames, **asked)
    pd.testing.assert_frame_equal(table, written, check_exact=True)
    for given in log_files, {role: pl.scan_csv(path, infer_schema_length=None) for role, path in log_files.items()}:
        assert model.predict(**given, **asked).to_dict(as_series=False) == written.to_dict("list")
    assert capfd.readouterr() == ("", "")


def test_a_report_has_the_command_lines_figures(log_files, log_frames, tmp_path):
    files = "--items", log_files["items"], "--events", log_files["events"]
    run_command("evaluate", *files, *SMALL_FLAGS, "--horizon", "1h", "--capacity", "10%", "--out", tmp_path / "cli")
    report = hawkcast.evaluate(**log_frames, **SMALL, horizons="1h", capacities=0.1)
    report.save(tmp_path / "python")
    saved = json.loads((tmp_path / "cli/report.json").read_text())
    assert json.loads((tmp_path / "python/report.json").read_text()) == saved
    assert "a data frame" in (tmp_path / "python/report.html").read_text()
    assert (list(report.tables), report.findings) == (list(saved["tables"]), saved["findings"])
    assert report.warnings == saved["warnings"]
    first, figure = report.tables["accuracy"].iloc[0], saved["tables"]["accuracy"]["rows"][0]["log_error"]
    assert [first["log_error"], first["log_error_low"], first["log_error_high"]] == list(figure.values())
    manifest = report._backtest.bundle.manifest
    trees = sum(report._backtest.bundle.model_texts[model.file].count("\nTree=") for model in manifest.regressors)
    assert 0 < trees <= SMALL["max_trees"]


@pytest.mark.parametrize("name", ["train", "predict", "evaluate"])
def test_every_flag_has_its_keyword(name):
    function = hawkcast.Model.predict if name == "predict" else getattr(hawkcast, name)
    flags = {parameter.opts[0][2:] for parameter in typer.main.get_command(build_app()).commands[name].params}
    flags -= {"out", "model"} if name == "predict" else {"out"}
    keywords = {*inspect.signature(function).parameters, *ReadKeywords.__annotations__}
    assert {PLURALS.get(flag, flag.replace("-", "_")) for flag in flags} == keywords - {"self", "reading", "event_type"}
