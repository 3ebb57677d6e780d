"""The layouts of platforms' exports, with invented values."""

import gzip
import io
import json
import zipfile
from datetime import date, datetime

import openpyxl
import pytest
from backports import zstd

from hawkcast.datasets.reading import delimited, encodings, json_rows, workbooks
from hawkcast.errors import InputError
from tests.support.files import described, load, rows, saved, spans

TWO_DAYS = [("2024-05-01", "2024-05-02", 1200), ("2024-05-02", "2024-05-03", 300)]
CHART = (
    "Date,Content,Video title,Video publish time,Duration,Views\n"
    '2024-04-30,v1,Hi,"May 1, 2024",60,0\n2024-05-01,v1,Hi,"May 1, 2024",60,1200\n'
    '2024-05-02,v1,Hi,"May 1, 2024",60,300\n'
)
COMMENTS = "# ----------\n# Report\n# Start date: 20240501\n# End date: 20240502\n# ----------\n\n"
PAGEVIEWS = [
    {"project": "en.wikipedia", "article": "Kite", "granularity": "daily", "timestamp": f"2024050{day}00", "views": n}
    for day, n in ((1, 1200), (2, 300))
]


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(**sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for name, cells in sheets.items():
        sheet = book.create_sheet(name)
        for row in cells:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


def lines(*records):
    return "".join(json.dumps(record) + "\n" for record in records)


SHEET = [
    [],
    ["Report"],
    ["Post ID", "Date", "Views"],
    [7, date(2024, 5, 1), 1200],
    [7, datetime.fromisoformat("2024-05-02"), 300.0],
]
DAILY = {
    "YouTube chart": (CHART, "v1"),
    "YouTube archive": (
        zipped({"Chart data.csv": CHART, "Table data.csv": "Content,Views\nv1,9\n", "Totals.csv": "Date,Views\n"}),
        "v1",
    ),
    "GA4 pages": (
        COMMENTS + "Page path and screen class,Date,Views,Event count\n/a,20240501,1200,5\n/a,20240502,300,5\n",
        "/a",
    ),
    "GA4 exploration": (COMMENTS + "Date,Views\n,1500,Grand total\n20240501,1200\n20240502,300\n", "events"),
    "GA4 snapshot": (
        COMMENTS
        + "Nth day,Users\n0000,5\n\n# Next\nNth day,Views\n0000,1200\n0001,300\n\n# Mobile\nNth day,Views\n0000,9\n",
        "events",
    ),
    "GA4 events": ("Date,Event name,Event count\n20240501,page_view,1200\n20240502,page_view,300\n", "events"),
    "Universal Analytics": (
        COMMENTS + 'Page,Pageviews\n/a,"1,500"\n\nDay Index,Pageviews\n5/1/24,"1,200"\n5/2/24,300\n,"1,500"\n',
        "events",
    ),
    "X": ('Date,Impressions,Video views\n"Thu, May 2, 2024",300,1\n"Wed, May 1, 2024",1200,2\n', "events"),
    "TikTok": ('"Date","Video Views","Profile Views"\n"May 1","1,200","5"\n"May 2","300","undefined"', "events"),
    "Wikimedia": (json.dumps({"items": PAGEVIEWS}), "Kite"),
    "Wikimedia, indented": (json.dumps({"items": PAGEVIEWS}, indent=1), "Kite"),
    "Wikimedia, a page a line": (lines(*({"items": [row]} for row in PAGEVIEWS)), "Kite"),
    "id on the envelope": (
        json.dumps({"id": "x", "data": [{"day": "2024-05-01", "views": 1200}, {"day": "2024-05-02", "views": 300}]}),
        "x",
    ),
    "workbook": (workbook(Notes=[["Views are daily"]], Daily=[*SHEET, ["Total", None, 1500]]), "7"),
    "zipped workbook": (zipped({"report.xlsx": workbook(Daily=SHEET)}), "7"),
}


@pytest.mark.parametrize("name", DAILY)
def test_a_daily_export_needs_no_mapping(tmp_path, name):
    content, item_id = DAILY[name]
    dataset, _ = load(tmp_path, content, year=2024, date_order="mdy")
    assert (dataset.item_ids, spans(dataset)) == ([item_id], TWO_DAYS)


def test_a_named_granularity_is_the_period(tmp_path):
    monthly = PAGEVIEWS[0] | {"granularity": "monthly"}
    assert spans(load(tmp_path, json.dumps({"items": [monthly]}))[0]) == [("2024-05-01", "2024-06-01", 1200)]
    with pytest.raises(InputError, match="periods of several lengths"):
        load(tmp_path, json.dumps({"items": [monthly, *PAGEVIEWS]}))


@pytest.mark.parametrize(
    "content",
    [
        "ID,Score Date (GMT),Timestep,Average Post Views,Post Views,Total Views\n"
        "p,2024-05-01 10:40:00,2,5,90,99\np,2024-05-01 10:15:00,1,5,60,66\np,2024-05-01 10:00:00,0,0,0,0\n",
        lines(
            *(
                {"id": "p", "created_at": "2024-05-01T10:00Z", "fetched_at": f"2024-05-01T10:{at}Z"}
                | {"text": "hi", "public_metrics": {"impression_count": n}}
                for at, n in ((15, 60), (40, 90))
            )
        ),
    ],
)
def test_a_history_of_readings_needs_no_mapping(tmp_path, content):
    found = spans(load(tmp_path, content, cumulative=True, timezone="Asia/Tokyo")[0])
    assert found[-2:] == [("2024-05-01 10:00", "2024-05-01 10:15", 60), ("2024-05-01 10:15", "2024-05-01 10:40", 30)]


def test_reddit_comments_count_on_their_submissions(tmp_path):
    post = {"id": "ab", "created_utc": 100, "title": "Hi", "subreddit": "x", "author": "u", "num_comments": 9, "a": []}
    comments = [{"id": "c", "link_id": "t3_ab", "created_utc": at, "score": -4} for at in (160, "170")]
    packed = zstd.ZstdCompressor(options={zstd.CompressionParameter.window_log: 31})
    dump = packed.compress(lines(*comments).encode()) + packed.flush()
    for events, items, features in (dump, lines(post), {"subreddit": "x"}), (lines(post, *comments), None, {}):
        dataset, _ = load(tmp_path, events, items)
        assert [row[:4] for row in rows(dataset)] == [("t3_ab", "comment", 160, 1), ("t3_ab", "comment", 170, 1)]
        assert described(dataset) == {"t3_ab": (100, None, None, "u", features)}


POST = {"id": "1", "created_at": "1970-01-01T00:01:40Z", "author_id": "8", "text": "a", "conversation_id": "1"}
RETWEET = {"id": "2", "created_at": "1970-01-01T00:02:40Z", "author_id": "9", "text": "b"}
REFERENCE, FAN = {"type": "retweeted", "id": "1"}, {"id": "9", "public_metrics": {"followers_count": 50}}
OLD_POST = {"id": 1, "id_str": "1", "created_at": "Thu Jan 01 00:01:40 +0000 1970", "user": {"id_str": "8"}}
TWEETS = {
    "flattened": lines(RETWEET | {"referenced_tweets": [REFERENCE | POST], "author": FAN}, POST),
    "pages": lines(
        {"data": [RETWEET | {"referenced_tweets": [REFERENCE]}], "includes": {"users": [FAN], "tweets": [POST]}},
        {"meta": {"result_count": 0}},
    ),
    "stream": lines(
        {"data": POST}, {"data": RETWEET | {"referenced_tweets": [REFERENCE]}, "includes": {"users": [FAN]}}
    ),
    "version 1": lines(RETWEET | {"retweeted_status": OLD_POST, "user": {"followers_count": 50}, "retweet_count": 7}),
    "CSV": "id,referenced_tweets.retweeted.id,author_id,created_at,author.public_metrics.followers_count\n"
    "1,,8,100,3\n\n2,1,9,160,50\n",
}


@pytest.mark.parametrize("name", TWEETS)
def test_a_retweet_is_a_reshare_of_its_original(tmp_path, name):
    dataset, _ = load(tmp_path, TWEETS[name])
    assert rows(dataset) == [("1", "reshare", 160, 1, 0, 50)]
    assert described(dataset) == {"1": (100, None, None, "8", {})}


def test_sheets_are_chosen_by_name_or_by_the_flag(tmp_path):
    both = saved(tmp_path, "both.xlsx", workbook(Items=[["id", "new"], [7, True]], Events=SHEET))
    dataset, _ = load(tmp_path, both, both)
    assert (dataset.static, spans(dataset)) == ([{"new": True}], TWO_DAYS)
    twice = workbook(May=SHEET, June=SHEET[:4])
    with pytest.raises(InputError, match="could be on any of 'May', 'June': choose with --sheet"):
        load(tmp_path, twice)
    assert spans(load(tmp_path, twice, sheet="june")[0]) == TWO_DAYS[:1]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ([*SHEET, [1834567104428810241, date(2024, 5, 3), 1]], "row 6, column 'Post ID': .* a spreadsheet has rounded"),
        ([*SHEET, [7, "soon", 1]], "row 6, column 'Date': 'soon' is not a time"),
        ([], "is empty"),
    ],
)
def test_a_bad_cell_in_a_workbook_is_named_by_its_row(tmp_path, cells, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, workbook(Daily=cells))


