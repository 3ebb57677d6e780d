"""JSON Lines and JSON arrays. Blocks of one object a line go to msgspec; anything else is read value by value."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from hawkcast.datasets.reading.chunk import Chunk, Notices, chunk_of_records
from hawkcast.datasets.reading.encodings import MAX_LINE_BYTES
from hawkcast.errors import InputError

Record = dict[str, Any]

_CHUNK_RECORDS = 100_000
_BETWEEN_RECORDS = re.compile(r"(?:[\s,\[\]]|(?://|```).*)*+")
_COMMENT = re.compile(r"(?://|```).*")
_LONE_SURROGATE = "an escaped character is only half there"
_decode_lines = msgspec.json.Decoder(Record).decode_lines
# Unlike msgspec, this takes the NaN that Python and pandas write for a missing number.
_decode_next = json.JSONDecoder().raw_decode


def looks_like_json(head: bytes) -> bool:
    return re.match(rb"(?:\s|(?://|```).*)*+(?:\{\s*[\"}']|\[\s*[{\[\]])", head) is not None


def read_json_rows(blocks: Iterator[bytes], path: Path, notices: Notices) -> Iterator[Chunk]:
    line, open_arrays = 1, 0
    for block in blocks:
        try:
            records = _decode_lines(block)
        except (msgspec.DecodeError, ValueError, RecursionError):
            records = []
        if len(records) == block.count(b"\n") > 0:
            yield _chunk(path, records, list(range(line, line + len(records))))
            line += len(records)
            continue

        text, position, records, lines = _text(block), 0, [], []
        while True:
            between = _BETWEEN_RECORDS.match(text, position)
            gap = between[0] if between else ""
            brackets = _COMMENT.sub("", gap)
            open_arrays += brackets.count("[") - brackets.count("]")
            line, position = line + gap.count("\n"), position + len(gap)
            if position == len(text):
                break
            try:
                record, end = _next_record(text, position)
            except (ValueError, RecursionError) as error:
                if _is_cut_off(text, error) and (more := next(blocks, b"")):
                    if len(text) - position > MAX_LINE_BYTES:
                        limit = (
                            f"the limit of {MAX_LINE_BYTES // 2**20} MiB: write its rows as an array or as JSON Lines"
                        )
                        raise InputError(f"{path}, line {line}: one JSON object is longer than {limit}") from None
                    text, position = text[position:] + _text(more), 0
                    continue
                reason = "nested too deeply" if isinstance(error, RecursionError) else getattr(error, "msg", error)
                notices.refuse(f"{path}, line {line}: this is not a valid JSON object ({reason})", "bad JSON")
                end = text.find("\n", position) % (len(text) + 1)
            else:
                records.append(record)
                lines.append(line)
            line, position = line + text.count("\n", position, end), end
            if len(records) == _CHUNK_RECORDS:
                yield _chunk(path, records, lines)
                records, lines = [], []
        if records:
            yield _chunk(path, records, lines)
    if open_arrays:
        notices.refuse(f"{path}: the JSON array is never closed, so the file may be cut short", "bad JSON")


def _is_cut_off(text: str, error: Exception) -> bool:
    if not isinstance(error, json.JSONDecodeError):
        return False
    return error.pos >= len(text.rstrip()) or error.msg.startswith("Unterminated string")


def _text(block: bytes) -> str:
    return block.decode().replace("\r\n", "\n").replace("\r", "\n")


def _next_record(text: str, position: int) -> tuple[Record, int]:
    record, end = _decode_next(text, position)
    if not isinstance(record, dict):
        raise ValueError("it does not start with {")
    if text.find("\\ud", position, end) >= 0 or text.find("\\uD", position, end) >= 0:
        try:
            msgspec.json.encode(record)
        except UnicodeError:
            raise ValueError(_LONE_SURROGATE) from None
    return record, end


def _chunk(path: Path, records: list[Record], lines: list[int]) -> Chunk:
    return chunk_of_records(path, records, np.array(lines), "line")
