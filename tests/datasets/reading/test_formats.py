import bz2
import gzip
import io
import json
import lzma
import os
import random
import threading
import zipfile
from datetime import UTC, datetime

import polars as pl
import pytest
from backports import zstd
from hypothesis import given, settings
from hypothesis import strategies as st

from hawkcast.datasets.reading import encodings, parquet
from hawkcast.errors import InputError
from tests.support.files import load, rows, saved

HEADER = "item_id,ts,type,count,span_seconds,followers\n"
BODY = """007,1741082400,view,1200,3600.5,
1234567890123456789,1741082460,reshare,1,0,13000
café,1741082520,comment,12,0,7
"""
CLEAN = HEADER + BODY
EXPECTED = [
    ("007", "view", 1741082400, 1200, 3600.5, None),
    ("1234567890123456789", "reshare", 1741082460, 1, 0, 13000),
    ("café", "comment", 1741082520, 12, 0, 7),
]
FIELDS = "item_id", "type", "ts", "count", "span_seconds", "followers"
RECORDS = [dict(zip(FIELDS, row, strict=True)) for row in EXPECTED]
LINES = "".join(json.dumps(record) + "\n" for record in RECORDS)
SEMICOLONS = CLEAN.replace(",", ";")


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def as_parquet(frame):
    buffer = io.BytesIO()
    frame.write_parquet(buffer)
    return buffer.getvalue()


def cells(change, separator=","):
    return "".join(separator.join(map(change, line.split(","))) + "\n" for line in CLEAN.splitlines())


UNREMARKABLE = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "mixed line ends": CLEAN.replace("\n", "\r\n", 2),
    "no last line end": CLEAN.rstrip(),
    "semicolons": SEMICOLONS,
    "bars": CLEAN.replace(",", "|"),
    "decimal comma": SEMICOLONS.replace("3600.5", "3600,5"),
    "spaced thousands": SEMICOLONS.replace("3600.5", "3\xa0600,5").replace("13000", "13 000"),
    "all quoted": cells(lambda cell: f'"{cell}"'),
    "spaced and quoted": cells(lambda cell: f'"{cell}"', ", "),
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n   \n,,,,,\n"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators in data only": HEADER + BODY.replace("\n", ",,\n"),
    "header case and spaces": " Item ID ,TS,Type , COUNT,spanSeconds,Followers\n" + BODY,
    "type case and spaces": CLEAN.replace("view", " VIEW ").replace("comment", "Ｃomment."),
    "whole numbers with a point": CLEAN.replace(",12,", ",12.0,").replace("1200", "1.2e3"),
    "full-width digits": CLEAN.replace("1200", "１２００"),
    "any row order": HEADER + "".join(reversed(BODY.splitlines(keepends=True))),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "gzip members": gzip.compress(HEADER.encode(), mtime=0) + gzip.compress(BODY.encode(), mtime=0),
    "zstd": zstd.compress(CLEAN.encode("utf-16")),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(LINES.encode()),
    "zip": zipped(**{"export/data.csv": CLEAN, "__MACOSX/._data.csv": "x", "README": "x"}),
    "JSON Lines": LINES,
    "JSON Lines in UTF-16 with blanks": LINES.replace("\n", "\r\n\r\n").encode("utf-16"),
    "JSON array": json.dumps(RECORDS),
    "indented JSON array": json.dumps(RECORDS, indent=2),
    "indented JSON objects": "\n".join(json.dumps(record, indent=2) for record in RECORDS),
    "JSON arrays on lines": json.dumps(RECORDS[:2]) + "\n" + json.dumps(RECORDS[2:]),
    "JSON with an integer id": LINES.replace('"1234567890123456789"', "1234567890123456789"),
    "JSON with numbers as text": LINES.replace("1200", '"1200"'),
    "JSON with a missing key": LINES.replace(', "followers": null', "").replace('"count": 1, ', ""),
    "Parquet": as_parquet(pl.DataFrame(RECORDS)),
    "gzipped Parquet": gzip.compress(as_parquet(pl.DataFrame(RECORDS)), mtime=0),
    "typed Parquet": as_parquet(
        pl.DataFrame(RECORDS).with_columns(
            pl.from_epoch("ts").dt.replace_time_zone("UTC").dt.convert_time_zone("Asia/Tokyo"),
            pl.col("type").cast(pl.Categorical),
            pl.col("item_id").cast(pl.Binary),
            pl.col("count").cast(pl.Decimal(10, 2)),
            pl.col("followers").cast(pl.UInt16),
        )
    ),
}
REMARKED = {
    "cp1252": (CLEAN.encode("cp1252"), "read as cp1252, giving 'café'"),
    "title": ("Weekly report,,,,,\n,,,,,\n" + CLEAN, "the header is row 3"),
    "export details": ('# Date: today\nSite,"Main, EU"\n' + SEMICOLONS, "the header is row 3"),
    "sep line": ("sep=;\n" + SEMICOLONS, "'sep=;'"),
    "units": (HEADER + ",s,,-,s,-\n" + BODY, "row 2 ('s') holds units"),
    "totals": (CLEAN + "Total,,,1213,3600.5,13007\n", "row 5 ('Total') holds no data"),
    "totals of times": (CLEAN + "Total,5223247380,,1213,3600.5,13007\n", "row 5 ('Total') holds no data"),
    "joined files": (CLEAN.replace("café", HEADER + "café"), "row 4 ('item_id') holds the header again"),
    "code fence": (f"```csv\n{CLEAN}```\n", "row 6 ('```')"),
    "padded id": (CLEAN.replace("007", "007 "), "'007 ' is read without the spaces"),
    "thousands": (CLEAN.replace("1200", '"1,200"'), "'1,200' is read as thousands"),
    "thousands points": (SEMICOLONS.replace("3600.5", "3.600,5").replace("13000", "13.000"), "'13.000' is read as th"),
    "synonyms": (CLEAN.replace("item_id,ts", "post_id,timestamp"), "'post_id' as item_id, 'timestamp' as ts"),
    "type synonyms": (CLEAN.replace("reshare", "Retweet").replace("comment", "reply"), "'retweet' as reshare"),
    "extra column": (CLEAN.replace("\n", ',5" disk\n'), "not using '5\" disk'"),
    "index column": ("," + HEADER + "".join(f"1,{line}\n" for line in BODY.splitlines()), "a column with no name"),
    "short row": (CLEAN.replace("3600.5,", "3600.5"), "row 2: there are 5 cells but 6 headers"),
    "missing as a word": (CLEAN.replace("3600.5,", "3600.5,N/A"), "'N/A' is read as an empty cell"),
    "JSON in a code fence": (f"```json\n// [\n{LINES.replace('ts', 'time')}```\n", "'time' as ts"),
    "JSON with NaN": (LINES.replace("null", "NaN"), "'nan' is read as an empty cell"),
}


