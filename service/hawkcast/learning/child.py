"""A Python process that gets its work through a pipe, and ends when its parent does, however that ends."""

import asyncio
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from hawkcast.errors import HawkcastError

_STOP_SECONDS = 8


class ChildFailed(HawkcastError):
    pass


async def ask_child(module: str, work: object, on_note: Callable[[Any], None]) -> Any:
    """Run a module that calls `answer_parent`, and give its answer. Cancelling this stops the process."""
    # -P: never import from the working folder. Its own process group keeps Ctrl-C for the parent to deal with.
    child = subprocess.Popen(
        [sys.executable, "-P", "-m", module],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
        process_group=0 if os.name == "posix" else None,
    )
    assert child.stdin is not None
    assert child.stdout is not None
    to_child, from_child, loop = child.stdin, child.stdout, asyncio.get_running_loop()

    def converse() -> Any:
        try:
            pickle.dump(work, to_child)
            to_child.flush()
            while True:
                is_answer, value = pickle.load(from_child)
                if is_answer:
                    return value
                loop.call_soon_threadsafe(on_note, value)
        except (BrokenPipeError, EOFError, pickle.UnpicklingError):
            status = child.wait()
            how = f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"
            raise ChildFailed(f"its process {how}") from None

    def stop() -> None:
        child.terminate()
        with suppress(subprocess.TimeoutExpired):
            child.wait(_STOP_SECONDS)
        child.kill()
        child.wait()
        with suppress(BrokenPipeError):
            to_child.close()
        from_child.close()

    try:
        return await asyncio.to_thread(converse)
    finally:
        await asyncio.to_thread(stop)


def answer_parent(do: Callable[[Any, Callable[[Any], None]], object]) -> None:
    """`do` gets the work, and a function that sends the parent a note."""
    to_parent = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints must not get into the pipe

    def send(is_answer: bool, value: object) -> None:
        with suppress(BrokenPipeError):
            pickle.dump((is_answer, value), to_parent)
            to_parent.flush()

    def end_with_parent() -> None:
        os.read(0, 1)
        os.kill(os.getpid(), signal.SIGTERM)

    try:
        work = pickle.load(sys.stdin.buffer)
    except (EOFError, pickle.UnpicklingError):
        return
    threading.Thread(target=end_with_parent, daemon=True).start()
    send(True, do(work, lambda note: send(False, note)))
