import json

import numpy as np
import polars as pl
import pytest
import typer
from typer.testing import CliRunner

from hawkcast.cli.file_options import Reading, with_reading_flags
from hawkcast.datasets.read_options import ReadOptions, print_notice
from hawkcast.datasets.reading import encodings, ordering
from hawkcast.errors import InputError
from hawkcast.events.limits import Limits
from hawkcast.library.keywords import read_options
from tests.support.files import described, load, rows

NO_EVENTS = "item_id,ts,type\n"


@pytest.mark.parametrize("large", [0, 10**6])
def test_events_are_sorted_by_item_and_time_with_ties_in_file_order(tmp_path, monkeypatch, large):
    monkeypatch.setattr(ordering, "_MIN_ROWS_FOR_COUNTING_SORT", large)
    monkeypatch.setattr(encodings, "BLOCK_BYTES", 5000)
    monkeypatch.setattr(ordering, "_SLICE_ROWS", 700)
    chance = np.random.default_rng(0)
    # The followers are the same in the first blocks, and differ later.
    events = [(f"p{chance.integers(40)}", "view", chance.integers(30), n, 0, max(n, 1000)) for n in range(3000)]
    text = "item_id,type,ts,count,span_seconds,followers\n" + "".join(",".join(map(str, e)) + "\n" for e in events)
    dataset, _ = load(tmp_path, text, "item_id,created_at\np9,0\nquiet,0\np1,0\n")
    assert dataset.item_ids[:5] == ["p9", "quiet", "p1", "p0", "p10"]
    assert rows(dataset) == sorted(events, key=lambda event: (dataset.item_ids.index(event[0]), event[2]))


def test_features_get_the_type_of_their_column(tmp_path):
    items = (
        "item_id,Created At,Author ID,Author Followers,score,Verified,zip,region,tweetRef,META_Label\n"
        'a,5,007,"5,200",0.5,TRUE,007,NA,1234567890123456789,x\n'
        "b,6,,12.0,n/a,false,120,EU,5,\n"
    )
    dataset, notices = load(tmp_path, NO_EVENTS, items)
    first = {"author_followers": 5200, "score": 0.5, "verified": True, "zip": "007", "region": "NA"}
    second = {"author_followers": 12, "verified": False, "zip": "120", "region": "EU", "tweetRef": "5"}
    assert json.dumps(dataset.static) == json.dumps([first | {"tweetRef": "1234567890123456789"}, second])
    assert dataset.author_ids == ["007", None]
    assert dataset.meta.to_dict(as_series=False) == {"meta_label": ["x", None]}
    assert "row 3, column 'score': 'n/a' is read as an empty cell" in notices


def test_a_word_among_numbers_needs_a_decision(tmp_path):
    items = "item_id,created_at,size\na,0,1\nb,0,2\nc,0,#DIV/0!\n"
    with pytest.raises(InputError, match=r"items.csv, row 4, column 'size': '#DIV/0!' .*--category 'size'"):
        load(tmp_path, NO_EVENTS, items)
    assert load(tmp_path, NO_EVENTS, items, categories=("Size",))[0].static[0] == {"size": "1"}
    assert load(tmp_path, NO_EVENTS, items, ignored_columns=("size",))[0].static[0] == {}


def test_json_and_parquet_keep_their_own_types(tmp_path):
    records = [{"item_id": "a", "created_at": 1, "code": "12", "features": {"new": True, "size": 1.5}}]
    pl.DataFrame(records).write_parquet(tmp_path / "items.parquet")
    for items in json.dumps(records), tmp_path / "items.parquet":
        dataset, notices = load(tmp_path, NO_EVENTS, items)
        assert dataset.static == [{"code": "12", "new": True, "size": 1.5}]
        assert "'12' is stored as text, so it is a category" in notices


@pytest.mark.parametrize(
    ("items", "message"),
    [
        (f"item_id,title\na,{'x' * 65}\n", "row 2: .*'title' is longer than 64 bytes; .*--ignore-column"),
        ("item_id," + ",".join(f"f{n}" for n in range(33)) + "\na" + ",1" * 33, "there are 33; the limit is 32"),
        ("item_id,size\na,inf\n", "row 2: feature 'size' is inf"),
        ('{"item_id": "a", "tags": [1]}', r"line 1: feature 'tags' is \[1\]"),
        ("item_id,features\na,lang=en\n", "column 'features': 'lang=en' is not a JSON object"),
        ("item_id,Lang,lang\na,en,de\n", "two columns are named 'lang'"),
        ("item_id,created_at,observed_until\na,9,8\n", "'8' is before created_at"),
        ("item_id,created_at,lang\na,1,en\na,1,de\n", "row 3: item 'a' is listed again, and differs from .*row 2"),
    ],
    ids=lambda value: value[:20],
)
def test_items_that_the_stream_would_refuse_or_that_conflict_are_refused(tmp_path, items, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, NO_EVENTS, items)


def test_an_item_listed_twice_keeps_its_earliest_row(tmp_path):
    dataset, notices = load(tmp_path, NO_EVENTS, "item_id,created_at,lang\na,9,de\na,5,en\nb,1,fr\nb,1,fr\n")
    assert described(dataset) == {
        "a": (5, None, None, None, {"lang": "en"}),
        "b": (1, None, None, None, {"lang": "fr"}),
    }
    assert "row 3: item 'a' is listed again; the row with the earlier" in notices
    assert "row 5: item 'b' is listed again, with the same values" in notices


