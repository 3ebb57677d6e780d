"""Child processes that do not outlive their parent, and the ports they listen on."""

import ctypes
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from hawkcast.errors import Unavailable

LOOPBACK = "127.0.0.1"

_PR_SET_PDEATHSIG = 1
_STOP_SECONDS = 10


def is_free(port: int) -> bool:
    try:
        socket.create_server((LOOPBACK, port)).close()
    except OSError:
        return False
    return True


def free_port() -> int:
    with socket.create_server((LOOPBACK, 0)) as probe:
        return int(probe.getsockname()[1])


def accepts_connections(port: int) -> bool:
    try:
        socket.create_connection((LOOPBACK, port), timeout=1).close()
    except OSError:
        return False
    return True


class Child:
    """A server whose output goes to a file."""

    def __init__(self, name: str, command: Sequence[str | Path], log_file: Path, env: Mapping[str, str] | None) -> None:
        self.name, self.log_file = name, log_file
        with log_file.open("ab") as output:
            # Its own session keeps Ctrl-C from stopping it before its clients have finished.
            self.process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                cwd=log_file.parent,
                env=env,
                start_new_session=True,
                preexec_fn=_stop_with_parent(),
            )

    def wait_until(self, ready: Callable[[], bool], timeout_seconds: float) -> None:
        deadline = time.monotonic() + timeout_seconds
        try:
            while not ready():
                self.check_running()
                if time.monotonic() > deadline:
                    raise Unavailable(f"{self.name} was not ready after {timeout_seconds:g} s: {self.last_output()}")
                time.sleep(0.02)
        except BaseException:
            self.stop()
            raise

    def check_running(self) -> None:
        if (status := self.process.poll()) is not None:
            raise Unavailable(f"{self.name} stopped with status {status}: {self.last_output()}")

    def last_output(self, lines: int = 5) -> str:
        return "\n".join(self.log_file.read_text(errors="replace").splitlines()[-lines:])

    def stop(self) -> None:
        self.process.terminate()
        try:
            self.process.wait(_STOP_SECONDS)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()


def _stop_with_parent() -> Callable[[], object] | None:
    """On Linux the kernel can stop a child even when its parent is killed outright."""
    if sys.platform != "linux":
        return None
    prctl = ctypes.CDLL(None).prctl
    return lambda: prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)
