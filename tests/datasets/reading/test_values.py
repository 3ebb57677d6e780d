import json
import math
from datetime import UTC, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hawkcast.datasets.read_options import ReadOptions
from hawkcast.datasets.reading import encodings, load_queries
from hawkcast.errors import InputError
from hawkcast.events.decoding import decode_message
from hawkcast.events.event import to_columns
from hawkcast.events.limits import Limits
from hawkcast.events.times import parse_time
from tests.support.files import load, rows, saved

MOMENT = datetime(2025, 3, 14, 15, 4, 5, tzinfo=UTC).timestamp()
MIDNIGHT = datetime(2025, 3, 14, tzinfo=UTC).timestamp()


def with_times(*cells):
    return "item_id,ts,type\n" + "".join(f'{row:05},"{cell}",view\n' for row, cell in enumerate(cells))


def times(folder, *cells, **options):
    return load(folder, with_times(*cells), **options)[0].events.ts.tolist()


SPELLINGS = {
    MOMENT: [
        *("1741964645", "1741964645000", "1741964645000000", "1741964645000000000", "1.741964645e9", "1,741,964,645"),
        *("2025-03-14T15:04:05Z", "2025-03-14t15:04:05z", "2025-03-14 15:04:05", "2025-03-14T20:34:05+05:30"),
        *("2025-03-14 16:04:05 +0100", "2025-03-14 10:04:05-05", "2025-03-14 15:04:05 UTC", "2025/3/14 15:04:05"),
        *("14/03/2025 15:04:05", "3/14/2025 3:04:05 PM", "3/14/25, 3:04:05\u202fp.m.", "14.03.2025 15:04:05"),
        *("Fri Mar 14 15:04:05 +0000 2025", "Fri, 14 Mar 2025 15:04:05 GMT", "March 14th, 2025 at 11:04:05 AM EDT"),
        *("Fri Mar 14 2025 16:04:05 GMT+0100 (Central European Time)", "14-Mar-25 15:04:05", "20250314T150405Z"),
        *("2025年3月14日 15:04:05", "20250314150405", "45730.6278356481", "Fri Mar 14 15:04:05 2025"),
    ],
    MOMENT + 0.25: ["1741964645.25", "1741964645,25", "1741964645250", "2025-03-14T15:04:05.250000000Z"],
    MIDNIGHT: ["2025-03-14", "14 March 2025", "Mar 14, 2025", "20250314", "3/14/2025 12:00 AM", "2025-03-13 24:00"],
}


@pytest.mark.parametrize(("cell", "seconds"), [(cell, ts) for ts, cells in SPELLINGS.items() for cell in cells])
def test_a_time_is_read_in_its_usual_spellings(tmp_path, cell, seconds):
    assert times(tmp_path, cell) == [seconds]


def test_one_column_may_mix_spellings(tmp_path):
    cells = [cell for cell in SPELLINGS[MOMENT] if cell not in ("20250314150405", "45730.6278356481")]
    assert times(tmp_path, *cells) == [MOMENT] * len(cells)


