"""CSV and its relatives. Well-formed blocks go to polars; the csv module takes the others, row by row."""

import csv
import itertools
import re
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
import polars as pl

from hawkcast.datasets.formulas import unguard
from hawkcast.datasets.reading.chunk import Chunk, Notices
from hawkcast.errors import InputError, quoted

# How many fields a row names.
HeaderScore = Callable[[Sequence[str]], int]

MAX_ROW_BYTES = 2**20

_DELIMITERS = ",;\t|"
_HEADER_SEARCH_LINES = 60
_MAX_COLUMNS = 20_000
_NEXT_TABLE = re.compile(rb"\n(?:[,;\t]*\r?\n)++(#.*|[^0-9\n]+\n)")
_MAX_COLUMNS_CHECKED = 200
_DECIMAL_COMMA = re.compile(rb'"-?(?![1-9][0-9]{0,2},[0-9]{3}")[0-9.]+,[0-9]+"')


def read_delimited(
    blocks: Iterator[bytes], path: Path, delimiter: str | None, score: HeaderScore, notices: Notices
) -> Iterator[Chunk]:
    head, blocks = b"", _within_limit(blocks, path)
    while head.count(b"\n") + head.count(b"\r") < 2 * _HEADER_SEARCH_LINES and (block := next(blocks, b"")):
        head += block
    lines = _first_lines(head)
    delimiter, row, header_lines, headers = _find_header(lines, path, _given(delimiter), score)
    if above := [line.strip() for line in lines[: row - 1] if line.strip(' \t\r\n,;|"')]:
        notices.note(f"{path}: the header is row {row}; what is above it is left out, starting with {quoted(above[0])}")

    blocks = itertools.chain([head[len("".join(lines[:header_lines]).encode()) :]], blocks)
    if lines[0].startswith("# --"):
        blocks = _first_table(blocks, path, notices)
    schema = dict.fromkeys(headers, pl.String)
    for block in blocks:
        frame = _parse_strictly(block, delimiter, headers)
        if frame is None:
            records = _parse_leniently(block, blocks, delimiter, len(headers), path, row, notices)
            frame = pl.DataFrame(records, schema=schema, orient="row")
        rows = np.arange(row + 1, row + 1 + len(frame))
        row += len(frame)
        decimal_point = delimiter == "," and not (b'"' in block and _DECIMAL_COMMA.search(block))
        yield Chunk(
            path, dict(frame.to_dict()), rows, untyped=True, decimal_point=decimal_point, preamble="\n".join(above)
        )


def best_header_score(head: bytes, score: HeaderScore) -> int:
    """Of any row near the top of a text, with any delimiter."""
    lines = [line.replace('"', "") for line in head.decode(errors="replace").splitlines()[:_HEADER_SEARCH_LINES]]
    return max((score(line.split(mark)[:_MAX_COLUMNS_CHECKED]) for line in lines for mark in _DELIMITERS), default=0)


def _first_lines(head: bytes) -> list[str]:
    found = itertools.islice(re.finditer(rb"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+", head), _HEADER_SEARCH_LINES)
    return [line[0].decode() for line in found]


def _within_limit(blocks: Iterator[bytes], path: Path) -> Iterator[bytes]:
    for block in blocks:
        start = 0
        while len(block) - start > MAX_ROW_BYTES:
            stop = start + MAX_ROW_BYTES + 1
            if not (start := block.rfind(b"\n", start, stop) + 1 or block.rfind(b"\r", start, stop) + 1):
                raise InputError(
                    f"{path} has a line that is longer than the limit of {MAX_ROW_BYTES // 2**20} MiB for CSV"
                )
        yield block


def _first_table(blocks: Iterator[bytes], path: Path, notices: Notices) -> Iterator[bytes]:
    """A report that starts with comments may hold further tables, each after a blank line."""
    for block in blocks:
        if found := _NEXT_TABLE.search(block):
            notices.note(f"{path}: the tables from {quoted(found[1].decode().strip())} on are left out")
            yield block[: found.start() + 1]
            return
        yield block


def _given(delimiter: str | None) -> str | None:
    delimiter = {"tab": "\t", "\\t": "\t", "space": " "}.get((delimiter or "").lower(), delimiter)
    if delimiter is not None and (len(delimiter.encode()) != 1 or delimiter in '"\r\n'):
        raise InputError(f"--delimiter {quoted(delimiter)} is not one ASCII character, or the word tab")
    return delimiter


