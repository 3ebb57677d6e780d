"""From a path to bytes: folders of parts, pipes, compression and workbooks. Content tells formats, not names."""

import bz2
import gzip
import lzma
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path, PurePath
from typing import IO, cast

from backports import zstd

from hawkcast.datasets.reading import workbooks
from hawkcast.datasets.reading.headers import listed
from hawkcast.datasets.reading.names import fold_name
from hawkcast.errors import InputError, quoted

# The tables in one file, by name: an archive's members or a workbook's sheets.
Tables = Mapping[str, Callable[[], IO[bytes]]]

_DATA_SUFFIXES = {".csv", ".tsv", ".jsonl", ".ndjson", ".json", ".parquet", ".pq"}
_WORKBOOK_SUFFIXES = {".xlsx", ".xlsm", ".xls", ".ods"}
_ROLES = ("items", "events", "queries")
_DAMAGE = (EOFError, OSError, zlib.error, lzma.LZMAError, zstd.ZstdError, zipfile.BadZipFile)
_MOST_TABLES_COMPARED = 50
# Pushshift's dumps are packed with a window of 2 GiB, which zstd refuses by default.
_LONG_WINDOW: dict[int, int] = {zstd.DecompressionParameter.window_log_max: 31}


def find_parts(path: Path, role: str) -> list[Path]:
    """The file itself, or a folder's data files. `role` picks from a folder that holds both items and events."""
    if not path.exists():
        raise InputError(f"{path}: there is no such file")
    if not path.is_dir():
        return [path]
    names = _data_files([part.relative_to(path).as_posix() for part in path.rglob("*") if part.is_file()], role)
    if not names:
        raise InputError(f"{path}: the folder holds no CSV, JSON Lines, Parquet or workbook of {role}")
    return [path / name for name in names]


def _data_files(names: list[str], role: str) -> list[str]:
    """A workbook beside other data files is most often a copy of them, so it counts only where there are none."""
    for suffixes in _DATA_SUFFIXES, _WORKBOOK_SUFFIXES:
        by_role: dict[str | None, list[str]] = {}
        for name in sorted(names):
            path = PurePath(name.lower())
            if suffixes & set(path.suffixes) and not any(part.startswith((".", "_", "~$")) for part in path.parts):
                named = next((known for known in _ROLES if path.parts[0].startswith(known)), None)
                by_role.setdefault(named, []).append(name)
        if found := by_role.get(role) or by_role.get(None):
            return found
    return []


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


class Unpacker:
    """Opens the one table that a file holds for a role. `score` says how well a table's header suits that role."""

    def __init__(self, role: str, sheet: str | None, score: Callable[[IO[bytes]], int], stack: ExitStack) -> None:
        self._role, self._sheet, self._score, self._stack = role, sheet, score, stack
        self._sheets: dict[Path, dict[str, Path]] = {}

    @contextmanager
    def opened(self, raw: IO[bytes], path: Path, on_choice: Callable[[str], None]) -> Iterator[IO[bytes]]:
        try:
            with ExitStack() as stack:
                file = stack.enter_context(_decompressed(raw))
                if _starts_with(file, b"PK\x03\x04") and not workbooks.is_workbook(file):
                    members = self._members(stack.enter_context(zipfile.ZipFile(file)), path)
                    trouble = (
                        f"{path} holds {len(members)} data files, not one: unpack it and name the file or the folder"
                    )
                    file = stack.enter_context(self._best(members, trouble, on_choice))
                if workbooks.is_workbook(file):
                    sheets = self._worksheets(file, path)
                    trouble = f"{path}: the {self._role} could be on any of {listed(list(sheets))}: choose with --sheet"
                    file = stack.enter_context(self._best(sheets, trouble, on_choice))
                file.seek(0)
                yield file
        except _DAMAGE as error:
            raise InputError(f"{path} is damaged or cut short: {error}") from None

    def _members(self, archive: zipfile.ZipFile, path: Path) -> Tables:
        def member(name: str) -> IO[bytes]:
            try:
                return archive.open(name)
            except (RuntimeError, NotImplementedError):
                raise InputError(f"{path} is encrypted or packed in an unusual way: unpack it first") from None

        names = [entry.filename for entry in archive.infolist() if not entry.is_dir()]
        return {name: partial(member, name) for name in (names if len(names) == 1 else _data_files(names, self._role))}

    def _worksheets(self, file: IO[bytes], path: Path) -> Tables:
        if path not in self._sheets:
            scratch = Path(self._stack.enter_context(tempfile.TemporaryDirectory()))
            self._sheets[path] = workbooks.sheets_as_csv(file, path, scratch)
        sheets = self._sheets[path]
        if self._sheet is not None:
            named = {name: csv for name, csv in sheets.items() if fold_name(name) == fold_name(self._sheet)}
            if not named:
                raise InputError(f"{path} has no sheet {quoted(self._sheet)}, only {listed(list(sheets))}")
            sheets = named
        if not (filled := {name: partial(_open_bytes, csv) for name, csv in sheets.items() if csv.stat().st_size}):
            raise InputError(f"{path} is empty")
        return filled

    def _best(self, tables: Tables, trouble: str, on_choice: Callable[[str], None]) -> IO[bytes]:
        """The table that is named for the role, or else the one whose header names most of its fields."""
        names = [name for name in tables if PurePath(name.lower()).name.startswith(self._role)] or list(tables)
        if 1 < len(names) <= _MOST_TABLES_COMPARED:
            scores = {}
            for name in names:
                with tables[name]() as table:
                    scores[name] = self._score(table)
            names = [name for name in names if scores[name] == max(scores.values())]
            if len(names) == 1:
                on_choice(f"reading {quoted(names[0])}, and not {listed([n for n in tables if n != names[0]])}")
        if len(names) != 1:
            raise InputError(trouble)
        return tables[names[0]]()


@contextmanager
def decompressed(raw: IO[bytes], path: Path, role: str) -> Iterator[IO[bytes]]:
    """For content that is not a table, so that there is no header to choose an archive's member by."""
    with (
        ExitStack() as stack,
        Unpacker(role, None, lambda table: 0, stack).opened(raw, path, lambda text: None) as file,
    ):
        yield file


def _open_bytes(path: Path) -> IO[bytes]:
    return path.open("rb")


def _starts_with(file: IO[bytes], magic: bytes) -> bool:
    file.seek(0)
    return file.read(len(magic)) == magic


@contextmanager
def _decompressed(raw: IO[bytes]) -> Iterator[IO[bytes]]:
    raw.seek(0)
    magic = raw.read(10)
    raw.seek(0)
    with ExitStack() as stack:
        if magic.startswith(b"\x1f\x8b"):
            yield cast(IO[bytes], stack.enter_context(gzip.open(raw)))
        elif magic.startswith(b"BZh") and magic[4:] == b"1AY&SY":
            yield stack.enter_context(bz2.open(raw))
        elif magic.startswith(b"\xfd7zXZ"):
            yield stack.enter_context(lzma.open(raw))
        elif magic.startswith((b"\x28\xb5\x2f\xfd", b"\x50\x2a\x4d\x18")):
            yield cast(IO[bytes], stack.enter_context(zstd.open(raw, options=_LONG_WINDOW)))
        else:
            yield raw
