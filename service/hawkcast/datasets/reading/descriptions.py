"""What files say about items: when each was created, by whom, and its static features."""

import json
import math
import re
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

import msgspec
import numpy as np
import polars as pl
from numpy.typing import NDArray

from hawkcast.arrays import Floats
from hawkcast.datasets.formulas import unguard
from hawkcast.datasets.reading.cells import CellReader
from hawkcast.datasets.reading.chunk import Chunk, durations_as_seconds, stop_at
from hawkcast.datasets.reading.names import fold_name
from hawkcast.datasets.reading.numerals import read_both_ways, tidy
from hawkcast.errors import InputError, quoted
from hawkcast.events.decoding import check_event
from hawkcast.events.event import Event, FeatureValue
from hawkcast.events.limits import Limits

# A leading zero, or more digits than a float holds, marks a code.
CODE = r"\A(?:0[0-9]+|[0-9]{16,})\z"
_LEAVE_OUT = "leave a column out with --ignore-column, or start its name with meta_"


@dataclass(slots=True)
class Description:
    place: str
    created_at: float = math.nan
    observed_until: float = math.nan
    author_id: str | None = None
    features: dict[str, Any] = field(default_factory=dict)
    meta: dict[str, str | None] = field(default_factory=dict)

    def precedence(self) -> tuple[float, int, bytes, bool]:
        """As in the store: the earliest create comes first and, of tied ones, the fullest."""
        packed = msgspec.msgpack.encode(self.features, order="sorted")
        return self.created_at, -len(packed), packed, self.author_id is None

    def same_as(self, other: "Description") -> bool:
        times = [(each.created_at, each.observed_until) for each in (self, other)]
        same_rest = (self.author_id, self.features, self.meta) == (other.author_id, other.features, other.meta)
        return same_rest and np.array_equal(times[0], times[1], equal_nan=True)


class RepeatedTimes:
    """An export of one sheet gives an item's time of creation on each of its rows."""

    def __init__(self) -> None:
        self.header: str | None = None
        self.by_item: dict[int, float] = {}
        self.varies = False

    def add(self, header: str, items: NDArray[np.int32], times: Floats) -> None:
        self.header = header
        if not self.varies:
            pairs = pl.DataFrame({"item": items, "time": times}).drop_nans().unique()
            self.varies = any(self.by_item.setdefault(item, time) != time for item, time in pairs.iter_rows())


def feature_name(header: str) -> str:
    """`Author Followers` is `author_followers`. A name such as `authorFollowers` is a program's, and is kept."""
    return header if re.fullmatch(r"[a-z]\S*", header) else "_".join(header.lower().split())


def feature_values(cells: CellReader, chunk: Chunk, header: str) -> list[Any]:
    """A whole column of one feature, with None for no value. JSON and Parquet have types; CSV's are worked out."""
    if fold_name(header) in map(fold_name, cells.options.categories):
        return (unguard(chunk.text(header)) if chunk.untyped else chunk.text(header)).replace("", None).to_list()
    if not chunk.untyped:
        given = chunk.cells[header]
        values = durations_as_seconds(given).to_list() if isinstance(given, pl.Series) else given
        if values and all(value is None or isinstance(value, str) for value in values):
            text = pl.Series(values, dtype=pl.String)
            if text.cast(pl.Float64, strict=False).count() == text.count() and not text.str.contains(CODE).any():
                cells.notices.note_cells(chunk, text.is_not_null(), header, "is stored as text, so it is a category")
        return values

    typed = unguard(chunk.column(header)).replace("", None)
    text = tidy(typed)
    readings = read_both_ways(text)
    is_number = readings.point.is_not_null() | readings.comma.is_not_null()
    if text.str.to_lowercase().is_in(["true", "false"]).all():
        column = text.str.to_lowercase() == "true"
    elif text.str.contains(CODE).any() or 2 * is_number.sum() <= text.count():
        return typed.to_list()
    else:
        column = cells.read_numerals(chunk, header, readings)
        problem = f"is not a number, as most of its column is: correct it, or pass --category {quoted(header)}"
        stop_at(chunk, column.is_null() & text.is_not_null(), header, problem)
    cells.notices.note_cells(chunk, text.is_null() & typed.is_not_null(), header, "is read as an empty cell")
    return column.to_list()


def features_in_cell(cell: Any, place: str) -> dict[str, Any]:
    """The object in a `features` column, which CSV holds as JSON text."""
    try:
        found = json.loads(cell) if isinstance(cell, str) and cell.strip() else cell or {}
    except (ValueError, RecursionError):
        found = None
    if isinstance(found, list) and all(isinstance(pair, dict) and pair.keys() == {"key", "value"} for pair in found):
        found = {str(pair["key"]): pair["value"] for pair in found}  # a Parquet map
    if isinstance(cell, str) and not cell.strip():
        return {}
    if not isinstance(found, dict):
        raise InputError(f'{place}: {quoted(cell)} is not a JSON object of features, such as {{"lang": "en"}}')
    return found


def checked_features(features: dict[str, Any], place: str, limits: Limits) -> dict[str, FeatureValue]:
    """The features as the stream would keep them, in the file's order and without the missing ones."""
    plain: dict[str, FeatureValue | None] = {}
    for name, value in features.items():
        if isinstance(value, Decimal):
            value = float(value)
        if isinstance(value, list | dict) or value in (math.inf, -math.inf):
            raise InputError(
                f"{place}: feature {quoted(name)} is {quoted(value)}, not a finite number, a boolean or text"
            )
        if value is not None and value == value:
            plain[name] = value if isinstance(value, FeatureValue) else str(value)
    try:
        kept = check_event(Event("item", "create", 0, features=plain), 0, 0, limits).features or {}
    except (InputError, UnicodeError) as error:
        raise InputError(f"{place}: {error}; {_LEAVE_OUT}") from None
    return {name: value for name in plain if (value := kept[name]) is not None}
