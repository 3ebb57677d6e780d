import polars as pl
import pytest

from hawkcast.datasets.read_options import PERIODS
from hawkcast.errors import InputError
from tests.support.files import load, rows, saved, spans

NOON = 1_735_732_800


def polls(*cells, header="views"):
    lines = (f'a,{NOON},{NOON + 3600 * hour},"{cell}"\n' for hour, cell in enumerate(cells, 1))
    return f"id,published_at,timestamp,{header}\n" + "".join(lines)


def days(*cells, header="views"):
    return f"id,date,{header}\n" + "".join(f"a,2025-01-{day:02},{cell}\n" for day, cell in enumerate(cells, 1))


def counts(folder, text, **options):
    return load(folder, text, **options)[0].events.counts.tolist()


@pytest.mark.parametrize(
    "text",
    [
        polls(100, 250, 420),
        polls(4_000_000, 4_000_300),
        polls(100, 250, 0, 420, -1, 500),
        polls(100, 250, 9000, 420, 500, 610),
        polls(*[50] * 5, 60, 60, 70),
        days(10, 40, 90, 95, 130),
        days(10, 40, header="Total views"),
        "item_id,ts,type,count\n" + "".join(f"a,{n},view,{3 * n}\n" for n in range(30)),
    ],
    ids=range(8),
)
def test_what_looks_like_totals_is_added_only_on_request(tmp_path, text):
    with pytest.raises(InputError, match=r"pass --cumulative\. .* pass --no-cumulative"):
        load(tmp_path, text)
    assert sum(counts(tmp_path, text, cumulative=False)) > sum(counts(tmp_path, text, cumulative=True))


def test_a_brief_rise_gets_a_notice_and_ups_and_downs_get_none(tmp_path):
    assert "if they are totals, pass --cumulative" in load(tmp_path, days(10, 40, 90))[1]
    for cells in [5, 9, 4] * 10, [1] * 30, [900, 1400, 800, 500, 510, 300], [0, 0, 3, 0, 1, 0]:
        assert "cumulative" not in load(tmp_path, days(*cells))[1]
    dataset, notices = load(tmp_path, days(1, 2, 3, 4, 50), period=PERIODS["day"])
    assert (dataset.events.counts.sum(), "pass --cumulative" in notices) == (60, True)


@pytest.mark.parametrize(
    ("cell", "count"),
    [
        ("1.2K", 1200),
        ("3M", 3e6),
        ("8.2m", 8_200_000),
        ("1,5 k", 1500),
        ("1.1B", 1.1e9),
        ("2,5 Mio.", 2.5e6),
        ("1.2万", 12000),
    ],
)
def test_a_rounded_count_is_a_number(tmp_path, cell, count):
    assert counts(tmp_path, polls(7, cell), cumulative=True) == [7, count - 7]


def test_an_unclear_suffix_is_refused(tmp_path):
    for text in polls("1,234K"), "item_id,ts,type,span_seconds\na,1,view,5m\n":
        with pytest.raises(InputError, match="is not a number"):
            load(tmp_path, text)


@pytest.mark.parametrize("cell", ["", "-1", "0", "hidden", "N/A", "—"])
def test_a_hidden_total_is_no_reading(tmp_path, cell):
    long_form = polls(10, cell, 40, header="count")
    for text, options in (polls(10, cell, 40), {}), (long_form, {"default_type": "view"}):
        dataset, _ = load(tmp_path, text, cumulative=True, **options)
        assert [row[3:5] for row in rows(dataset)] == [(10, 3600), (30, 7200)]


def test_a_total_under_its_items_first_date_is_as_of_that_days_end(tmp_path):
    text, expected = days(10, 40), [("2025-01-01", "2025-01-02", 10), ("2025-01-02", "2025-01-03", 30)]
    assert spans(load(tmp_path, text, "id,created_at\na,2025-01-01\n", cumulative=True)[0]) == expected
    earlier = "id,created_at\na,2024-12-31\n"
    assert spans(load(tmp_path, text, earlier, cumulative=True)[0])[-1] == ("2025-01-01", "2025-01-02", 30)
    assert spans(load(tmp_path, text, earlier, cumulative=True, stamp="start")[0])[-1] == expected[-1]


@pytest.mark.parametrize(
    ("headers", "options", "expected"),
    [
        ("Impressions,Views", {}, [("view", 7)]),
        ("Video views,Impressions", {}, [("view", 7)]),
        ("Profile Views,Video Views", {}, [("view", 7)]),
        ("Total Views,Post Views", {}, [("view", 7)]),
        ("Shares,Reposts", {}, [("reshare", 7)]),
        ("Likes,Reactions", {}, [("reaction", 7)]),
        ("Average Likes,stats.likeCount", {}, [("reaction", 7)]),
        ("Views,Plays", {"columns": (("view", "Plays"),)}, [("view", 7)]),
        ("Views,Plays", {"columns": (("view", "Plays"), ("view", "Views"))}, [("view", 7), ("view", 3)]),
        ("Views,Hits", {"columns": (("count", "Hits"),), "default_type": "view"}, [("view", 7)]),
    ],
)
def test_one_column_counts_for_each_type(tmp_path, headers, options, expected):
    dataset, _ = load(tmp_path, f"id,ts,{headers}\na,1,3,7\n", **options)
    assert [(row[1], row[3]) for row in rows(dataset)] == expected


