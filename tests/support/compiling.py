"""Filling numba's cache once. Otherwise the first services all compile the same code at the same time."""

import fcntl
import subprocess
import sys
from contextlib import contextmanager

from tests.support.paths import CACHE
from tests.support.sharing import locked

_LOCK = CACHE / "compiling"
_START_UP = """
from hawkcast.switching.live_model import LiveModel
from hawkcast.settings import load_settings
from hawkcast.worker.agent import _warm_up

LiveModel(load_settings())
_warm_up()
"""


@contextmanager
def compiling_in_background():
    with _LOCK.open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        # It inherits the lock, and holds it until it ends.
        process = subprocess.Popen([sys.executable, "-c", _START_UP], pass_fds=[lock.fileno()])
    yield
    assert process.wait() == 0, "compiling ahead of the tests failed"


def wait_for_compiled_code():
    with locked(_LOCK, fcntl.LOCK_SH):
        pass
