import copy
import uuid
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest

from hawkcast.datasets.read_options import ReadOptions
from hawkcast.datasets.reading import frames, load_dataset
from hawkcast.errors import InputError
from tests.support.files import described, rows

NOON = 1_735_732_800  # 2025-01-01T12:00:00Z
TIMES = pd.to_datetime(["2025-01-01 12:00:00", "2025-01-01 12:00:01"])
BIG = 2**62 + 1


def read(events, items=None, **chosen):
    notices = []
    options, before = ReadOptions(**chosen, on_notice=notices.append), copy.deepcopy((events, items))
    listed = None if items is None else frames.take_frame(items, "items", options)
    dataset = load_dataset(listed, frames.take_frame(events, "events", options), options)
    for frame, kept in zip((events, items), before, strict=True):
        if isinstance(frame, pd.DataFrame):
            pd.testing.assert_frame_equal(frame, kept)
    return dataset, "\n".join(notices)


def two_events(**columns):
    library = pl if any(isinstance(column, pl.Series) for column in columns.values()) else pd
    return library.DataFrame({"item_id": ["a", "a"], "ts": [1, 2], "type": ["view", "view"]} | columns)


@pytest.mark.parametrize(
    "ts",
    [
        *(TIMES.as_unit(unit) for unit in ("s", "ms", "ns")),
        TIMES.tz_localize("UTC").tz_convert("Asia/Kolkata"),
        TIMES.to_period("s"),
        pd.Categorical(TIMES),
        pd.array([NOON, NOON + 1], "Int64"),
        pd.Series([TIMES[0].tz_localize("UTC").tz_convert("America/New_York"), NOON + 1], dtype=object),
        pd.Series([TIMES.as_unit("ns").to_numpy()[0], "2025-01-01T13:00:01+01:00"], dtype=object),
        np.array([NOON, NOON + 1], "uint64") * 10**9,
        pl.Series(TIMES.to_pydatetime().tolist()).dt.replace_time_zone("UTC").dt.convert_time_zone("Asia/Tokyo"),
    ],
)
def test_times_of_every_dtype(ts):
    assert read(two_events(ts=ts))[0].events.ts.tolist() == [NOON, NOON + 1]


def test_only_naive_times_take_the_timezone():
    assert "read as UTC" in read(two_events(ts=TIMES))[1]
    assert read(two_events(ts=TIMES), timezone="Europe/Berlin")[0].events.ts[0] == NOON - 3600
    assert read(two_events(ts=TIMES.tz_localize(UTC)), timezone="Europe/Berlin")[0].events.ts[0] == NOON
    assert read(two_events(ts=[date(2025, 1, 1)] * 2), timezone="+01:00")[0].events.ts[0] == NOON - 13 * 3600
    split = two_events(date=TIMES.normalize(), time=TIMES.time).drop(columns="ts")
    assert read(split)[0].events.ts.tolist() == [NOON, NOON + 1]


@pytest.mark.parametrize(
    ("ids", "expected"),
    [
        ([7, BIG], [str(BIG), "7"]),
        (pd.array([7, BIG], "Int64"), [str(BIG), "7"]),
        ([7.0, 8.0], ["7", "8"]),
        (pd.Categorical([7, 8], categories=[9, 8, 7]), ["7", "8"]),
        (pd.array(["007", "NA"], "string"), ["007", "NA"]),
        (pd.Series([np.int64(7), "x"], dtype=object), ["7", "x"]),
        ([Decimal(7), b"x"], ["7", "x"]),
        ([uuid.UUID(int=0)] * 2, [str(uuid.UUID(int=0))]),
        (pl.Series(["a", "b"], dtype=pl.Enum(["b", "a"])), ["a", "b"]),
    ],
)
def test_ids_of_every_dtype(ids, expected):
    assert read(two_events(item_id=ids))[0].item_ids == expected


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"item_id": [1, np.nan]}, "the events frame, position 1, column 'item_id': an empty cell is not an id"),
        ({"item_id": [1, float(BIG)]}, "loses digits"),
        ({"item_id": np.array([1, 2**24 + 1], "float32")}, "loses digits"),
        ({"item_id": ["a", {"b": 1}]}, "is not an id"),
        ({"item_id": pd.Series(["a", "\ud800"], dtype=object)}, "column 'item_id' cannot be read"),
        ({"ts": [TIMES[0], pd.NaT]}, "position 1, column 'ts': an empty cell is not a time"),
        ({"ts": pd.to_timedelta([1, 2], "h")}, "is not a time"),
        ({"count": [1, 1.5]}, "is not a whole number"),
        ({"count": pd.to_timedelta([1, 2], "h")}, "is not a number"),
    ],
)
def test_a_bad_cell_is_named(columns, message):
    with pytest.raises(InputError, match=message):
        read(two_events(**columns))


