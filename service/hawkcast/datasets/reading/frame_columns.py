"""One column of a frame, whatever its dtype, in the few types that the reader knows from Parquet and JSON.

pandas is not a dependency, and its own conversions need pyarrow, so its columns go through NumPy.
"""

import sys
from collections.abc import Mapping
from datetime import date, time, timedelta
from decimal import Decimal
from enum import Enum
from typing import Any

import numpy as np
import polars as pl

Cells = pl.Series | list[Any]


def is_pandas(value: object, *class_names: str) -> bool:
    """Nothing can be of pandas unless the caller has imported it."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, tuple(getattr(pandas, name) for name in class_names))


def is_categorical(column: Any) -> bool:
    return isinstance(column.dtype, pl.Categorical | pl.Enum) or is_pandas(column.dtype, "CategoricalDtype")


def cells_of(column: Any) -> Cells:
    """Every kind of missing value becomes null."""
    return _from_polars(column) if isinstance(column, pl.Series) else _from_pandas(column)


def _from_polars(column: pl.Series) -> Cells:
    if column.dtype == pl.Object:
        return _from_objects(column.to_list())
    if column.dtype in (pl.Binary, pl.Categorical, pl.Enum, pl.Null):
        return column.cast(pl.String)
    if not column.dtype.is_float():
        return column
    # One gap turns a column of integers into floats, and the label 1 must not be read as "1.0".
    column = column.fill_nan(None)
    is_whole = ((column % 1 == 0) & (column.abs() < exact_below(column))).all()
    return column.cast(pl.Int64) if is_whole else column


def exact_below(floats: pl.Series) -> int:
    """From here on, neighbouring integers share one float."""
    return 2**53 if floats.dtype == pl.Float64 else 2**24


def _from_pandas(column: Any) -> Cells:
    dtype = column.dtype
    if is_categorical(column):
        known, codes = _from_pandas(dtype.categories.to_series()), column.cat.codes.to_numpy()
        if isinstance(known, list):
            return [None if code < 0 else known[code] for code in codes.tolist()]
        return known.gather(pl.Series(codes).cast(pl.Int64).replace(-1, None))
    if is_pandas(dtype, "DatetimeTZDtype"):
        return _from_times(column.dt.tz_convert(None).to_numpy()).dt.replace_time_zone("UTC")
    if is_pandas(dtype, "PeriodDtype"):
        return _from_times(column.dt.start_time.to_numpy())
    if isinstance(dtype, np.dtype) and dtype.kind in "Mm":
        return _from_times(column.to_numpy())
    missing, plain_dtype = column.isna().to_numpy(dtype=bool), getattr(dtype, "numpy_dtype", dtype)
    if isinstance(plain_dtype, np.dtype) and plain_dtype.kind in "iubf":
        numbers = column.to_numpy() if plain_dtype is dtype else column.to_numpy(plain_dtype, na_value=0)
        # astype copies, so that the nulls are not written into the caller's memory.
        native = np.float64 if plain_dtype.kind == "f" and plain_dtype.itemsize != 4 else plain_dtype.newbyteorder("=")
        return _from_polars(pl.Series(numbers.astype(native)).scatter(np.flatnonzero(missing), None))
    return _from_objects(np.where(missing, np.array(None), column.to_numpy(dtype=object)).tolist())


def _from_times(times: Any) -> pl.Series:
    return pl.Series(times.astype(f"{times.dtype.kind}8[us]"))


def _from_objects(values: list[Any]) -> Cells:
    if not set(map(type, values)) <= {str, type(None)}:
        values = [_plain(value) for value in values]
    kinds = set(map(type, values)) - {type(None)}
    if kinds == {timedelta}:
        return pl.Series(values, dtype=pl.Duration("us"))
    return pl.Series(values, dtype=pl.String) if kinds <= {str} else values


def _plain(value: Any) -> Any:
    """A value that JSON could have given, or a time."""
    if value is None or type(value) in (int, bool):
        return value
    if isinstance(value, Enum):
        return _plain(value.value)
    if isinstance(value, str | bytes):
        return (value.encode() if isinstance(value, str) else value).decode()  # refuses half a surrogate pair
    if isinstance(value, np.datetime64 | np.timedelta64):
        return value.astype(f"{value.dtype.kind}8[us]").item()
    if isinstance(value, np.bool_ | np.integer):
        return value.item()
    if isinstance(value, Decimal) and value.is_finite() and value == value.to_integral_value():
        return int(value)
    if isinstance(value, float | np.floating | Decimal):
        return None if value != value else float(value)
    if isinstance(value, Mapping):
        return {str(name): _plain(inner) for name, inner in value.items()}
    if isinstance(value, list | tuple | set | np.ndarray):
        return [_plain(inner) for inner in value]
    if type(value).__name__ in ("NAType", "NaTType"):
        return None
    if is_pandas(value, "Timestamp"):
        return value.to_pydatetime(warn=False)
    if is_pandas(value, "Timedelta"):
        return value.to_pytimedelta()
    return value if isinstance(value, date | time | timedelta) else str(value)
