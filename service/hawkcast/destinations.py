"""Where results are written: checking a place before the work, and replacing a file in one step after it."""

import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from hawkcast.errors import InputError


def is_standard_output(path: Path | None) -> bool:
    return str(path) in ("-", "/dev/stdout", "/dev/fd/1")


def refuse_overwriting(paths: Iterable[Path], writer: str) -> None:
    """For a command that chooses its files' names itself, and has found these not to be its own."""
    for path in paths:
        raise InputError(
            f"{path} is already there, and is not known to be what `hawkcast {writer}` wrote: "
            "choose another --out, or pass --overwrite to replace it"
        )


def check_folder(folder: Path, file_names: Iterable[str] = ()) -> None:
    """Refuse a folder that cannot be made or written to, or in which these files cannot be."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file, where a folder is needed: choose another name")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"{nearest} cannot be written to: choose another folder")
    for name in file_names:
        check_file(folder / name)


def check_file(path: Path) -> None:
    """Refuse a path that `replacing` could not write, and a file that is marked as read-only."""
    with _named_errors(path):
        if path.is_dir():
            raise InputError(f"{path} is a folder, so it cannot be written to as a file: choose another name")
        if path.exists() and not os.access(path, os.W_OK):
            raise InputError(f"{path} cannot be written to: choose another name")
        if not _is_device(path):
            check_folder(path.resolve().parent)


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A file to write. What is at `path` stays as it was until the new content is complete and on the disk."""
    check_file(path)
    if _is_device(path):
        with path.open("wb") as device:
            yield device
        return
    target = path.resolve()
    partial = target.with_name(f".{target.name[:100]}.{os.getpid()}.partial")
    with _named_errors(path):
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("wb") as file:
                with suppress(OSError):  # there is no old file, or the file system has no modes
                    shutil.copymode(target, partial)
                yield file
                file.flush()
                os.fsync(file.fileno())
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)


def write_whole(path: Path, content: bytes) -> None:
    with replacing(path) as file:
        file.write(content)


def _is_device(path: Path) -> bool:
    return path.exists() and not path.is_file()


@contextmanager
def _named_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror or error}") from None
