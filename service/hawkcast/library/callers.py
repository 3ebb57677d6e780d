"""Who is calling, a Python program or the command line, and so how errors, notices and progress are delivered."""

import difflib
import functools
import inspect
import logging
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import ParamSpec, TypeVar

from hawkcast.errors import InputError, InputWarning, quoted
from hawkcast.library.keywords import ReadKeywords
from hawkcast.library.respelling import with_keywords
from hawkcast.progress import OnProgress

log = logging.getLogger(__name__)

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Caller:
    on_notice: Callable[[str], None]  # about the input
    on_warning: Callable[[str], None]  # about the result
    on_progress: OnProgress
    on_summary: Callable[[str], None] | None = None  # what was understood of each table


class WrongArguments(InputError, TypeError):
    """A call that does not fit the function, which Python itself would refuse with a TypeError."""


_caller: ContextVar[Caller] = ContextVar("caller")


def current_caller() -> Caller:
    return _caller.get()


@contextmanager
def called_by(caller: Caller) -> Iterator[None]:
    token = _caller.set(caller)
    try:
        yield
    finally:
        _caller.reset(token)


def public(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Unless `called_by` names another caller, notices become warnings and messages name keywords, not flags."""
    signature = inspect.signature(function)
    known = {*signature.parameters} - {"self", "reading"}
    if "reading" in signature.parameters:
        known.update(ReadKeywords.__annotations__)

    @functools.wraps(function)
    def call(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        for name in sorted(kwargs.keys() - known):
            hint = "".join(f": did you mean {close}?" for close in difflib.get_close_matches(name, known, 1))
            raise WrongArguments(f"{function.__name__}() has no keyword {quoted(name)}{hint}")
        try:
            signature.bind(*args, **kwargs)
        except TypeError as error:
            raise WrongArguments(f"{function.__name__}(): {error}") from None
        if _caller.get(None):
            return function(*args, **kwargs)
        try:
            with called_by(Caller(_warn, _warn, _log_stages())):
                return function(*args, **kwargs)
        except InputError as error:
            # The reader's frames would only stand between the caller's line and the message.
            raise InputError(with_keywords(str(error)), error.reason) from error.__cause__
        except OSError as error:
            if error.filename is None:
                raise
            raise InputError(f"{error.filename}: {error.strerror}") from error

    return call


def _warn(text: str) -> None:
    """The warning points at the first line outside hawkcast."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("hawkcast."):
        frame, level = frame.f_back, level + 1
    warnings.warn(with_keywords(text), InputWarning, stacklevel=level)


def _log_stages() -> OnProgress:
    seen = set()

    def on_progress(stage: str, done: float, total: float) -> None:
        if stage not in seen:
            seen.add(stage)
            log.info("%s", stage)

    return on_progress
