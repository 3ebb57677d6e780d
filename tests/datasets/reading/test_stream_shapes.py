import json

import polars as pl
import pytest

from hawkcast.errors import InputError
from hawkcast.events.event import ROW_TYPES
from tests.support.files import described, load, rows


def lines(*events):
    return "".join(json.dumps({"item_id": "a"} | event) + "\n" for event in events)


def reported(dataset):
    return [(*ROW_TYPES[code], ts, n) for _, code, ts, n, *_ in zip(*map(list, dataset.rows), strict=True)]


READINGS = {
    "objects": lines(
        {"type": "create", "ts": 100},
        {"type": "totals", "ts": 160, "totals": {"view": 10, "reaction": 4}},
        {"type": "undo", "ts": 170, "of": "reaction"},
        {"type": "totals", "ts": 400, "totals": {"view": 25}},
    ),
    "rows": "item_id,ts,type,count,of\na,100,create,,\na,160,totals,10,view\na,160,totals,4,likes\n"
    "a,170,undo,,reaction\na,400,totals,25,view\n",
    "flat": "item_id,ts,type,totals.view,totals.reaction,of\na,100,create,,,\na,160,totals,10,4,\n"
    "a,170,undo,,,reaction\na,400,totals,25,,\n",
    "objects as text": 'item_id,ts,type,totals,of\na,100,create,,\na,160,totals,"{""view"":10,""reaction"":4}",\n'
    'a,170,undo,,reaction\na,400,totals,"{""view"":25}",\n',
}


@pytest.mark.parametrize("name", READINGS)
def test_totals_and_undos_are_kept_as_reported_and_counted_as_growth(tmp_path, name):
    dataset, _ = load(tmp_path, READINGS[name])
    assert reported(dataset) == [
        ("totals", "view", 160, 10),
        ("totals", "reaction", 160, 4),
        ("undo", "reaction", 170, 1),
        ("totals", "view", 400, 25),
    ]
    assert [row[1:5] for row in rows(dataset) if row[1] == "view"] == [("view", 160, 10, 60), ("view", 400, 15, 240)]


def test_a_struct_of_totals_has_nulls_for_what_was_not_read(tmp_path):
    pl.read_ndjson(READINGS["objects"].encode()).write_parquet(tmp_path / "log.parquet")
    assert rows(load(tmp_path, tmp_path / "log.parquet")[0]) == rows(load(tmp_path, READINGS["rows"])[0])


@pytest.mark.parametrize(
    ("event", "message"),
    [
        ({"type": "undo"}, "an undo needs `of`"),
        ({"type": "undo", "of": "create"}, "column 'of': 'create' does not say what is undone"),
        ({"type": "totals"}, "needs its running totals"),
        ({"type": "totals", "of": "view"}, "--column count=HEADER"),
        ({"type": "totals", "totals": {"view": 1.5}}, "line 1: totals: 'view' is 1.5"),
        ({"type": "totals", "totals": {"clicks": 1}}, "a name in totals is 'clicks'"),
    ],
)
def test_an_incomplete_undo_or_reading_is_refused(tmp_path, event, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, lines({"ts": 1} | event))


@pytest.mark.parametrize(("restored_at", "deleted_at"), [(5, 30), (20, 30), (30, 30), (31, None)])
def test_the_later_of_a_delete_and_a_restore_holds(tmp_path, restored_at, deleted_at):
    events = lines({"type": "restore", "ts": restored_at}, {"type": "delete", "ts": 30}, {"type": "delete", "ts": 10})
    assert described(load(tmp_path, events)[0])["a"][2] == deleted_at


def test_timestamp_is_read_only_where_there_is_no_ts(tmp_path):
    events = lines(
        {"type": "view", "ts": 5, "timestamp": "junk"}, {"type": "view", "timestamp": "1970-01-01T00:01:00Z"}
    )
    assert load(tmp_path, events)[0].events.ts.tolist() == [5, 60]


def test_flags_and_resolutions_are_left_out(tmp_path):
    events = lines({"type": "view", "ts": 5}, {"type": "flag", "item_id": "b"}, {"type": "resolve", "outcome": "kept"})
    dataset, notices = load(tmp_path, events)
    assert (dataset.item_ids, len(rows(dataset))) == (["a"], 1)
    assert "'flag' is not traffic, and is left out (and 1 more like it)" in notices


def test_an_event_id_counts_once_within_its_item_type_and_time(tmp_path):
    text = (
        "item_id,ts,type,event_id\na,1,view,x\na,500,view,x\na,9,view,x\na,2,like,x\nb,1,view,x\nb,2,view,\nb,2,view,\n"
    )
    assert len(rows(load(tmp_path, text)[0])) == 7
    dataset, notices = load(tmp_path, text, dedupe_seconds=60)
    assert dataset.events.ts.tolist() == [1, 2, 500, 1, 2, 2]
    assert "row 4, column 'event_id': 'x' repeats an earlier event" in notices
