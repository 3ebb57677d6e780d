import math
import pickle
import uuid

import numpy as np
import pandas as pd
import polars as pl
import pytest

import hawkcast

pytestmark = pytest.mark.filterwarnings("ignore::hawkcast.InputWarning")
ASKED = {"ages": "1h", "horizons": "1h"}


@pytest.fixture(scope="module")
def starter():
    return hawkcast.load()


def events_of(ids, library=pd):
    return library.DataFrame({"item_id": ids, "ts": [10, 20], "type": ["view"] * 2, "count": [3, 5]})


@pytest.mark.parametrize(
    "ids",
    [
        [10, 9],
        [10.0, 9.0],
        ["010", "9"],
        pd.array([2**62 + 1, 9], "Int64"),
        pd.Categorical(["b", "a"]),
        pd.Series([10, "x"], dtype=object),
        [uuid.UUID(int=2), uuid.UUID(int=1)],
    ],
)
def test_ids_join_back_on_a_pandas_frame(starter, ids):
    events = events_of(ids)
    table = starter.predict(events, **ASKED)
    assert table["item_id"].dtype == events["item_id"].dtype
    assert events.merge(table, on="item_id")["observed"].tolist() == [3, 5]


@pytest.mark.parametrize("dtype", [pl.UInt16, pl.String])
def test_ids_join_back_on_a_polars_frame(starter, dtype):
    events = events_of(pl.Series([10, 9]).cast(dtype), pl)
    table = starter.predict(events.lazy(), **ASKED)
    assert events.join(table, on="item_id", maintain_order="left")["observed"].to_list() == [3, 5]
    assert table.dtypes[1:] == [pl.Float64, pl.Float64, pl.Int64, *[pl.Float64] * 4]


def test_integer_ids_stay_integers_when_no_one_table_has_them_all(starter, tmp_path):
    (tmp_path / "items.csv").write_text("item_id,created_at\n1,0\n9,0\n")
    for items in tmp_path / "items.csv", pl.DataFrame({"item_id": [1, 9], "created_at": 0}):
        table = starter.predict(events_of([10, 9]), items, **ASKED)
        assert table[["item_id", "observed"]].to_numpy().tolist() == [[1, 0], [9, 5], [10, 3]]


def test_queries_keep_their_order_index_and_dtypes(starter):
    queries = pd.DataFrame(
        {
            "item_id": [9, 10, 9],
            "age": pd.to_timedelta(["1h", "1.5s", "0s"]),
            "horizon": [pd.Timedelta("1D"), np.inf, "6h"],
            "when": pd.date_range("2025-01-01", periods=3, tz="Asia/Tokyo"),
            "truth": pd.array([1, None, 3], "Int8"),
        },
        index=[7, 7, 2],
    )
    table = starter.predict(events_of([10, 9]), queries=queries)
    kept = ["item_id", "when", "truth"]
    pd.testing.assert_frame_equal(table[kept], queries[kept])
    assert table["age_seconds"].tolist() == [3600, 1.5, 0]
    assert table["horizon_seconds"].tolist() == [86400, math.inf, 21600]
    assert table["observed"].tolist() == [5, 3, 5]
    pd.testing.assert_frame_equal(starter.predict(events_of([10, 9]), queries=table), table)
    assert list(starter.predict(events_of([10, 9]), queries=queries[:0])) == list(table)
    table.iloc[0, 0] = 0
    assert queries["item_id"].tolist() == [9, 10, 9]


def test_numbers_in_a_queries_file_are_numbers(starter, tmp_path):
    (tmp_path / "queries.csv").write_text("item_id,age_seconds,horizon_seconds,truth,zip\n9,1h,inf,4,007\n")
    table = starter.predict(events_of([10, 9], pl), queries=tmp_path / "queries.csv")
    assert table.row(0)[:6] == (9, 3600, math.inf, 4, "007", 5)


def test_a_model_can_go_to_another_process(starter):
    table = starter.predict(events_of([1, 2]), **ASKED)
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(starter)).predict(events_of([1, 2]), **ASKED), table)
