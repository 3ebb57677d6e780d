"""Finding values in a decoded message."""

import json
import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Final, NamedTuple

import msgspec

from hawkcast.errors import InputError
from hawkcast.events.decoding import explain_decode_error, json_text
from hawkcast.events.limits import Limits
from hawkcast.inputs.paths import Path, Source

# Unlike null, which a message says on purpose.
MISSING: Final = msgspec.UNSET


class Unreadable(NamedTuple):
    """A part of a message that could not be decoded. That matters only if a path is read from it."""

    error: InputError


_ESCAPE = re.compile(r"\\\\|\\u(?i:d[89ab][0-9a-f]{2})\\u(?i:d[c-f][0-9a-f]{2})|(?P<half>\\u(?i:d[89a-f][0-9a-f]{2}))")
_decode = msgspec.json.Decoder().decode


def parse_json(raw: bytes, limits: Limits) -> Any:
    text = json_text(raw, limits)
    try:
        return _decode(text)
    except (msgspec.DecodeError, ValueError) as error:
        # JavaScript cuts text in the middle of an emoji, and Python writes NaN. Most such fields are not even read.
        with suppress(ValueError):
            return json.loads(_ESCAPE.sub(_mended, text.decode()))
        raise explain_decode_error(error) from None


def _mended(escape: re.Match[str]) -> str:
    return "\ufffd" if escape["half"] else escape[0]


def walk(value: Any, steps: tuple[str, ...], limits: Limits) -> Any:
    """Text that holds JSON is entered too, as in a database's JSON column."""
    for step in steps:
        if type(value) is not dict:
            if isinstance(value, str) and value.lstrip().startswith(("{", "[")):
                value = parse_json(value.encode(), limits)
            if value is None:
                return None
            if isinstance(value, list) and step.isascii() and step.isdigit() and int(step) < len(value):
                value = value[int(step)]
                continue
            if not isinstance(value, dict):
                return MISSING
        if type(value := value.get(step, MISSING)) is Unreadable:
            raise InputError(str(value.error), value.error.reason)
    return value


class Document:
    """A message's value, with a way to what lies outside it."""

    __slots__ = ("_limits", "_outside", "value")

    def __init__(self, value: Any, outside: Callable[[Path], Any], limits: Limits) -> None:
        self.value, self._outside, self._limits = value, outside, limits

    def at(self, path: Path) -> Any:
        try:
            return walk(self.value, path.steps, self._limits) if path.root == "value" else self._outside(path)
        except InputError as error:
            raise InputError(f"{path}: {error}", error.reason) from None

    def find(self, source: Source) -> Any:
        """The first value that is not null, or else None."""
        for path in source:
            if (value := self.at(path)) is not None and value is not MISSING:
                return value
        return None
