"""Some rows of a file, whatever its format, and how trouble with them is reported."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
import polars as pl

from hawkcast.arrays import Bools, Ints
from hawkcast.datasets.reading.account import Account
from hawkcast.errors import InputError, quoted

# Rows to blame: a mask, in which null means no.
Mask = pl.Series | Bools
# A file, or the name that messages give to a data frame.
Origin = Path | str

CHUNK_ROWS = 500_000
_MAX_CELLS = 50_000_000


@dataclass
class Chunk:
    path: Origin
    cells: dict[str, pl.Series | list[Any]]  # by header; JSON values are kept as decoded
    rows: Ints  # as a spreadsheet or an editor numbers them
    row_word: str = "row"
    untyped: bool = False  # every cell is text, as in CSV
    decimal_point: bool = True  # whether 1.234 is safely a little over one
    preamble: str = ""  # the lines above the header
    skipped: Bools = field(init=False)

    def __post_init__(self) -> None:
        self.skipped = np.zeros(len(self.rows), np.bool_)

    def __len__(self) -> int:
        return len(self.rows)

    def column(self, header: str) -> pl.Series:
        """A column in its own type. JSON values that are not all of one plain type become text."""
        cells = self.cells[header]
        if isinstance(cells, pl.Series):
            return cells
        if set(map(type, cells)) <= {int, type(None)}:
            try:
                return pl.Series(cells, dtype=pl.Int64)
            except (TypeError, OverflowError):
                pass
        return pl.Series(
            [cell if cell is None or type(cell) is str else _as_json(cell) for cell in cells], dtype=pl.String
        )

    def text(self, header: str) -> pl.Series:
        column = self.column(header)
        if column.dtype.is_nested() or column.dtype == pl.Duration:
            return pl.Series([cell if cell is None else _as_json(cell) for cell in column.to_list()], dtype=pl.String)
        return column.cast(pl.String)

    def values(self, header: str, rows: Ints) -> list[Any]:
        cells = self.cells[header]
        return cells.gather(rows).to_list() if isinstance(cells, pl.Series) else [cells[row] for row in rows]

    def take(self, rows: Ints) -> "Chunk":
        cells: dict[str, pl.Series | list[Any]] = {
            header: column.gather(rows) if isinstance(column, pl.Series) else self.values(header, rows)
            for header, column in self.cells.items()
        }
        return Chunk(self.path, cells, self.rows[rows], self.row_word, self.untyped, self.decimal_point, self.preamble)

    def place(self, row: int, header: str | None = None) -> str:
        return f"{self.path}, {self.row_word} {self.rows[row]}" + (f", column {quoted(header)}" if header else "")

    def describe(self, row: int, header: str, problem: str) -> str:
        cell = self.take(np.array([row])).text(header)[0]
        return f"{self.place(row, header)}: {quoted(cell) if cell else 'an empty cell'} {problem}"


def chunk_of_records(path: Origin, records: list[dict[str, Any]], rows: Ints, row_word: str) -> Chunk:
    keys = dict.fromkeys(key for layout in dict.fromkeys(map(tuple, records)) for key in layout)
    if len(keys) * len(records) > _MAX_CELLS:
        raise InputError(f"{path}: the objects have {len(keys):,} different keys, so they are not rows of one table")
    return Chunk(path, {key: [record.get(key) for record in records] for key in keys}, rows, row_word)


def durations_as_seconds(column: pl.Series) -> pl.Series:
    return column.dt.total_microseconds() / 1e6 if column.dtype == pl.Duration else column


def _as_json(value: Any) -> str:
    if isinstance(value, float):
        return repr(value)
    return msgspec.json.encode(value, enc_hook=str).decode().strip('"')


class Notices:
    """Gathers one notice for each kind of thing that the reader assumed or left out, and an account of the table."""

    def __init__(self, on_notice: Callable[[str], None], on_summary: Callable[[str], None] | None = None) -> None:
        self._on_notice, self._on_summary = on_notice, on_summary
        self.account = Account("")
        self._notices: dict[object, tuple[str, int]] = {}
        self.skip_bad_rows = False

    def note(self, text: str, kind: object = None, count: int = 1) -> None:
        """Of the notices of one `kind`, the first is shown with a count of the others."""
        first, earlier = self._notices.get(kind or text, (text, 0))
        self._notices[kind or text] = first, earlier + count if kind else 1

    @property
    def has_summary(self) -> bool:
        """If so, what the account says needs no notice."""
        return self._on_summary is not None

    def assume(self, topic: str, meaning: str, notice: str) -> None:
        self.account.say(topic, meaning)
        if not self.has_summary:
            self.note(notice)

    def note_cells(self, chunk: Chunk, mask: Mask, header: str, remark: str) -> None:
        if len(rows := _rows_in(mask)):
            self.note(chunk.describe(rows[0], header, remark), (header, remark), len(rows))

    def refuse_cells(self, chunk: Chunk, mask: Mask, header: str, problem: str) -> None:
        """Stop at the first of these cells or, if the user has asked for that, leave their rows out."""
        rows = _rows_in(mask)
        if len(rows := rows[~chunk.skipped[rows]]):
            self.refuse(chunk.describe(rows[0], header, problem), (header, problem), len(rows))
            chunk.skipped[rows] = True

    def refuse(self, text: str, kind: object, count: int = 1) -> None:
        if not self.skip_bad_rows:
            raise InputError(text)
        self.note(f"skipped {text}", kind, count)

    def flush(self) -> None:
        if self._on_summary and self.account.name:
            self._on_summary(self.account.text())
        self.account = Account("")
        for text, count in self._notices.values():
            self._on_notice(text + (f" (and {count - 1:,} more like it)" if count > 1 else ""))
        self._notices.clear()


def stop_at(chunk: Chunk, mask: Mask, header: str, problem: str) -> None:
    """For cells that are ambiguous, not wrong: skipping them would lose good rows."""
    if len(rows := _rows_in(mask)):
        raise InputError(chunk.describe(rows[0], header, problem))


def _rows_in(mask: Mask) -> Ints:
    return mask.arg_true().to_numpy().astype(np.int64) if isinstance(mask, pl.Series) else np.flatnonzero(mask)
