"""The queries file."""

import math
import re
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from hawkcast.arrays import Floats
from hawkcast.datasets.formulas import unguard
from hawkcast.datasets.read_options import DEFAULT_OPTIONS, ReadOptions
from hawkcast.datasets.reading.cells import CellReader
from hawkcast.datasets.reading.chunk import Chunk, Notices
from hawkcast.datasets.reading.frames import GivenFrame
from hawkcast.datasets.reading.numerals import read_both_ways, tidy
from hawkcast.datasets.reading.source import Source
from hawkcast.errors import InputError
from hawkcast.events.times import parse_duration


@dataclass(frozen=True)
class Queries:
    item_ids: list[str]
    age_seconds: Floats
    horizon_seconds: Floats  # inf where there is no end
    table: pl.DataFrame  # the file's columns as text, with the three fields under their own names


def load_queries(given: Path | GivenFrame, options: ReadOptions = DEFAULT_OPTIONS) -> Queries:
    notices = Notices(options.on_notice, options.on_summary)
    frames, ages, horizons = [], [np.empty(0)], [np.empty(0)]
    with ExitStack() as stack:
        cells = CellReader(Source(given, "queries", options, stack), notices)
        for chunk, layout in cells.source.chunks(notices):
            fields = layout.fields
            ages.append(_durations(cells, chunk, fields["age_seconds"]))
            notices.refuse_cells(
                chunk, np.isinf(ages[-1]), fields["age_seconds"], "is not an age: only a horizon can be inf"
            )
            horizons.append(_durations(cells, chunk, fields["horizon_seconds"]))
            names = {header: header for header in layout.others if header not in fields}
            names |= {header: name for name, header in fields.items()}
            text = {
                names[h]: unguard(chunk.text(h)) if chunk.untyped else chunk.text(h) for h in chunk.cells if h in names
            }
            for name, seconds in ("age_seconds", ages[-1]), ("horizon_seconds", horizons[-1]):
                text[name] = _with_plain_numbers(text[name], seconds)
            frames.append(pl.DataFrame(text | {"item_id": cells.ids(chunk, fields["item_id"])}))
    notices.flush()
    empty = pl.DataFrame(schema=dict.fromkeys(("item_id", "age_seconds", "horizon_seconds"), pl.String))
    table = pl.concat(frames or [empty], how="diagonal")
    return Queries(table["item_id"].to_list(), np.concatenate(ages), np.concatenate(horizons), table)


def _durations(cells: CellReader, chunk: Chunk, header: str) -> Floats:
    text = tidy(chunk.text(header))
    numbers = cells.read_numerals(chunk, header, read_both_ways(text))
    spelled = {}
    for cell in text.filter(numbers.is_null()).drop_nulls().unique():
        with suppress(InputError):
            spelled[cell] = parse_duration("inf" if cell == "∞" else _with_point(cell))
    if spelled:
        numbers = numbers.fill_null(text.replace_strict(spelled, default=math.nan, return_dtype=pl.Float64))
    seconds: Floats = numbers.to_numpy()
    problem = "is not a duration: use seconds (0 or more), 90s, 15m, 6h, 1.5d, 2w, PT6H or inf"
    cells.notices.refuse_cells(chunk, ~(seconds >= 0), header, problem)
    return seconds


def _with_plain_numbers(text: pl.Series, seconds: Floats) -> pl.Series:
    """For output, `1.800,5` becomes `1800.5`. Plain numbers and durations such as `6h` stay as typed."""
    as_typed = (text.cast(pl.Float64, strict=False) == pl.Series(seconds)).fill_null(False) | text.str.contains(r"\pL")
    return text.zip_with(as_typed, pl.Series(seconds).cast(pl.String).str.strip_suffix(".0"))


def _with_point(cell: str) -> str:
    """`1,5h` is an hour and a half. `1,500s` could be either, so it is left to be refused."""
    return re.sub(r",(?![0-9]{3}(?![0-9]))", ".", cell)
