"""Where a command's words go, so that they never mix with its data."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hawkcast.cli.progress import progress_bars
from hawkcast.datasets.read_options import print_notice, print_summary
from hawkcast.destinations import is_standard_output
from hawkcast.library.callers import Caller, called_by


@contextmanager
def on_terminal() -> Iterator[list[str]]:
    """Inside, the library prints its notices and progress, and names flags. Its warnings are given, to print last."""
    warnings: list[str] = []
    with progress_bars() as on_progress, called_by(Caller(print_notice, warnings.append, on_progress, print_summary)):
        yield warnings


def print_beside(out: Path | None, text: str) -> None:
    """To standard output, unless the data is going there."""
    print(text, file=sys.stderr if is_standard_output(out) else sys.stdout)
