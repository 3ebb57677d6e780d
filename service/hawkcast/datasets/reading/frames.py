"""A pandas or polars frame as the reader's cells. The frame itself is only read."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from hawkcast.datasets.read_options import ReadOptions, header_of
from hawkcast.datasets.reading.chunk import CHUNK_ROWS, Chunk
from hawkcast.datasets.reading.frame_columns import Cells, cells_of, is_categorical, is_pandas
from hawkcast.datasets.reading.headers import Role, fields_among
from hawkcast.datasets.reading.names import fold_name
from hawkcast.errors import InputError, quoted

_TIME_FIELDS = {"events": "ts", "items": "created_at"}


@dataclass
class GivenFrame:
    role: Role
    height: int
    pandas_index: Any = None  # None for polars, and where the index is among the columns
    from_pandas: bool = False
    originals: dict[str, Any] = field(default_factory=dict)  # the caller's own columns, by header
    cells: dict[str, Cells] = field(default_factory=dict)
    categories: tuple[str, ...] = ()  # headers of the columns whose dtype is categorical

    def __str__(self) -> str:
        return f"the {self.role} frame"

    def chunks(self, on_fraction: Callable[[float], None]) -> Iterator[Chunk]:
        for start in range(0, max(self.height, 1), CHUNK_ROWS):
            stop = min(start + CHUNK_ROWS, self.height)
            on_fraction(stop / max(self.height, 1))
            cells = {header: column[start:stop] for header, column in self.cells.items()}
            yield Chunk(str(self), cells, np.arange(start, stop), "position")


def is_frame(value: object) -> bool:
    return isinstance(value, pl.DataFrame | pl.LazyFrame) or is_pandas(value, "DataFrame")


def take_frame(frame: Any, role: Role, options: ReadOptions) -> GivenFrame:
    if isinstance(frame, pl.LazyFrame):
        try:
            frame = frame.collect()
        except pl.exceptions.PolarsError as error:
            raise InputError(f"the {role} frame cannot be collected: {str(error).splitlines()[0]}") from error
    given = GivenFrame(role, len(frame), from_pandas=not isinstance(frame, pl.DataFrame))
    if given.from_pandas:
        columns = [(header_of(name), column) for name, column in frame.items()]
        levels = _index_columns(frame.index, [header for header, _ in columns], given, options)
        columns, given.pandas_index = levels + columns, None if levels else frame.index
    else:
        columns = [(column.name, column) for column in frame]

    ignored = set(map(fold_name, options.ignored_columns))
    for header, column in columns:
        if fold_name(header) in ignored:
            continue
        if header in given.originals and not given.originals[header].equals(column):
            raise InputError(f"{given}: two columns are named {quoted(header)}, and they differ; rename or drop one")
        try:
            given.originals[header], given.cells[header] = column, cells_of(column)
        except (ValueError, OverflowError, RecursionError, pl.exceptions.PolarsError) as error:
            problem = f"cannot be read ({str(error).splitlines()[0]}): correct it, or pass --ignore-column"
            raise InputError(f"{given}, column {quoted(header)} {problem}") from None
    given.categories = tuple(header for header, column in given.originals.items() if is_categorical(column))
    return given


def _index_columns(index: Any, headers: list[str], given: GivenFrame, options: ReadOptions) -> list[tuple[str, Any]]:
    """A level with a name is a column. One without is used only if it holds the times or text ids that are missing.

    Integers are never taken for ids, since they are most often the row numbers of a frame that was filtered.
    """
    levels = [index.get_level_values(position) for position in range(index.nlevels)]
    found = {header_of(level.name): level for level in levels if level.name is not None}
    found = {header: level for header, level in found.items() if header not in headers}
    for level in (level for level in levels if level.name is None):
        is_time = level.inferred_type in ("datetime64", "datetime", "date", "period")
        name = _TIME_FIELDS.get(given.role) if is_time else "item_id" if level.inferred_type == "string" else None
        if name and name not in fields_among([*headers, *found], given.role, options):
            options.on_notice(f"{given}: reading the index as {name}")
            found[name] = level
    return [(header, level.to_series(index=range(len(level)))) for header, level in found.items()]
