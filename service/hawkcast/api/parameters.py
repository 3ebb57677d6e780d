"""Reading query strings and bodies, within the limits."""

import math
import re
from collections.abc import Sequence
from difflib import get_close_matches
from functools import lru_cache
from typing import TypeVar
from urllib.parse import unquote_to_bytes

import msgspec
from fastapi import Request

from hawkcast.api.responses import WARNINGS, Refusal
from hawkcast.errors import InputError, TooLarge, quoted
from hawkcast.events.decoding import check_id, explain_decode_error, json_text
from hawkcast.events.event import COUNTED_TYPES, CountedType
from hawkcast.events.times import parse_duration, parse_time
from hawkcast.settings import Settings

# Version 0.1.0 ignored names like these, so refusing them could break a caller.
_ONCE_IGNORED = ("target", "offset", "flagged")
_MAX_WARNINGS = 10
_BOOLEANS = {"true": True, "1": True, "false": False, "0": False}
# An unescaped + in a URL arrives as a space.
_SPACE_BEFORE_OFFSET = re.compile(r"(?<=:[0-9]{2})(\.[0-9]+)? (?=[0-9]{2}:?[0-9]{2}$)")

_Shape = TypeVar("_Shape")


class Query:
    """A request's parameters. FastAPI's own parsing would cost more than the forecast does.

    A name that looks like a misspelling of a known one is refused, unless `lenient`. Any other is ignored, with a
    warning in the answer.
    """

    def __init__(self, request: Request, known: tuple[str, ...], settings: Settings, lenient: bool = False) -> None:
        self._settings = settings
        self._values: dict[str, list[str]] = {}
        self.warnings: list[str] = []
        for pair in request.scope["query_string"].replace(b"+", b" ").split(b"&"):
            raw_name, _, raw_value = pair.partition(b"=")
            name = _text(raw_name, "replace" if lenient else "strict")
            if name in known:
                self._values.setdefault(name, []).append(_text(raw_value))
            elif name and len(self.warnings) < _MAX_WARNINGS:
                close = get_close_matches(name.lower(), known, n=1, cutoff=0.8)
                advice = f"did you mean {close[0]}?" if close else f"this route takes {', '.join(known)}"
                if close and not lenient and not (request.method == "GET" and close[0] in _ONCE_IGNORED):
                    raise InputError(f"there is no parameter {quoted(name)}: {advice}")
                self.warnings.append(f"the unknown parameter {quoted(name)} was ignored: {advice}")
        if self.warnings:
            request.scope[WARNINGS] = self.warnings

    def text(self, name: str) -> str | None:
        values = self._values.get(name)
        if values and len(values) > 1:
            raise InputError(f"{name} is given {len(values)} times, and takes one value")
        return values[0] if values else None

    def item_id(self) -> str:
        if (text := self.text("item_id")) is None:
            raise InputError("item_id is required")
        return check_id(text, "item_id", self._settings.limits)

    def at(self) -> float | None:
        text = self.text("at")
        return None if text is None else parse_time(_SPACE_BEFORE_OFFSET.sub(r"\1+", text), "at")

    def horizons(self) -> tuple[float, ...]:
        return read_horizons(self._values.get("horizon"), self._settings)

    def target(self, from_body: str | None = None) -> CountedType | None:
        in_url, in_body = read_target(self.text("target")), read_target(from_body)
        if in_url and in_body and in_url != in_body:
            raise InputError(f"target is {in_url} in the URL, but {in_body} in the body")
        return in_body or in_url

    def flag(self, name: str) -> bool:
        if (text := self.text(name)) is None:
            return False
        if text.lower() not in _BOOLEANS:
            raise InputError(f"{name} {quoted(text)} is neither true nor false")
        return _BOOLEANS[text.lower()]

    def number(self, name: str) -> float | None:
        if (text := self.text(name)) is None:
            return None
        try:
            number = float(text)
        except ValueError:
            number = math.nan
        if not 0 <= number < math.inf:
            raise InputError(f"{name} {quoted(text)} is not a finite number of 0 or more")
        return number

    def whole_number(self, name: str, least: int, most: int) -> int | None:
        if (number := self.number(name)) is not None and not (number.is_integer() and least <= number <= most):
            raise InputError(f"{name} must be a whole number from {least} to {most}")
        return None if number is None else int(number)


def read_target(given: str | None) -> CountedType | None:
    if given is None:
        return None
    for name in COUNTED_TYPES:
        if name == given.strip().lower():
            return name
    raise InputError(f"target {quoted(given)} is not one of {', '.join(COUNTED_TYPES)}")


def read_horizons(given: Sequence[str | float] | None, settings: Settings) -> tuple[float, ...]:
    if given is None:
        return tuple(settings.horizons)
    if not 0 < len(given) <= settings.limits.batch_horizons:
        raise InputError(f"{len(given)} horizons: give 1 to {settings.limits.batch_horizons}", "over_limit")
    return tuple(map(_parse_horizon, given))


_parse_horizon = lru_cache(maxsize=256)(parse_duration)


async def read_body(request: Request, max_bytes: int) -> bytes:
    """Refuses an oversized body by its declared length, or else as soon as too much has arrived."""
    if request.headers.get("content-encoding", "identity").lower() != "identity":
        raise Refusal(415, "compressed_body", "Content-Encoding is not supported: send the body uncompressed")
    too_large = TooLarge(f"the body is over the limit of {max_bytes} bytes")
    if int(request.headers.get("content-length", 0)) > max_bytes:
        raise too_large
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > max_bytes:
            raise too_large
    return bytes(body)


async def read_json(request: Request, shape: type[_Shape], settings: Settings) -> _Shape:
    text = json_text(await read_body(request, settings.limits.body_bytes), settings.limits)
    try:
        return msgspec.json.decode(text, type=shape)
    except (msgspec.DecodeError, ValueError) as error:
        raise explain_decode_error(error) from None


def _text(raw: bytes, errors: str = "strict") -> str:
    try:
        return (unquote_to_bytes(raw) if b"%" in raw else raw).decode(errors=errors)
    except UnicodeDecodeError:
        raise InputError("the query string is not valid UTF-8") from None
