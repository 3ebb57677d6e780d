"""Servers that all of xdist's processes use, started by whichever needs them first."""

import fcntl
import json
from contextlib import ExitStack, contextmanager


@contextmanager
def locked(path, kind=fcntl.LOCK_EX):
    with path.open("w") as lock:
        fcntl.flock(lock, kind)
        yield


@contextmanager
def shared(folder, start):
    """`start()` is a context manager that gives JSON data. Its owner leaves it only after every other user has left."""
    folder.mkdir(exist_ok=True)
    note = folder / "addresses.json"

    def wait_for_other_users():
        with locked(folder / "turn"), locked(folder / "in-use"):
            note.unlink()

    with ExitStack() as stack:
        with locked(folder / "turn"):
            if not note.exists():
                note.write_text(json.dumps(stack.enter_context(start())))
                stack.callback(wait_for_other_users)
            stack.enter_context(locked(folder / "in-use", fcntl.LOCK_SH))
            addresses = json.loads(note.read_text())
        yield addresses
