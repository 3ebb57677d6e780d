"""The file in which a connector keeps its place."""

from pathlib import Path
from typing import TypeVar

import msgspec

from hawkcast.destinations import write_whole
from hawkcast.errors import InputError

Saved = TypeVar("Saved", bound=msgspec.Struct)


class _Versioned(msgspec.Struct):
    version: int


def write_cursor(path: Path, cursor: msgspec.Struct) -> None:
    try:
        write_whole(path, msgspec.json.encode(cursor))
    except InputError as error:
        raise InputError(f"the cursor cannot be saved (pass --cursor-file): {error}") from None


def read_cursor(path: Path, kind: type[Saved], newest_version: int, name: str, remedy: str) -> Saved | None:
    """None if there is no file. `name` and `remedy` are for the error about one that holds something else."""
    if not path.exists():
        return None
    try:
        saved = path.read_bytes()
        if (version := msgspec.json.decode(saved, type=_Versioned).version) > newest_version:
            raise InputError(
                f"the cursor in {path} has format {version}, and this release reads up to {newest_version}"
            )
        return msgspec.json.decode(saved, type=kind)
    except (msgspec.DecodeError, UnicodeError) as error:
        raise InputError(f"{path} is not a saved {name} ({error}): {remedy}") from None