def _find_header(
    lines: list[str], path: Path, delimiter: str | None, score: HeaderScore
) -> tuple[str, int, int, list[str]]:
    """The delimiter, the header's row, how many lines it ends after, and its cells."""
    best = None
    if any(line.count(mark) > _MAX_COLUMNS for line in lines for mark in delimiter or _DELIMITERS if '"' not in line):
        raise InputError(f"{path} has more than the limit of {_MAX_COLUMNS:,} columns")
    for candidate in delimiter or _DELIMITERS:
        reader = csv.reader(lines, delimiter=candidate, skipinitialspace=True)
        try:
            rows = [(cells, reader.line_num) for cells in reader]
        except csv.Error:
            continue
        widths = Counter(len(cells) for cells, _ in rows if cells)
        for index, (cells, end) in enumerate(rows):
            if any(cell.strip() for cell in cells):
                rank = (
                    min(score(cells[:_MAX_COLUMNS_CHECKED]), 3),
                    len(cells) > 1,
                    widths[len(cells)] == max(widths.values()),
                    -index,
                )
                if best is None or rank > best[0]:
                    best = rank, (candidate, index + 1, end, cells)
    if best is None:
        raise InputError(f"{path} has no header row")
    delimiter, row, end, cells = best[1]
    names = unguard(pl.Series(cells, dtype=pl.String))
    headers = [name or f"Unnamed: {position}" for position, name in enumerate(names, 1)]
    for header, count in Counter(headers).items():
        if count > 1:
            raise InputError(f"{path}, row {row}: {count} columns are named {quoted(header)}; rename all but one")
    return delimiter, row, end, headers


def _parse_strictly(block: bytes, delimiter: str, headers: list[str]) -> pl.DataFrame | None:
    """None unless every row is blank or has the header's width, with quotes as RFC 4180 has them."""
    if not block.strip() or not block.endswith(b"\n") or len(headers) > _MAX_COLUMNS_CHECKED:
        return None
    # polars refuses a row that is too long, so the right total means that none is too short.
    evenly_split = (
        b'"' not in block
        and (b"\r" not in block or block.count(b"\r") == block.count(b"\r\n"))
        and block.count(delimiter.encode()) == block.count(b"\n") * (len(headers) - 1)
    )
    try:
        if not evenly_split:
            mark = f"\\x{ord(delimiter):02x}"
            cell = rf'(?:[^"\r\n{mark}]*|"(?:[^"]|"")*")'
            pattern = rf"\A(?:(?:{cell}(?:{mark}{cell}){{{len(headers) - 1}}})?\r?\n)*\z"
            if not pl.Series([block.decode()]).str.contains(pattern)[0]:
                return None
        # A first row of our own stops polars from taking the data's first bytes for a compression format's.
        first_row = delimiter.join("x" * len(headers)).encode() + b"\n"
        schema = dict.fromkeys(headers, pl.String)
        return pl.read_csv(first_row + block, has_header=False, separator=delimiter, schema=schema)[1:]
    except pl.exceptions.PolarsError:
        return None


def _parse_leniently(
    block: bytes, blocks: Iterator[bytes], delimiter: str, width: int, path: Path, row: int, notices: Notices
) -> list[list[str | None]]:
    """The block's rows. If it ends inside quotes, the next block is taken too."""
    waiting = deque(block.splitlines(keepends=True))

    def lines() -> Iterator[str]:
        while True:
            if not waiting:
                waiting.extend(next(blocks, b"").splitlines(keepends=True))
            if not waiting:
                return
            yield waiting.popleft().decode()

    reader = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True, strict=True)
    records: list[list[str | None]] = []
    while waiting:
        place = f"{path}, row {row + len(records) + 1}"
        try:
            cells = next(reader)
        except csv.Error as error:
            raise InputError(
                f'{place}: a quote is unclosed or out of place ({error}); in quotes, write " as ""'
            ) from None
        if [cell.strip().lower() for cell in cells[width:]] == ["grand total"]:
            notices.note(f"{place} ({quoted(cells[-1])}) holds no data and is left out")
            notices.account.left_out_rows += 1
            cells = []
        elif any(cell.strip() for cell in cells[width:]):
            advice = f"put quotes around a cell that holds {quoted(delimiter)}, or pass --delimiter"
            notices.refuse(f"{place}: there are {len(cells)} cells but {width} headers; {advice}", "long row")
            notices.account.left_out_rows += 1
            cells = []
        elif 1 < len(cells) < width:
            notices.note(f"{place}: there are {len(cells)} cells but {width} headers; the rest count as empty", "short")
        records.append([cell or None for cell in cells[:width]] + [None] * (width - len(cells)))
    return records
