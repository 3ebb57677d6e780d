import polars as pl
import pytest

from hawkcast.errors import InputError
from hawkcast.model.bundle import load_bundle
from tests.support.commands import run_command


def run(*arguments, **environment):
    return run_command(*arguments, **environment).output


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulated")
    run("simulate", "--out", folder, "--items", 60, "--duration", "2d")
    return ["--items", folder / "items.csv", "--events", folder / "events.csv"]


def test_simulate_train_and_predict_work_together(files, tmp_path):
    model, out = tmp_path / "model", tmp_path / "out.csv"
    options = "--max-rows", 1500, "--max-trees", 40, "--reference", "1h,6h"
    printed = run("train", *files, *options, "--out", model, HAWKCAST_TARGET="reaction")
    bundle = load_bundle(model)
    assert (bundle.target, bundle.manifest.reference_seconds) == ("reaction", [3600, 21600])
    assert bundle.name in printed
    assert "Warning: only" in printed

    asked = "--age", "1h", "--horizon", "0", "--horizon", "inf"
    assert bundle.name in run("predict", *files, *asked, "--out", out, HAWKCAST_MODEL=str(model))
    table = pl.read_csv(out)
    assert ",".join(table.columns) == "item_id,age_seconds,horizon_seconds,observed,additional,expected,lower,upper"
    assert len(table) == 120
    assert table["expected"][::2].max() == 0 < table["expected"][1::2].min()


def test_answers_keep_the_order_and_columns_of_the_queries(tmp_path):
    (tmp_path / "events.csv").write_text("item_id,type,ts,count\n007,view,100,2\n007,view,160,3\nb,view,5,9\n")
    (tmp_path / "queries.csv").write_text(
        "item_id,age_seconds,horizon_seconds,note\nb,0,1h,x\n007,60,1h,y\n007,59,1d,z\n"
    )
    paths = "--events", tmp_path / "events.csv", "--queries", tmp_path / "queries.csv"
    assert "starter bundle" in run("predict", *paths, "--out", tmp_path / "out.csv")
    table = pl.read_csv(tmp_path / "out.csv")
    assert table["item_id", "note", "observed"].rows() == [("b", "x", 9), ("007", "y", 5), ("007", "z", 2)]


def test_mistakes_are_named(files, tmp_path):
    queries, out = tmp_path / "queries.csv", tmp_path / "out.csv"
    queries.write_text("item_id,age_seconds,horizon_seconds\nnobody,60,60\n")
    for arguments, message in [
        (["predict", *files, "--queries", queries, "--out", out], "query 1 asks about item 'nobody'"),
        (["predict", *files, "--queries", queries, "--out", queries], "one of the input files"),
        (["predict", *files, "--age", "1h", "--out", out], "both --age and --horizon"),
        (["predict", *files, "--age", "inf", "--horizon", "1h", "--out", out], "--age must be finite"),
        (["predict", *files, "--queries", queries, "--model", out, "--out", out], "does not exist"),
        (["train", *files, "--out", tmp_path], "is not a bundle"),
        (["simulate", "--out", out, "--bin", "30d"], "--bin must be"),
    ]:
        with pytest.raises(InputError, match=message):
            run(*arguments)
    assert not out.exists()