def test_every_kind_of_gap_is_a_gap_and_durations_are_seconds():
    events = two_events(
        count=pd.array([3, pd.NA], "UInt8"), span_seconds=[pd.Timedelta("90s"), pd.NaT], followers=[np.nan, 5]
    )
    items = pd.DataFrame(
        {
            "item_id": ["a", "b"],
            "created_at": [datetime.fromtimestamp(1, UTC), pd.NaT],
            "author_id": [5, np.nan],
            "Is New": pd.array([True, pd.NA], "boolean"),
            "zip": pd.Categorical([120, np.nan]),
            "size": pd.array([0.5, pd.NA], "Float64"),
            "length": [timedelta(minutes=2), None],
            "mixed": [np.float32(2), pd.NA],
            "band": pd.cut([1, 9], [0, 5]),
            "features": [{"lang": "en", "n": np.int64(3), "gone": pd.NA}, np.nan],
            "meta_label": [1, np.nan],
        }
    )
    dataset, notices = read(events, items)
    assert "position 1, column 'count': an empty cell counts as 1" in notices
    assert rows(dataset) == [("a", "view", 1, 3, 90, None), ("a", "view", 2, 1, 0, 5)]
    features = {"is_new": True, "zip": "120", "size": 0.5, "length": 120, "mixed": 2, "band": "(0, 5]"}
    assert described(dataset) == {
        "a": (1, None, None, "5", features | {"lang": "en", "n": 3}),
        "b": (None, None, None, None, {}),
    }
    assert dataset.meta["meta_label"].to_list() == ["1", None]


def test_an_index_supplies_what_the_columns_lack(monkeypatch):
    monkeypatch.setattr(frames, "CHUNK_ROWS", 1)
    events = two_events(ts=TIMES.tz_localize(UTC), item_id=["a", "b"])
    expected = rows(read(events)[0])
    assert [row[0] for row in expected] == ["a", "b"]
    for indexed in (
        events.set_index("ts"),
        events.set_index(["item_id", "ts"]),
        events.set_index("item_id", drop=False),
        events.set_index(["item_id", "ts"]).rename_axis([None, None]),
        events.set_axis(TIMES + pd.Timedelta("1D")),
        events.set_axis([5, 5]),
    ):
        assert rows(read(indexed)[0]) == expected
    assert "reading the index as ts" in read(events.set_index("ts").rename_axis(None))[1]
    assert read(events.drop(columns="item_id").set_axis([3, 8]))[0].item_ids == ["item"]


def test_column_names_that_are_not_text_or_not_unique():
    expected = rows(read(two_events())[0])
    numbered = two_events().set_axis([0, 1, ("type", "")], axis=1)
    assert rows(read(numbered, columns=(("item_id", "0"), ("ts", "1")))[0]) == expected
    assert rows(read(pd.concat([two_events(), two_events()], axis=1))[0]) == expected
    with pytest.raises(InputError, match="two columns are named 'ts', and they differ"):
        read(pd.concat([two_events(), two_events(ts=[3, 4])], axis=1))