@pytest.mark.parametrize("file_format", ["ndjson", "parquet", "csv"])
def test_create_and_delete_rows_describe_their_items(tmp_path, file_format):
    records = [
        {"item_id": "a", "type": "create", "ts": 9, "author_id": "late", "features": {"lang": "de", "old": True}},
        {"item_id": "a", "type": "view", "ts": 20},
        {"item_id": "a", "type": "create", "ts": 5},
        {"item_id": "a", "type": "create", "ts": 5, "author_id": "007", "features": {"lang": "en"}},
        {"item_id": "a", "type": "delete", "ts": 40},
        {"item_id": "a", "type": "delete", "ts": 30},
    ]
    if file_format == "csv":
        records = [record | {"features": json.dumps(record.get("features", {}))} for record in records]
    getattr(pl.DataFrame(records), f"write_{file_format}")(tmp_path / "log")
    dataset, notices = load(tmp_path, tmp_path / "log")
    assert described(dataset) == {"a": (5, None, 30, "007", {"lang": "en"})}
    assert rows(dataset) == [("a", "view", 20, 1, 0, None)]
    assert "its earliest create is used" in notices


def test_the_items_file_and_a_create_row_fill_each_others_gaps(tmp_path):
    events = "item_id,ts,type,author_id,features.lang,features.size\na,5,create,x,en,3\n"
    dataset, notices = load(tmp_path, events, "item_id,created_at,observed_until,lang,new\na,7,99,de,true\n")
    assert described(dataset) == {"a": (5, 99, None, "x", {"lang": "en", "size": 3, "new": True})}
    assert "row 2 disagrees with" in notices


def test_ids_that_do_not_join_and_events_outside_an_items_life_are_kept_and_reported(tmp_path):
    events = "item_id,ts,type\n7,50,view\nx,50,view\n007,4,view\n007,130,view\ny,1,view\n"
    dataset, notices = load(tmp_path, events, "item_id,created_at,observed_until\n007,10,100\n")
    assert (len(dataset), len(rows(dataset))) == (4, 5)
    for notice in "though '007' is", "(and 2 more like it)", "6 s before its created_at", "30 s after":
        assert notice in notices


def test_a_wide_export_has_a_column_for_each_type(tmp_path):
    text = "Clip,When,Type,Hits,Likes,retweet_count,Total Comments\na,10,video,100,7,,0\n"
    columns = ("item_id", "clip"), ("ts", "When"), ("view", "Hits")
    dataset, notices = load(tmp_path, text, columns=columns)
    assert [row[1:4] for row in rows(dataset)] == [("view", 10, 100), ("reaction", 10, 7), ("comment", 10, 0)]
    assert "'Likes' as reaction counts" in notices
    with pytest.raises(InputError, match="--column names 'Date', but the columns are 'Clip', 'When'"):
        load(tmp_path, text, columns=(("item_id", "Clip"), ("ts", "Date")))
    with pytest.raises(InputError, match="a field must be one of item_id, ts"):
        load(tmp_path, text, columns=(("When", "ts"),))


def test_words_for_types_can_be_mapped_skipped_or_left_out(tmp_path):
    text = "item_id,ts,type\na,1,Star\na,2,click\na,3,\n"
    with pytest.raises(InputError, match=r"row 2, column 'type': 'Star' .*--event-type WORD=TYPE"):
        load(tmp_path, text)
    dataset, notices = load(tmp_path, text, event_types={"star": "like", "click": "skip"}, default_type="view")
    assert [row[1:3] for row in rows(dataset)] == [("reaction", 1), ("view", 3)]
    assert "'click' is skipped" in notices


def test_running_totals_become_growth_since_the_previous_reading(tmp_path):
    text = "post_id,published_at,timestamp,views,retweets,quotes\n"
    text += "a,100,400,25,3,2\na,100,160,10,1,0\na,100,400,20,3,2\na,100,500,,3,2\n"
    dataset, _ = load(tmp_path, text, cumulative=True)
    assert dataset.created_at.tolist() == [100]
    assert [row[1:5] for row in rows(dataset)] == [
        ("view", 160, 10, 60),
        ("reshare", 160, 1, 60),
        ("view", 400, 15, 240),
        ("reshare", 400, 4, 240),
        ("reshare", 500, 0, 100),
    ]


@pytest.mark.parametrize(("falling", "counts"), [("hold", [10, 0, 0, 2, 5]), ("reset", [10, 7, 2, 3, 5])])
def test_a_falling_total_is_a_correction_or_a_restart(tmp_path, falling, counts):
    text = "item_id,ts,views\na,1,10\na,2,7\na,3,9\na,4,12\nb,9,5\n"
    dataset, notices = load(tmp_path, text, "item_id,created_at\na,1\nb,9\n", cumulative=True, falling=falling)
    assert dataset.events.counts.tolist() == counts
    assert dataset.events.span_seconds.tolist() == [0, 1, 1, 1, 0]
    assert "the view total of 'a' at ts 2 falls" in notices


def test_flags_become_read_options():
    app, received = typer.Typer(), []

    @app.command()
    @with_reading_flags
    def command(size: int = 0, *, reading: Reading):
        received.append((size, read_options(reading, Limits(), print_notice)))

    flags = (
        "--size 3 --column ts=A=B --event-type view --event-type star=like --cumulative --date-order DMY --decimal ,"
    )
    assert CliRunner().invoke(app, flags.split()).exit_code == 0
    expected = ReadOptions(
        (("ts", "A=B"),), {"star": "like"}, "view", cumulative=True, date_order="dmy", decimal="comma"
    )
    assert received == [(3, expected)]
    assert "is not FIELD=HEADER" in str(CliRunner().invoke(app, ["--column", "ts"]).exception)