@pytest.fixture(params=[2**20, 37], ids=["one block", "many blocks"])
def block_size(request, monkeypatch):
    monkeypatch.setattr(encodings, "BLOCK_BYTES", request.param)
    monkeypatch.setattr(parquet, "CHUNK_ROWS", 2 if request.param < 100 else 1000)


@pytest.mark.usefixtures("block_size")
@pytest.mark.parametrize("name", UNREMARKABLE)
def test_a_form_reads_as_the_clean_file_does(tmp_path, name):
    dataset, notices = load(tmp_path, UNREMARKABLE[name])
    assert (rows(dataset), notices) == (EXPECTED, "")


@pytest.mark.parametrize("name", REMARKED)
def test_what_is_assumed_or_left_out_is_said(tmp_path, name):
    content, notice = REMARKED[name]
    dataset, notices = load(tmp_path, content)
    assert rows(dataset) == EXPECTED
    assert notice in notices


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Größe für São João", "cp1252"),
        ("Новости дня", "cp1251"),
        ("今日のニュース表", "cp932"),
        ("今天的新闻", "gbk"),
        ("오늘의 뉴스와 내일의 날씨 이야기", "cp949"),
    ],
)
def test_a_code_page_is_recognised(tmp_path, text, encoding):
    dataset, notices = load(tmp_path, f"item_id,ts,type\n{text},1,view\n".encode(encoding))
    assert dataset.item_ids == [text]
    assert f"read as {encoding}" in notices


