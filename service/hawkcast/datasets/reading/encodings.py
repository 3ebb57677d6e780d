"""From bytes in any encoding to blocks of whole UTF-8 lines."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from hawkcast.datasets.reading.chunk import Notices
from hawkcast.datasets.reading.code_pages import guess_code_page
from hawkcast.errors import InputError, quoted

BLOCK_BYTES = 8 * 2**20
MAX_LINE_BYTES = 16 * 2**20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def utf8_blocks(file: IO[bytes], path: Path, given: str | None, notices: Notices) -> Iterator[bytes]:
    """The `given` encoding is for text that is not Unicode, so one flag serves files that were saved differently."""
    head = file.read(BLOCK_BYTES)
    if head[257:262] == b"ustar":
        raise InputError(f"{path} is a tar archive: unpack it and name the file or the folder")
    marked = _marked_encoding(head) or (given if given and not _extends_ascii(given) else None)
    if marked is not None:
        yield from _whole_lines(_transcode(_blocks(head, file), marked, path), path)
        return
    if head.count(0, 0, 1024) > 32 or head.startswith((b"ARROW1", b"%PDF", b"\x89PNG")):
        raise InputError(f"{path} is not CSV, JSON Lines or Parquet, nor a workbook")

    line, encoding = 1, None
    for block in _whole_lines(_blocks(head, file), path):
        if not block.isascii():
            try:
                encoding = encoding or _settle_encoding(block, path, line, given, notices)
                block = block.decode(encoding).encode()
            except UnicodeDecodeError as error:
                raise _not_in(encoding or "UTF-8", path, line, error) from None
        line += block.count(b"\n")
        yield block


def _settle_encoding(block: bytes, path: Path, line: int, given: str | None, notices: Notices) -> str:
    try:
        block.decode()
    except UnicodeDecodeError as error:
        if given:
            return given
        place = _place(path, line, error)
        if (guess := guess_code_page(block, place)) is None:
            raise
        notices.note(f"{place}: not UTF-8, so read as {guess[0]}, giving {guess[1]}; if that is wrong, pass --encoding")
        return guess[0]
    if given and codecs.lookup(given).name != "utf-8":
        notices.note(f"{path} is valid UTF-8, so --encoding is not applied to it")
    return "UTF-8"


def _extends_ascii(encoding: str) -> bool:
    try:
        return "a,1".encode(encoding).endswith(b"a,1")
    except (LookupError, ValueError):
        raise InputError(f"--encoding {quoted(encoding)} is unknown: use a name such as cp1252 or gbk") from None


def _marked_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[:64:2].count(0), head[1:64:2].count(0)
    if max(even, odd) > 3 and min(even, odd) == 0:
        return "utf-16-be" if even else "utf-16-le"
    return None


def _blocks(head: bytes, file: IO[bytes]) -> Iterator[bytes]:
    yield head
    while block := file.read(BLOCK_BYTES):
        yield block


def _transcode(blocks: Iterator[bytes], encoding: str, path: Path) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder(encoding)()
    line = 1
    try:
        for index, block in enumerate(blocks):
            text = decoder.decode(block)
            line += text.count("\n")
            yield (text if index else text.removeprefix("\ufeff")).encode()
        decoder.decode(b"", final=True)
    except UnicodeDecodeError as error:
        raise _not_in(encoding, path, line, error) from None
    except UnicodeError as error:
        raise InputError(f"{path} is not {encoding} text ({error}): name its encoding with --encoding") from None


def _whole_lines(blocks: Iterator[bytes], path: Path) -> Iterator[bytes]:
    """A JSON array may be one line of any length, so that is also cut after a closing brace."""
    waiting: list[bytes] = []
    is_array = None
    for block in blocks:
        if is_array is None:
            is_array = re.match(rb"\s*\[\s*[\[{]", block) is not None
        # A carriage return at the very end may be the first half of a line end.
        end = block.rfind(b"\n") + 1 or block.rfind(b"\r", 0, -1) + 1 or (block.rfind(b"}") + 1 if is_array else 0)
        if sum(map(len, waiting)) + (max(block.find(b"\n"), 0) if end else len(block)) > MAX_LINE_BYTES:
            raise InputError(f"{path} has a line that is longer than the limit of {MAX_LINE_BYTES // 2**20} MiB")
        if end:
            yield b"".join([*waiting, block[:end]])
            waiting = []
        waiting.append(block[end:])
    if rest := b"".join(waiting):
        yield rest + b"\n"


def _place(path: Path, first_line: int, error: UnicodeDecodeError) -> str:
    line = first_line + error.object.count(b"\n", 0, error.start)
    return f"{path}, line {line}"


def _not_in(encoding: str, path: Path, first_line: int, error: UnicodeDecodeError) -> InputError:
    near = bytes(error.object[max(error.start - 12, 0) : error.end + 12])
    return InputError(
        f"{_place(path, first_line, error)}: {quoted(near, 100)} is not {encoding} text: "
        "save the whole file as UTF-8, or name its encoding with --encoding"
    )
