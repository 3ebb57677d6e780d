import csv
import json

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hawkcast.datasets.writing import write_dataset, write_frames, write_table
from hawkcast.errors import InputError
from tests.support.files import described, load, rows

FORMULAS = ["=1+1", '=HYPERLINK("x")', "+cmd|' /C calc'!A0", "-2+3", "@SUM(A1:A9)", "\t=1", "\r=1", " =1", "'=1"]
PLAIN = [
    "007",
    "1234567890123456789",
    "-Xy3_q-Z",
    "@user",
    "+4420",
    "-12.5",
    "'quoted",
    "a=b",
    "at://did:plc:a/b",
    "a,b",
]


def cells_in(path, delimiter=","):
    with path.open(newline="") as file:
        return [cell for row in list(csv.reader(file, delimiter=delimiter))[1:] for cell in row]


def test_csv_guards_formulas_and_leaves_other_ids_as_typed(tmp_path):
    write_table(pl.DataFrame({"=id": FORMULAS + PLAIN}), tmp_path / "out.csv")
    assert cells_in(tmp_path / "out.csv") == [f"'{cell}" for cell in FORMULAS] + PLAIN
    assert (tmp_path / "out.csv").read_text().splitlines()[0].strip('"') == "'=id"


def test_a_formula_after_a_semicolon_stays_inside_its_cell(tmp_path):
    write_table(pl.DataFrame({"item_id": ["a;=1+1"]}), tmp_path / "out.csv")
    assert cells_in(tmp_path / "out.csv", ";") == ["a;=1+1"]


@settings(max_examples=40)
@given(st.lists(st.text("a0 '=+-@(\",;\t\r\né", min_size=1, max_size=6), min_size=1, max_size=30, unique=True))
def test_any_id_survives_csv(tmp_path_factory, ids):
    path = tmp_path_factory.getbasetemp() / "ids.csv"
    write_table(pl.DataFrame({"item_id": ids, "ts": 1, "type": "view"}), path)
    assert load(None, path)[0].item_ids == sorted(ids)
    assert not any(cell.lstrip().startswith("=") for cell in cells_in(path))


@pytest.mark.parametrize("file_format", ["csv", "tsv.gz", "csv.zip", "csv.xz", "jsonl.zst", "json.bz2", "parquet"])
def test_a_dataset_reads_back_as_written(tmp_path, file_format):
    first = {"lang": "en", "size": 2, "new": True, "mixed": 1, "Odd Name": "=x", "created_at": 3}
    events = [
        {"item_id": "=007", "type": "create", "ts": 5.25, "author_id": "01", "features": first},
        {"item_id": "=007", "type": "view", "ts": 1741964645.123456, "count": 2**53, "span_seconds": 0.1},
        {"item_id": "b", "type": "create", "ts": 6, "features": {"size": 2.5, "mixed": "one"}},
        {"item_id": "b", "type": "reshare", "ts": 7, "followers": 830},
        {"item_id": "b", "type": "delete", "ts": 8},
    ]
    dataset, _ = load(tmp_path, json.dumps(events), "item_id,observed_until,meta_label\nb,9,x\n")
    items_path, events_path = write_dataset(dataset, tmp_path / "out", file_format)
    again, _ = load(None, events_path, items_path)
    assert (rows(again), described(again)) == (rows(dataset), described(dataset))
    assert again.meta.equals(dataset.meta)


def test_a_failed_write_leaves_the_old_file(tmp_path):
    def frames():
        yield pl.DataFrame({"a": [2]})
        raise KeyboardInterrupt

    write_table(pl.DataFrame({"a": [1]}), path := tmp_path / "out.csv")
    with pytest.raises(KeyboardInterrupt):
        write_frames(frames(), path)
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "a\n1\n")


@pytest.mark.parametrize(
    ("name", "message"), [("", "is a folder"), ("a.xlsx", "use .csv"), ("file/a.csv", "is a file")]
)
def test_an_unusable_path_is_refused(tmp_path, name, message):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=message):
        write_table(pl.DataFrame({"a": [1]}), tmp_path / name)