def test_an_unclear_code_page_needs_the_flag_which_spares_utf8_files(tmp_path):
    events = "item_id,ts,type\nŁódź i Częstochowa,1,view\n".encode("cp1250")
    with pytest.raises(InputError, match=r"events.csv, line 2: .*'Łódź i Częstochowa' in cp1250.*--encoding"):
        load(tmp_path, events)
    dataset, _ = load(tmp_path, events, "item_id,created_at\nŁódź i Częstochowa,0\n", encoding="cp1250")
    assert dataset.item_ids == ["Łódź i Częstochowa"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "damaged or cut short"),
        (zstd.compress(CLEAN.encode())[:-5], "damaged or cut short"),
        (as_parquet(pl.DataFrame(RECORDS))[:-20], "not readable Parquet"),
        (zipped(**{"[Content_Types].xml": ""}), "save the sheet as CSV"),
        (zipped(**{"a.csv": CLEAN, "b.csv": CLEAN}), "holds 2 data files"),
        (bytes(500), "not CSV, JSON Lines or Parquet"),
        (CLEAN.encode() + b"caf\xe9,1,view,1,0,0\n", "line 5: .* is not UTF-8 text"),
        (CLEAN.replace("café", '"café'), "row 4: a quote is unclosed"),
        (CLEAN.replace("1200", "1,200").replace("3600.5,", "3600.5,4"), "row 2: there are 7 cells but 6 headers"),
        ("item_id,ts,ts,type\n", "2 columns are named 'ts'"),
        ("item_id,when,type\n", "no ts column among 'item_id', 'when', 'type'.*--column ts=HEADER"),
        ("post_id,video_id,ts,type\n", "each of 'post_id', 'video_id' could be item_id"),
        ("item_id,ts\na,1\n", "no type column.*--event-type view"),
        (LINES + '{"item_id": "a", \n', "line 4: this is not a valid JSON object"),
        (LINES + '{"item_id": "\\ud800"}\n', "line 4: .*only half there"),
        (LINES + '{"a":' * 100_000, "line 4: .*nested too deeply"),
        (json.dumps(RECORDS)[:-1], "never closed"),
        (LINES.replace('"007"', "true"), "line 1, column 'item_id': 'true' is not an id"),
        (as_parquet(pl.DataFrame({"item_id": [1.2e18], "ts": [1], "type": ["view"]})), "loses digits"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 70 else "",
)
def test_an_unreadable_file_is_refused_with_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=f"events.csv.*{message}"):
        load(tmp_path, content)


@pytest.mark.usefixtures("block_size")
def test_rows_are_numbered_as_a_spreadsheet_shows_them(tmp_path):
    text = "Title\n\nitem_id,ts,type\n" + '"two\nlines",1,view\n\n' * 100 + "a,soon,view\n"
    with pytest.raises(InputError, match="row 204, column 'ts': 'soon'"):
        load(tmp_path, text)
    dataset, _ = load(tmp_path, text, skip_bad_rows=True)
    assert rows(dataset) == [("two\nlines", "view", 1, 1, 0, None)] * 100


def test_a_folder_of_parts_is_one_table(tmp_path):
    for index, record in enumerate(RECORDS):
        part = pl.DataFrame([record]).drop("type")
        saved(tmp_path, f"log [1]/type={record['type']}/part-{index}.parquet", as_parquet(part))
    saved(tmp_path, "log [1]/_SUCCESS", "")
    saved(tmp_path, "log [1]/.part-0.parquet.crc", "x")
    assert rows(load(tmp_path, tmp_path / "log [1]")[0]) == EXPECTED


def test_a_folder_with_both_files_serves_both_flags(tmp_path):
    saved(tmp_path, "events.csv", CLEAN)
    saved(tmp_path, "items.csv", "item_id,created_at\n007,1000000000\n")
    dataset, _ = load(tmp_path, tmp_path, tmp_path)
    assert (rows(dataset), dataset.created_at[0]) == (EXPECTED, 1e9)


@pytest.mark.usefixtures("block_size")
def test_a_pipe_can_be_read_ahead_in(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    text = "item_id,ts,type\n" + "a,03/04/2025,view\n" * 200 + "a,14/04/2025,view\n"
    threading.Thread(target=pipe.write_text, args=(text,), daemon=True).start()
    times = [datetime(2025, 4, day, tzinfo=UTC).timestamp() for day in [3] * 200 + [14]]
    assert load(tmp_path, pipe)[0].events.ts.tolist() == times


@settings(max_examples=150)
@given(st.sampled_from([CLEAN, SEMICOLONS, LINES, json.dumps(RECORDS)]), st.integers(0, 2**32))
def test_a_damaged_file_is_read_or_refused_but_never_crashes(tmp_path_factory, text, seed):
    chance, content = random.Random(seed), bytearray(text.encode())
    for _ in range(chance.randint(1, 4)):
        start = chance.randrange(len(content))
        junk = chance.choice([b"", b'"', b",", b";", b"\n", b"\r", b"\0", b"\xff", b"e999", b"-", b"[", b"{}", b"/"])
        content[start : start + chance.choice([0, 1, 9])] = junk
    try:
        dataset, _ = load(tmp_path_factory.getbasetemp(), bytes(content))
    except InputError as error:
        message = str(error)
    else:
        assert all(0 <= ts < 1e11 and count == int(count) >= 0 for _, _, ts, count, *_ in rows(dataset))
        return
    assert "events.csv" in message
    assert "\n" not in message
