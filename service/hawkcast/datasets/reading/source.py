"""A file or a folder of any format, or a data frame, as chunks of data rows."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np
import polars as pl

from hawkcast.datasets.read_options import ReadOptions
from hawkcast.datasets.reading import parquet
from hawkcast.datasets.reading.chunk import Chunk, Notices, Origin
from hawkcast.datasets.reading.delimited import read_delimited
from hawkcast.datasets.reading.encodings import utf8_blocks
from hawkcast.datasets.reading.frames import GivenFrame
from hawkcast.datasets.reading.headers import Layout, Role, count_fields, find_layout
from hawkcast.datasets.reading.json_rows import looks_like_json, read_json_rows
from hawkcast.datasets.reading.opening import decompressed, find_parts, open_raw
from hawkcast.errors import InputError, quoted

_TOTALS = r"(?i)\A(?:(?:grand |sub)?totals?|sum|summe|gesamt|```)\W*\z"


class Source:
    """Can be read more than once, and by two readers at a time. `stack` closes what it keeps open."""

    def __init__(self, table: Path | GivenFrame, role: Role, options: ReadOptions, stack: ExitStack) -> None:
        self.role, self.options = role, options
        self.frame: GivenFrame | None = None
        self.path: Origin
        self._parts: Sequence[Path | GivenFrame]
        if isinstance(table, GivenFrame):
            self.frame, self.path, self._parts = table, str(table), [table]
            self.options = replace(options, categories=options.categories + table.categories)
        else:
            self.path = path = Path("/dev/stdin") if str(table) == "-" else table
            self._parts = find_parts(path, role)
            self._pipe = None if path.is_dir() or path.is_file() else stack.enter_context(open_raw(path))

    def chunks(
        self, notices: Notices, on_fraction: Callable[[float], None] = lambda fraction: None
    ) -> Iterator[tuple[Chunk, Layout]]:
        for index, part in enumerate(self._parts):
            layouts: dict[tuple[str, ...], Layout] = {}

            def on_part_fraction(fraction: float, index: int = index) -> None:
                on_fraction((index + fraction) / len(self._parts))

            for position, chunk in enumerate(self._read(part, notices, on_part_fraction)):
                # A JSON key may be missing from a whole stretch of records.
                for header in next(iter(layouts), ()):
                    chunk.cells.setdefault(header, [None] * len(chunk))
                headers = tuple(chunk.cells)
                if headers not in layouts:
                    layouts[headers] = find_layout(headers, self.role, chunk.path, self.options)
                layout = layouts[headers]
                if layout.assumed:
                    notices.note(f"{self.path}: reading {', '.join(layout.assumed)}")
                for header in layout.unnamed:
                    if chunk.column(header).count():
                        notices.note(f"{self.path}: a column with no name is left out")
                yield _data_rows(chunk, layout, position == 0, notices) if chunk.untyped else chunk, layout
        on_fraction(1)

    def _read(self, part: Path | GivenFrame, notices: Notices, on_fraction: Callable[[float], None]) -> Iterator[Chunk]:
        if isinstance(part, GivenFrame):
            yield from part.chunks(on_fraction)
            return
        with ExitStack() as stack:
            raw: IO[bytes] = self._pipe or stack.enter_context(open_raw(part))
            stack.callback(raw.seek, raw.tell())  # for the reader that this one interrupts
            size = raw.seek(0, 2)
            file = stack.enter_context(decompressed(raw, part, self.role))
            is_parquet = file.read(len(parquet.MAGIC)) == parquet.MAGIC
            file.seek(0)
            if is_parquet:
                in_place = file is raw and self._pipe is None
                yield from parquet.read_parquet(None if in_place else file, part, Path(self.path), on_fraction)
                return
            blocks = utf8_blocks(file, part, self.options.encoding, notices)
            head = next((block for block in blocks if block.strip()), b"")
            if not head:
                if Path(self.path).is_dir():
                    return
                raise InputError(f"{part} is empty")
            blocks = itertools.chain([head], blocks)
            if looks_like_json(head):
                chunks = read_json_rows(blocks, part, notices)
            else:
                score = partial(count_fields, role=self.role, options=self.options)
                chunks = read_delimited(blocks, part, self.options.delimiter, score, notices)
            for chunk in chunks:
                on_fraction(raw.tell() / size)
                yield chunk


def _data_rows(chunk: Chunk, layout: Layout, is_first: bool, notices: Notices) -> Chunk:
    """Without blank rows, repeated headers, a row of units and rows of totals."""
    id_header = layout.fields["item_id"]
    time_header = next((layout.fields[f] for f in ("ts", "created_at", "age_seconds") if f in layout.fields), id_header)
    ids, times = chunk.column(id_header), chunk.column(time_header)
    # A time that starts with a digit clears nearly every row at little cost.
    suspect = times.is_null() | (times < "0") | (times >= ":") | ids.is_null()
    ends_with_sums = _ends_with_sums(ids, times)
    suspects = (suspect.scatter(len(chunk) - 1, True) if ends_with_sums else suspect).arg_true().to_numpy()
    if not len(suspects):
        return chunk
    cells = pl.DataFrame(
        {h: chunk.column(h).gather(suspects).str.strip_chars(" \t\xa0\ufeff\x1a") for h in chunk.cells}
    )
    cells = cells.select(pl.all().replace("", None))
    column = [pl.nth(position) for position in range(cells.width)]
    item_id, time = (column[cells.columns.index(header)] for header in (id_header, time_header))
    first = pl.coalesce(column)
    if layout.spare_time is not None:
        time = time.fill_null(column[cells.columns.index(layout.spare_time)])
    undated = time.is_null() | time.str.contains(_TOTALS) | ends_with_sums
    has_digit = pl.any_horizontal(cell.str.contains("[0-9]") for cell in column).fill_null(False)
    kinds = cells.select(
        blank=first.is_null(),
        header=(item_id == id_header) & (time == time_header) & (cells.width > 1),
        totals=first.str.contains(_TOTALS) & undated,
        units=pl.lit(pl.Series(suspects == 0)) & is_first & item_id.is_null() & ~has_digit & first.is_not_null(),
        first=first,
    )
    keep = np.ones(len(chunk), np.bool_)
    for kind, what in (("blank", ""), ("header", "the header again"), ("totals", "no data"), ("units", "units")):
        found = kinds[kind].arg_true().to_numpy()
        keep[suspects[found]] = False
        if what and len(found):
            start = quoted(kinds["first"][int(found[0])])
            notices.note(f"{chunk.place(suspects[found[0]])} ({start}) holds {what} and is left out", kind, len(found))
    return chunk if keep.all() else chunk.take(np.flatnonzero(keep))


def _ends_with_sums(ids: pl.Series, times: pl.Series) -> bool:
    """A spreadsheet's row of totals may add up even the times."""
    if len(ids) < 3 or not ids.tail(1).str.contains(_TOTALS).any():
        return False
    numbers = times.cast(pl.Float64, strict=False).to_numpy()
    return bool(np.isclose(np.nansum(numbers[:-1]), numbers[-1]))
