"""From a path to bytes: folders of parts, pipes and compression. Formats are told by content, not by name."""

import bz2
import gzip
import lzma
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePath
from typing import IO, cast

from backports import zstd

from hawkcast.errors import InputError

_DATA_SUFFIXES = {".csv", ".tsv", ".jsonl", ".ndjson", ".json", ".parquet", ".pq"}
_ROLES = ("items", "events", "queries")
_DAMAGE = (EOFError, OSError, zlib.error, lzma.LZMAError, zstd.ZstdError, zipfile.BadZipFile)
_SAVE_AS_CSV = "is a spreadsheet workbook: save the sheet as CSV"


def find_parts(path: Path, role: str) -> list[Path]:
    """The file itself, or a folder's data files. `role` picks from a folder that holds both items and events."""
    if not path.exists():
        raise InputError(f"{path}: there is no such file")
    if not path.is_dir():
        return [path]
    names = _choose([part.relative_to(path).as_posix() for part in path.rglob("*") if part.is_file()], role)
    if not names:
        raise InputError(f"{path}: the folder holds no CSV, JSON Lines or Parquet file of {role}")
    return [path / name for name in names]


def _choose(names: list[str], role: str) -> list[str]:
    by_role: dict[str | None, list[str]] = {}
    for name in sorted(names):
        path = PurePath(name.lower())
        if _DATA_SUFFIXES & set(path.suffixes) and not any(part.startswith((".", "_")) for part in path.parts):
            named = next((known for known in _ROLES if path.parts[0].startswith(known)), None)
            by_role.setdefault(named, []).append(name)
    return by_role.get(role) or by_role.get(None, [])


@contextmanager
def open_raw(path: Path) -> Iterator[IO[bytes]]:
    """A seekable file. A pipe is copied to disk, since an ambiguous cell means reading ahead."""
    with path.open("rb") as file:
        if file.seekable():
            yield file
            return
        with tempfile.TemporaryFile() as copy:
            shutil.copyfileobj(file, copy)
            yield copy


@contextmanager
def decompressed(raw: IO[bytes], path: Path, role: str) -> Iterator[IO[bytes]]:
    raw.seek(0)
    magic = raw.read(10)
    raw.seek(0)
    try:
        with ExitStack() as stack:
            if magic.startswith(b"\x1f\x8b"):
                yield cast(IO[bytes], stack.enter_context(gzip.open(raw)))
            elif magic.startswith(b"BZh") and magic[4:] == b"1AY&SY":
                yield stack.enter_context(bz2.open(raw))
            elif magic.startswith(b"\xfd7zXZ"):
                yield stack.enter_context(lzma.open(raw))
            elif magic.startswith((b"\x28\xb5\x2f\xfd", b"\x50\x2a\x4d\x18")):
                yield cast(IO[bytes], stack.enter_context(zstd.open(raw)))
            elif magic.startswith(b"PK\x03\x04"):
                yield stack.enter_context(_member(stack.enter_context(zipfile.ZipFile(raw)), path, role))
            elif magic.startswith(b"\xd0\xcf\x11\xe0"):
                raise InputError(f"{path} {_SAVE_AS_CSV}")
            else:
                yield raw
    except _DAMAGE as error:
        raise InputError(f"{path} is damaged or cut short: {error}") from None


def _member(archive: zipfile.ZipFile, path: Path, role: str) -> IO[bytes]:
    names = [entry.filename for entry in archive.infolist() if not entry.is_dir()]
    if "[Content_Types].xml" in names or "mimetype" in names:
        raise InputError(f"{path} {_SAVE_AS_CSV}")
    chosen = names if len(names) == 1 else _choose(names, role)
    if len(chosen) > 1:
        chosen = [name for name in chosen if PurePath(name.lower()).name.startswith(role)] or chosen
    if len(chosen) != 1:
        raise InputError(f"{path} holds {len(chosen)} data files, not one: unpack it and name the file or the folder")
    try:
        return archive.open(chosen[0])
    except (RuntimeError, NotImplementedError):
        raise InputError(f"{path} is encrypted or packed in an unusual way: unpack it first") from None