def test_a_workbook_over_the_limits_is_refused(tmp_path, monkeypatch):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["CA1048576"] = 1
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(InputError, match="needs more than the 700 MiB of memory"):
        load(tmp_path, tmp_path / "far.xlsx")
    monkeypatch.setattr(workbooks, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(InputError, match="unpacks to"):
        load(tmp_path, workbook(Daily=SHEET))


@pytest.mark.parametrize(
    ("start", "filler", "size", "message"),
    [
        (b"", b"x", 2 * encodings.MAX_LINE_BYTES, "longer than the limit of 16 MiB"),
        (b'{"item_id": "', b"x", encodings.MAX_LINE_BYTES, "longer than the limit of 16 MiB"),
        (b"item_id,ts,type\n", b"x", delimited.MAX_ROW_BYTES + 1, "longer than the limit of 1 MiB for CSV"),
        (b'{"items": [' + b"{}," * 500_000, b"{}]}", 1, "limit of 500,000 rows"),
        (b"", b",", 30_000, "limit of 20,000 columns"),
    ],
    ids=range(5),
)
def test_an_endless_line_is_refused(tmp_path, start, filler, size, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, gzip.compress(start + filler * size, 1))


def test_an_array_on_one_line_may_pass_the_limit_but_one_object_may_not(tmp_path, monkeypatch):
    monkeypatch.setattr(encodings, "BLOCK_BYTES", 100)
    for module in encodings, json_rows:
        monkeypatch.setattr(module, "MAX_LINE_BYTES", 500)
    events = [{"item_id": "}é}" * (n % 7 + 1), "ts": n, "type": "view"} for n in range(300)]
    dataset, _ = load(tmp_path, json.dumps(events, ensure_ascii=False))
    assert sorted(row[:3] for row in rows(dataset)) == sorted((e["item_id"], "view", e["ts"]) for e in events)
    with pytest.raises(InputError, match="one JSON object is longer than the limit"):
        load(tmp_path, json.dumps({"items": events}, indent=1))


def test_the_summary_says_what_was_understood_in_place_of_notices(tmp_path):
    summaries = []
    _, notices = load(tmp_path, CHART + "Total,,,,,1500\n", timezone="Europe/Berlin", on_summary=summaries.append)
    assert summaries == [
        f"""Read {tmp_path / "events.csv"}: 3 rows of 1 item, and left out 1
  Columns:  'Content' as item_id, 'Date' as ts, 'Views' as view counts, 'Video publish time' as created_at
  Counts:   a row covers the day that starts at its 'Date'
  Times:    from 2024-05-01 00:00 to 2024-05-03 00:00; read in Europe/Berlin
  Not used: 'Video title', 'Duration'"""
    ]
    assert notices.endswith("row 5 ('Total') holds no data and is left out")
    assert "\n" not in notices