def test_epoch_numbers_and_rfc_3339_match_the_stream_to_the_last_bit(tmp_path):
    edges = [10**power + step for power in (11, 14, 17) for step in (-1000, 0, 1)]
    numbers = [0, *edges, *(1741964645123456789 // 10**digits + 7919 * k for digits in (0, 3, 6) for k in range(300))]
    assert times(tmp_path, *numbers) == [parse_time(number) for number in numbers]
    texts = [f"2025-03-14T15:04:05.{7919 * k:07}+02:00" for k in range(300)]
    assert times(tmp_path, *texts) == [parse_time(text) for text in texts]


@pytest.mark.parametrize(
    "cell", ["", "soon", "-5", "1e20", "inf", "2025-02-30", "2025-03-14 25:00", "1969-12-31", "15:04"]
)
def test_what_is_no_time_is_refused(tmp_path, cell):
    with pytest.raises(InputError, match=r"events.csv, row 3, column 'ts': .* is not a time"):
        times(tmp_path, 1, cell)


def test_an_ambiguous_date_names_its_cell_and_the_flag(tmp_path):
    message = r"events.csv, row 3, column 'ts': '03/04/2025' .*no other date settles it: pass --date-order dmy or"
    with pytest.raises(InputError, match=message):
        times(tmp_path, "04/04/2025", "03/04/2025", skip_bad_rows=True)
    with pytest.raises(InputError, match="both ways"):
        times(tmp_path, "13/04/2025", "04/13/2025", "03/04/2025")
    for order, month, day in ("dmy", 4, 3), ("mdy", 3, 4):
        assert times(tmp_path, "03/04/2025", date_order=order) == [datetime(2025, month, day, tzinfo=UTC).timestamp()]
    assert times(tmp_path, "25-03-14", date_order="ymd") == [MIDNIGHT]
    with pytest.raises(InputError, match="is not a time in the order mdy"):
        times(tmp_path, "14/03/2025", date_order="mdy")


def test_a_date_far_below_or_in_the_other_file_settles_the_order(tmp_path, monkeypatch):
    monkeypatch.setattr(encodings, "BLOCK_BYTES", 2000)
    events = with_times(*["03/04/2025"] * 300, "03/14/2025 10:00")
    dataset, notices = load(tmp_path, events, "item_id,created_at\n00000,03/01/2025\n")
    assert dataset.events.ts[0] == MIDNIGHT - 10 * 86400
    assert dataset.created_at[0] == MIDNIGHT - 13 * 86400
    assert "'03/04/2025' is read with the month first, as other dates show (and 299 more like it)" in notices


def test_times_without_an_offset_are_utc_unless_a_zone_is_given(tmp_path):
    assert "has no UTC offset and is read as UTC" in load(tmp_path, with_times("2025-03-14 15:04:05"))[1]
    cells = "2025-03-14 16:04:05", "2025-07-14 17:04:05", "2025-03-14 15:04:05Z"
    assert times(tmp_path, *cells, timezone="europe/berlin") == [MOMENT, MOMENT + 122 * 86400, MOMENT]
    assert times(tmp_path, "2025-03-14 11:34:05", timezone="-03:30") == [MOMENT]
    assert times(tmp_path, "2025-03-14 20:34:05 IST", timezone="Asia/Kolkata") == [MOMENT]
    assert "came twice" in load(tmp_path, with_times("2025-10-26 02:30"), timezone="Europe/Berlin")[1]
    for cell, zone, message in (
        ("2025-03-30 02:30", "Europe/Berlin", "never came in Europe/Berlin"),
        ("2025-03-14 20:34:05 IST", None, "name it with --timezone"),
        ("1", "Mars", "--timezone 'Mars' is unknown"),
    ):
        with pytest.raises(InputError, match=message):
            times(tmp_path, cell, timezone=zone)


def test_the_time_format_can_be_given(tmp_path):
    assert times(tmp_path, "15h04m05 14|03|2025", 1741964645, time_format="%Hh%Mm%S %d|%m|%Y") == [MOMENT, MOMENT]
    assert times(tmp_path, 45730, 1741964645, time_format="excel") == [MIDNIGHT, MOMENT]
    assert times(tmp_path, 20250314, time_format="unix") == [20250314]
    assert "--time-format excel" in load(tmp_path, with_times(45730, 45731, 45732))[1]


def test_date_and_time_may_be_two_columns(tmp_path):
    assert load(tmp_path, "id,Date,Time,type\na,2025-03-14,15:04:05,view\n")[0].events.ts.tolist() == [MOMENT]


def spans(folder, *cells, **options):
    text = "item_id;ts;type;span_seconds\n" + "".join(f"{row:05};1;view;{cell}\n" for row, cell in enumerate(cells))
    return load(folder, text, **options)[0].events.span_seconds.tolist()


def test_a_decimal_mark_is_settled_by_other_cells_or_the_flag(tmp_path, monkeypatch):
    monkeypatch.setattr(encodings, "BLOCK_BYTES", 2000)
    with pytest.raises(InputError, match=r"row 3, column 'span_seconds': '1.250' could have .*--decimal comma"):
        spans(tmp_path, 5, "1.250")
    assert spans(tmp_path, "1.250", decimal="comma") == [1250]
    assert spans(tmp_path, "1.250", decimal="point") == [1.25]
    assert spans(tmp_path, "1.250", *[1] * 500, "0,5")[0] == 1250
    assert spans(tmp_path, "1,250", "1,234,567", "12,34,567", "1'000.5") == [1250, 1234567, 1234567, 1000.5]
    with pytest.raises(InputError, match="'0,5' is not a number with a decimal point"):
        spans(tmp_path, "0,5", decimal="point")


@pytest.mark.parametrize(
    ("cells", "counts"), [(["1.200"], [1200]), (["13.000", "12"], [13000, 12]), (["12.000", "0.000"], [12, 0])]
)
def test_counts_are_whole_which_tells_thousands_from_decimals(tmp_path, cells, counts):
    text = "item_id;ts;type;count\n" + "".join(f"a;1;view;{cell}\n" for cell in cells)
    assert load(tmp_path, text)[0].events.counts.tolist() == counts


EDGES = {
    "item_id": ["a", " a ", 7, "", "é" * 256, "é" * 257, None, True],
    "ts": [0, 1.5, -1, 1741964645123, 10**20, "2025-03-14T15:04:05.5+01:00"],
    "count": [0, 1, 12.0, 1.5, -1, 2**53, 2**53 + 1, 1e300, True],
    "span_seconds": [None, 0, 0.1, -1, 100 * 365 * 86400, 100 * 365 * 86400 + 1],
    "followers": [None, 0, 2.5, -1, 10**12, 10**12 + 1],
}


@settings(max_examples=120)
@given(st.fixed_dictionaries({}, optional={name: st.sampled_from(values) for name, values in EDGES.items()}))
def test_files_and_the_stream_take_the_same_values(tmp_path_factory, changes):
    message = json.dumps({"item_id": "a", "type": "view", "ts": 1} | changes)
    events, rejections = decode_message(message.encode(), 0, math.inf, Limits())
    if rejections:
        with pytest.raises(InputError, match="line 1, column"):
            load(tmp_path_factory.getbasetemp(), message)
    else:
        dataset, _ = load(tmp_path_factory.getbasetemp(), message)
        item_ids, columns = to_columns(events)
        assert dataset.item_ids == item_ids
        assert [column.tobytes() for column in dataset.events] == [column.tobytes() for column in columns]


def test_bad_rows_stop_the_load_unless_skipped_and_counted(tmp_path):
    text = "item_id,ts,type,count\na,1,view,2\nb,2,view,1.5\nb,3,view,-1\n"
    text += ",4,view,1\nc,5,click,1\na,6,view,n/a\na,7,view,\n"
    with pytest.raises(InputError, match="row 5, column 'item_id': an empty cell"):
        load(tmp_path, text)
    dataset, notices = load(tmp_path, text, skip_bad_rows=True)
    assert (dataset.item_ids, [row[2:4] for row in rows(dataset)]) == (["a"], [(1, 2), (7, 1)])
    assert "row 3, column 'count': '1.5' is not a whole number" in notices
    assert (notices.count("skipped"), notices.count("(and 1 more like it)")) == (4, 1)
    assert "row 8, column 'count': an empty cell counts as 1" in notices


def test_queries_take_durations_and_keep_their_columns(tmp_path):
    text = "Note;Item ID;Age;Horizon\nx;007;1,5h;inf\ny;'=a;1800,5;PT6H\nz;007;0;2w\n"
    queries = load_queries(saved(tmp_path, "queries.csv", text), ReadOptions(on_notice=lambda text: None))
    assert queries.item_ids == ["007", "=a", "007"]
    assert queries.age_seconds.tolist() == [5400, 1800.5, 0]
    assert queries.horizon_seconds.tolist() == [math.inf, 21600, 1209600]
    assert queries.table.columns == ["Note", "item_id", "age_seconds", "horizon_seconds"]
    assert queries.table["age_seconds"].to_list() == ["1,5h", "1800.5", "0"]
    assert queries.table["Note"].to_list() == ["x", "y", "z"]


@pytest.mark.parametrize(
    ("row", "column"), [("a,inf,1", "age"), ("a,-1,1", "age"), ("a,1,", "horizon"), ("a,1,6x", "horizon")]
)
def test_a_bad_query_is_refused(tmp_path, row, column):
    with pytest.raises(InputError, match=f"queries.csv, row 2, column '{column}_seconds'"):
        load_queries(saved(tmp_path, "queries.csv", f"item_id,age_seconds,horizon_seconds\n{row}\n"))
