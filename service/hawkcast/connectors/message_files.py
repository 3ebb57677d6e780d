"""Sample messages from a file, in the ways that people save them."""

import json
import re
from base64 import b64decode
from codecs import BOM_UTF8, BOM_UTF16_BE, BOM_UTF16_LE
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from hawkcast.datasets.reading.opening import decompressed, open_raw
from hawkcast.errors import InputError
from hawkcast.inputs.formats import Headers
from hawkcast.inputs.framing import read_frame

_MAX_BYTES = 64 * 2**20
_POSITION = {"topic", "partition", "offset"}
_KCAT_KEYS = _POSITION | {"tstype", "ts", "broker", "headers", "key", "payload"}
_DEAD_LETTER_KEYS = _POSITION | {"reason", "input", "encoding"}
# Between messages: commas, comments, Markdown's fences and kcat's remarks.
_GAP = re.compile(r"(?:[\s,\ufeff]+|(?:#|//|```|% )[^\t\r\n]*(?![^\r\n]))*")
_LINE = re.compile(r"[^\r\n]+")
# What may follow a message: the end of its line, or the next message.
_ENDING = re.compile(r"[ \t]*(?:,?[ \t]*(?:[\r\n{]|\Z))")

_decode_at = json.JSONDecoder(parse_int=str, parse_float=str, strict=False).raw_decode


class Sample(NamedTuple):
    place: str
    value: bytes | None
    key: bytes | None = None
    headers: Headers = ()
    timestamp_ms: float | None = None


def read_samples(path: Path, count: int) -> list[Sample]:
    """The first so many. They are not checked here: the mapping says what is wrong with each, as a worker would."""
    with open_raw(path) as file, decompressed(file, path, "events") as stream:
        raw = stream.read(_MAX_BYTES)
    if raw.startswith((BOM_UTF16_LE, BOM_UTF16_BE)):
        text = raw.decode("utf-16", "replace")
    elif read_frame(raw, None):
        return [Sample("the whole file", raw)]
    else:
        text = raw.removeprefix(BOM_UTF8).decode(errors="surrogateescape")
    samples, line, counted_to = [], 1, 0
    for start, end in islice(_spans(text, path), count):
        line, counted_to = line + text.count("\n", counted_to, start), start
        samples.append(_sample(f"line {line}", text[start:end]))
    if not samples:
        raise InputError(f"{path} holds no messages")
    return samples


def _spans(text: str, path: Path) -> Iterator[tuple[int, int]]:
    """A message is a JSON object, which may take many lines or be in an array, or else one line."""
    position = 0
    while (start := _skip(text, position)) < len(text):
        position = _end_of_line(text, start)
        if text[start] not in "{[":
            # A tab at the start of a line stands for an empty field.
            yield max(text.rfind("\n", 0, start), text.rfind("\r", 0, start)) + 1, position
            continue
        try:
            _, end = _decode_at(text, start)
        except (ValueError, RecursionError) as error:
            if len(text[start:position].strip()) == 1:
                raise InputError(f"{path} is not valid JSON: {error}") from None
            yield start, position
            continue
        if not _ENDING.match(text, end):
            position = _end_of_line(text, end)
            yield start, position
        else:
            yield from _elements(text, start) if text[start] == "[" else [(start, end)]
            position = end


def _elements(text: str, start: int) -> Iterator[tuple[int, int]]:
    end = start + 1
    while text[start := _skip(text, end)] != "]":
        _, end = _decode_at(text, start)
        yield start, end


def _skip(text: str, position: int) -> int:
    return found.end() if (found := _GAP.match(text, position)) else position


def _end_of_line(text: str, position: int) -> int:
    return found.end() if (found := _LINE.match(text, position)) else position


def _sample(place: str, text: str) -> Sample:
    """A line of `kcat -J`, or a dead letter, stands for the message inside it."""
    try:
        outer = json.loads(text, strict=False) if '"offset"' in text else None
        if isinstance(outer, dict) and _POSITION | {"payload"} <= outer.keys() <= _KCAT_KEYS:
            flat = outer.get("headers") or []
            headers = [(str(name), _bytes(value)) for name, value in zip(flat[::2], flat[1::2], strict=True)]
            return Sample(place, _bytes(outer["payload"]), _bytes(outer.get("key")), headers, float(outer.get("ts", 0)))
        if isinstance(outer, dict) and outer.keys() >= _DEAD_LETTER_KEYS:
            return Sample(place, b64decode(outer["input"]) if outer["encoding"] == "base64" else _bytes(outer["input"]))
    except (ValueError, TypeError, KeyError, RecursionError):
        pass
    return Sample(place, _bytes(text))


def _bytes(value: Any) -> bytes | None:
    if value is None:
        return None
    return (value if isinstance(value, str) else json.dumps(value)).encode(errors="surrogateescape")
