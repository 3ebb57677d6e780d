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
from hawkcast.datasets.reading import nesting, parquet, threads
from hawkcast.datasets.reading.chunk import Chunk, Notices, Origin
from hawkcast.datasets.reading.delimited import best_header_score, read_delimited
from hawkcast.datasets.reading.encodings import utf8_blocks
from hawkcast.datasets.reading.frames import GivenFrame
from hawkcast.datasets.reading.headers import Layout, Role, count_fields, fields_among, find_layout
from hawkcast.datasets.reading.json_rows import looks_like_json, read_json_rows
from hawkcast.datasets.reading.names import fold_name
from hawkcast.datasets.reading.opening import Unpacker, find_parts, open_raw
from hawkcast.datasets.reading.other_rows import data_rows
from hawkcast.errors import InputError

_SAMPLE_ROWS = 1000
_HEAD_BYTES = 2**16
_TOP_SCORE = 4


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
            self._unpacker = Unpacker(role, options.sheet if role == "events" else None, self._header_score, stack)
            self._pipe = None if path.is_dir() or path.is_file() else stack.enter_context(open_raw(path))

    def chunks(
        self, notices: Notices, on_fraction: Callable[[float], None] = lambda fraction: None
    ) -> Iterator[tuple[Chunk, Layout]]:
        notices.account.name = str(self.path)
        for index, part in enumerate(self._parts):
            layouts: dict[tuple[str, ...], Layout] = {}

            def on_part_fraction(fraction: float, index: int = index) -> None:
                on_fraction((index + fraction) / len(self._parts))

            for position, chunk in enumerate(self._plain(self._read(part, notices, on_part_fraction), notices)):
                # A JSON key may be missing from a whole stretch of records.
                for header in next(iter(layouts), ()):
                    chunk.cells.setdefault(header, [None] * len(chunk))
                headers = tuple(chunk.cells)
                if headers not in layouts:
                    layouts[headers] = find_layout(
                        headers, self.role, chunk.path, self.options, partial(_sample, chunk)
                    )
                self._tell(chunk, layout := layouts[headers], notices)
                chunk = data_rows(chunk, layout, position == 0, notices) if chunk.untyped else chunk
                yield chunk, layout
                skipped = int(chunk.skipped.sum())
                notices.account.rows += len(chunk) - skipped
                notices.account.left_out_rows += skipped
        on_fraction(1)

    def _tell(self, chunk: Chunk, layout: Layout, notices: Notices) -> None:
        notices.account.say("Columns", *layout.meanings())
        if layout.assumed and not notices.has_summary:
            notices.note(f"{self.path}: reading {', '.join(layout.assumed)}")
        for choice in layout.choices:
            notices.note(f"{self.path}: {choice}")
        if any(chunk.column(header).count() for header in layout.unnamed):
            notices.note(f"{self.path}: a column with no name is left out")

    def _plain(self, chunks: Iterator[Chunk], notices: Notices) -> Iterator[Chunk]:
        """Rows out of their envelopes, and a dump of posts as items or events."""
        needed, dump = "ts" if self.role == "events" else "item_id", None
        has_own_ids = any(fold_name(field) in ("itemid", "id") for field, _ in self.options.columns)
        for chunk in chunks:
            while needed not in fields_among(list(chunk.cells), self.role, self.options):
                if (inner := nesting.unwrapped(chunk)) is None:
                    break
                chunk = inner
            dump = dump or (None if has_own_ids else threads.dump_of(list(chunk.cells), self.role))
            if dump:
                notices.assume("Rows", dump.meaning, f"{self.path}: reading the rows as {dump.meaning}")
                chunk = threads.as_plain_rows(chunk, dump)
            elif self.role == "events":
                nesting.spread_counts(chunk)
            if chunk.cells or len(chunk) or self.frame:
                yield chunk

    def _header_score(self, table: IO[bytes]) -> int:
        head = table.read(_HEAD_BYTES)
        if head.startswith(parquet.MAGIC) or looks_like_json(head):
            return _TOP_SCORE  # its fields are not looked for, so nothing is chosen over it
        return best_header_score(head, partial(count_fields, role=self.role, options=self.options))

    def _read(self, part: Path | GivenFrame, notices: Notices, on_fraction: Callable[[float], None]) -> Iterator[Chunk]:
        if isinstance(part, GivenFrame):
            yield from part.chunks(on_fraction)
            return
        with ExitStack() as stack:
            raw: IO[bytes] = self._pipe or stack.enter_context(open_raw(part))
            stack.callback(raw.seek, raw.tell())  # for the reader that this one interrupts
            size = raw.seek(0, 2)
            file = stack.enter_context(self._unpacker.opened(raw, part, lambda text: notices.note(f"{part}: {text}")))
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


def _sample(chunk: Chunk, header: str) -> pl.Series:
    cells = chunk.take(np.arange(min(len(chunk), _SAMPLE_ROWS))).text(header)
    return cells.str.strip_chars().replace("", None).drop_nulls()
