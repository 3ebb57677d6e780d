"""Tables as a Python caller wants them: numbers as numbers, and the caller's own columns in their own dtypes."""

from collections.abc import Mapping
from contextlib import ExitStack
from typing import Any

import polars as pl

from hawkcast.datasets.predicting import OUTPUT_COLUMNS
from hawkcast.datasets.read_options import ReadOptions
from hawkcast.datasets.reading import Queries
from hawkcast.datasets.reading.cells import CellReader
from hawkcast.datasets.reading.chunk import Notices
from hawkcast.datasets.reading.descriptions import CODE
from hawkcast.datasets.reading.frames import GivenFrame
from hawkcast.datasets.reading.source import Source
from hawkcast.library.inputs import Inputs


def frame_of(columns: Mapping[str, Any], as_pandas: bool) -> Any:
    """The columns are polars series or, for pandas, of either library. They are copied, and matched by position."""
    if not as_pandas:
        return pl.DataFrame(dict(columns))
    import pandas as pd

    return pd.DataFrame({name: _pandas_column(column) for name, column in columns.items()})


def typed_forecasts(written: pl.DataFrame, queries: Queries, inputs: Inputs) -> Any:
    """`written` is the table of `hawkcast predict`, in which the queries' columns are text."""
    columns: dict[str, Any] = dict(written.to_dict())
    columns["age_seconds"] = pl.Series(queries.age_seconds, dtype=pl.Float64)
    columns["horizon_seconds"] = pl.Series(queries.horizon_seconds, dtype=pl.Float64)
    others = columns.keys() - {"item_id", "age_seconds", "horizon_seconds", *OUTPUT_COLUMNS}
    if isinstance(asked := inputs.queries, GivenFrame):
        columns |= {header: asked.originals[header] for header in others}
        columns["item_id"] = (_id_column(asked, inputs.options) or [columns["item_id"]])[0]
    else:
        columns |= {header: _as_numbers(columns[header]) for header in others}
        columns["item_id"] = _callers_ids(written["item_id"], inputs)
    table = frame_of(columns, inputs.from_pandas)
    if isinstance(asked, GivenFrame) and asked.pandas_index is not None:
        table.index = asked.pandas_index.copy()
    return table


def _pandas_column(column: Any) -> Any:
    import pandas as pd

    if not isinstance(column, pl.Series):
        return column.reset_index(drop=True)
    if column.dtype.is_integer() and column.has_nulls():
        return pd.Series(column.to_list(), dtype="Int64")
    is_plain = column.dtype.is_float() or (column.dtype.is_integer() and column.dtype != pl.Int128)
    return pd.Series(column.to_numpy(writable=True) if is_plain else column.to_list())


def _as_numbers(text: pl.Series) -> pl.Series:
    text = text.replace("", None)
    if text.count() and not text.str.contains(CODE).any():
        for dtype in pl.Int64, pl.Float64:
            if (numbers := text.cast(dtype, strict=False)).count() == text.count():
                return numbers
    return text


def _id_column(frame: GivenFrame, options: ReadOptions) -> tuple[Any, pl.Series] | None:
    """The frame's own column of ids, and the same as the reader's text. None if it has no such column."""
    with ExitStack() as stack:
        silent = Notices(lambda text: None)
        silent.skip_bad_rows = True
        cells, texts = CellReader(Source(frame, frame.role, options, stack), silent), []
        for chunk, layout in cells.look_ahead():
            if "item_id" not in layout.fields:
                return None
            ids = cells.ids(chunk, header := layout.fields["item_id"])
            texts.append(pl.select(pl.when(~pl.Series(chunk.skipped)).then(ids)).to_series())
    # The rows of a dump are not the frame's own, and nor are their ids.
    return (frame.originals[header], pl.concat(texts)) if texts and header in frame.originals else None


def _callers_ids(ids: pl.Series, inputs: Inputs) -> Any:
    """Each id as the items or events frame has it, so that the result joins back on that frame."""
    frames = [table for table in (inputs.items, inputs.events) if isinstance(table, GivenFrame)]
    found = []
    for original, texts in filter(None, (_id_column(frame, inputs.options) for frame in frames)):
        firsts = (texts.is_first_distinct() & texts.is_not_null()).arg_true()
        rows = ids.replace_strict(texts.gather(firsts), firsts, default=None, return_dtype=pl.Int64)
        if not rows.has_nulls():
            return _take(original, rows)
        found.append((_take(original, firsts).to_list(), texts.gather(firsts)))
    # No one frame has every item. An id that only a file has is a number if the frames' ids are.
    own = {text: value for values, texts in reversed(found) for text, value in zip(texts, values, strict=True)}
    integers = ids.cast(pl.Int64, strict=False)
    if own and not any(isinstance(value, str) for value in own.values()):
        if integers.cast(pl.String).equals(ids):
            return integers
        if inputs.from_pandas:
            return pl.Series([own.get(text, text) for text in ids], dtype=pl.Object)
    return ids


def _take(column: Any, rows: pl.Series) -> Any:
    return column.gather(rows) if isinstance(column, pl.Series) else column.iloc[rows.to_numpy()]
