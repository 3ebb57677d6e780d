"""Writing a bundle to a folder, and keeping the one that it replaces."""

import re
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from typing import NamedTuple

from hawkcast.destinations import check_folder, write_whole
from hawkcast.errors import InputError, quoted
from hawkcast.model.bundle import MANIFEST_NAME, MODEL_FILE, TRAINED_NAME, Bundle, bundle_files, load_bundle

PREVIOUS_FOLDER = "previous"
KEPT_BUNDLES = 3

_BUNDLE_FILE = re.compile(f"{MODEL_FILE.pattern}|{re.escape(MANIFEST_NAME)}|{re.escape(TRAINED_NAME)}")
_PARTIAL_FILE = re.compile(rf"\.({_BUNDLE_FILE.pattern})\.[0-9]+\.partial")
_BUNDLE_NAME = re.compile(r"[a-z]+-[0-9a-f]{8}")


class KeptBundle(NamedTuple):
    folder: Path
    target: str | None  # None if it serves any target, or cannot be read


def check_destination(folder: Path) -> None:
    """Refuse a place where saving a bundle would fail, or would mix it with other files."""
    check_folder(folder)
    if not folder.exists():
        return
    check_folder(folder / PREVIOUS_FOLDER)
    names = [path.name for path in folder.iterdir() if not path.name.startswith(".")]
    if any(map(MODEL_FILE.fullmatch, names)) and MANIFEST_NAME in names:
        return
    if others := sorted(name for name in names if not MODEL_FILE.fullmatch(name)):
        raise InputError(f"{folder} holds {quoted(others[0])} and is not a bundle: choose a new or empty folder")


def save_bundle(bundle: Bundle, folder: Path) -> KeptBundle | None:
    """Write a bundle, in place of any that is there. A reader sees the old one or the new one, never a mixture."""
    check_destination(folder)
    kept = _keep_replaced(bundle, folder)
    files = bundle_files(bundle)
    for name, content in files.items():
        write_whole(folder / name, content)
    _remove_files(folder, but=set(files))
    if kept:
        _forget_oldest(kept.folder)
    return kept


def _keep_replaced(new: Bundle, folder: Path) -> KeptBundle | None:
    """The files are copied as they are, since they may be from a newer release, or damaged but worth mending."""
    if not (folder / MANIFEST_NAME).exists():
        return None
    names = [path.name for path in folder.iterdir() if _BUNDLE_FILE.fullmatch(path.name) and path.is_file()]
    try:
        old = load_bundle(folder)
    except InputError:
        name, target = f"unreadable-{sha256((folder / MANIFEST_NAME).read_bytes()).hexdigest()[:8]}", None
    else:
        if old.checksum == new.checksum or (old.is_starter and new.is_starter):
            return None
        name, target = old.name, None if old.is_starter else old.target
        names = [one for one in names if one in old.model_texts or not MODEL_FILE.fullmatch(one)]
    kept = folder / PREVIOUS_FOLDER / name
    for one in names:
        write_whole(kept / one, (folder / one).read_bytes())
    return KeptBundle(kept, target)


def _forget_oldest(newest: Path) -> None:
    """Only what `_keep_replaced` wrote is removed."""
    with suppress(OSError):
        others = [
            path
            for path in newest.parent.iterdir()
            if path != newest and _BUNDLE_NAME.fullmatch(path.name) and not path.is_symlink()
            if (path / MANIFEST_NAME).is_file()
        ]
        others.sort(key=lambda path: (path / MANIFEST_NAME).stat().st_mtime_ns, reverse=True)
        for path in others[KEPT_BUNDLES - 1 :]:
            _remove_files(path, but=set())
            path.rmdir()


def _remove_files(folder: Path, but: set[str]) -> None:
    for path in folder.iterdir():
        if (_BUNDLE_FILE.fullmatch(path.name) and path.name not in but) or _PARTIAL_FILE.fullmatch(path.name):
            path.unlink(missing_ok=True)