def test_what_is_passed_over_or_added_is_said(tmp_path):
    dataset, notices = load(tmp_path, "id,ts,views,impressions,retweets,quotes\na,1,1,2,3,4\n")
    assert dataset.events.counts.tolist() == [1, 3, 4]
    assert "the views are 'views', without 'impressions'" in notices
    assert "'retweets' and 'quotes' are added as reshares" in notices


def test_two_columns_of_one_meaning_count_once_or_are_refused(tmp_path):
    assert counts(tmp_path, "id,ts,Views,view_count\na,1,3,3\n") == [3]
    with pytest.raises(InputError, match=r"'view_count': '4' differs from 'Views'.*--column view=HEADER"):
        load(tmp_path, "id,ts,Views,view_count\na,1,3,4\n")


def test_truth_values_and_words_are_no_counts(tmp_path):
    frame = pl.DataFrame({"id": "a", "ts": 1, "Type": "video", "views": 5, "liked": True, "comment": "so good"})
    for write in frame.write_csv, frame.write_parquet, frame.write_ndjson:
        write(tmp_path / "log")
        dataset, notices = load(tmp_path, tmp_path / "log")
        assert [row[1:4] for row in rows(dataset)] == [("view", 1, 5)]
        assert "not using 'Type', 'liked', 'comment'" in notices
        with pytest.raises(InputError, match="'true' is not a number"):
            load(tmp_path, tmp_path / "log", columns=(("reaction", "liked"),))


@pytest.mark.parametrize(
    "ids", [("1.23457E+18", "7"), ("1,5E+17", "7"), ("1.8e+18", "7"), ("1834567104428810000", "1834567104429930000")]
)
def test_ids_that_a_spreadsheet_has_rounded_are_refused(tmp_path, ids):
    with pytest.raises(InputError, match=r"row 2, column 'id': .* a spreadsheet has rounded"):
        load(tmp_path, "id;ts;type\n" + "".join(f"{item};1;view\n" for item in ids))


def test_ids_that_only_resemble_rounded_ones_are_kept(tmp_path):
    for ids in ("1834567104428810000", "1834567104429930123"), ("1" + "0" * 18, "2" + "0" * 18), ("12e45", "a+b"):
        assert load(tmp_path, "id,ts,type\n" + "".join(f"{item},1,view\n" for item in ids))[0].item_ids == list(ids)


def test_ids_that_differ_only_in_case_are_two_items_with_a_notice(tmp_path):
    dataset, notices = load(tmp_path, "id,ts,type\nintro,1,view\nINTRO,2,view\noutro,3,view\n")
    assert len(dataset) == 3
    assert "'INTRO' and 'intro' look alike" in notices


def test_a_file_with_no_id_is_one_item(tmp_path):
    text = "Date,Weekday,Views,Watch time\n2025-01-01,Wed,9,0:12\n2025-01-02,Thu,4,0:07\n"
    assert load(tmp_path, saved(tmp_path, "launch.csv", text))[0].item_ids == ["launch"]
    assert load(tmp_path, text, "id,created_at\nv1,2025-01-01\n")[0].item_ids == ["v1"]
    assert load(tmp_path, "ts,type,user_id\n1,view,x\n1,view,y\n")[0].item_ids == ["events"]


@pytest.mark.parametrize(
    "text",
    [
        "Clip,Date,Views\nintro,2025-01-01,9\noutro,2025-01-02,4\n",
        "Clip,Date,Views\n1,2025-01-01,9\n2,2025-01-01,4\n",
        "Clip,ts,type\n1,5,view\n2,6,view\n",
        "Clip ID,Date,Views\n1,2025-01-01,9\n2,2025-01-02,4\n",
    ],
)
def test_several_items_are_not_merged_for_want_of_a_known_header(tmp_path, text):
    with pytest.raises(InputError, match=r"has no item_id column.*--column item_id=HEADER"):
        load(tmp_path, text)
    header = text.partition(",")[0]
    assert len(load(tmp_path, text, columns=(("item_id", header),))[0]) == 2
    assert len(load(tmp_path, text, ignored_columns=(header,))[0]) == 1
    with pytest.raises(InputError, match="--column names 'Klip'"):
        load(tmp_path, text, columns=(("item_id", "Klip"),))
