"""Where in a message a value is."""

import re
from typing import Literal, NamedTuple

from hawkcast.errors import InputError, quoted

Root = Literal["value", "key", "headers", "timestamp"]

_STEP = r'"[^"]+"|[^."\[\]]+'
_STEPS = re.compile(rf"(?:{_STEP})(?:\.(?:{_STEP}))*")


class Path(NamedTuple):
    """A step is a key of an object or, if it is digits, a position in an array. A header's one step is its name."""

    root: Root
    steps: tuple[str, ...]

    def __str__(self) -> str:
        steps = [f'"{step}"' if "." in step and self.root != "headers" else step for step in self.steps]
        return ".".join(steps if self.root == "value" else [f"${self.root}", *steps])


# The first of these paths that holds something other than null gives the value.
Source = tuple[Path, ...]

RECORD_TIME = Path("timestamp", ())


def parse_path(text: str) -> Path:
    head, dot, rest = text.partition(".")
    if text == "$timestamp":
        return RECORD_TIME
    if head == "$key":
        return Path("key", _steps(rest, text) if dot else ())
    if head == "$headers" and rest:
        return Path("headers", (rest,))
    if text.startswith("$"):
        raise InputError(f"{quoted(text)} is not a path: only $key, $headers.NAME and $timestamp start with $")
    return Path("value", _steps(text, text))


def parse_source(texts: str | list[str]) -> Source:
    if not texts:
        raise InputError("it is empty: give a path such as properties.post_id")
    return tuple(map(parse_path, [texts] if isinstance(texts, str) else texts))


def describe(source: Source) -> str:
    return " or ".join(map(str, source))


def _steps(dotted: str, whole: str) -> tuple[str, ...]:
    steps = re.findall(_STEP, dotted)
    if not _STEPS.fullmatch(dotted) or any(step != step.strip() for step in steps):
        raise InputError(f'{quoted(whole)} is not a path: write it like post.id, posts.0.id or data."post.id"')
    return tuple(step.strip('"') for step in steps)
