"""One request and its answer: when to try again, and which error an answer stands for.

Nothing here does I/O. A `Plan` yields the requests and pauses that it needs, and either client carries them out.
"""

import random
from collections.abc import Generator, Mapping
from typing import Any, NamedTuple, TypeVar, cast

import httpx
import msgspec

from hawkcast.client.errors import AccessDenied, DeletedItem, UnknownItem, Unreachable
from hawkcast.errors import HawkcastError, InputError, TooLarge, Unavailable, quoted
from hawkcast.shapes import Problem

Result = TypeVar("Result")

_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 0.25, 5.0
_ITEM_ERRORS = {"unknown_item": UnknownItem, "deleted_item": DeletedItem}


class Endpoint(NamedTuple):
    url: str  # without any password, for messages
    retries: int


class Call(NamedTuple):
    method: str
    path: str
    params: Mapping[str, Any] | None = None
    content: bytes | None = None
    headers: Mapping[str, str] | None = None
    least_timeout_seconds: float = 0


# Yields a call and is sent its outcome, or yields the seconds to pause for.
Plan = Generator[Call | float, Any, Result]


def exchange(endpoint: Endpoint, call: Call, shape: type[Result]) -> Plan[Result]:
    """Only for calls that are safe to repeat."""
    attempt = 0
    while True:
        outcome: httpx.Response | httpx.RequestError = yield call
        try:
            return _read(endpoint.url, outcome, shape)
        except Unavailable:
            if attempt >= endpoint.retries:
                raise
        except TooLarge as error:
            # Another replica may have taken the earlier attempt, so the caller must not send it again in parts.
            raise (Unavailable(str(error)) if attempt else error) from None
        yield _pause_seconds(outcome, attempt)
        attempt += 1


def _read(url: str, outcome: httpx.Response | httpx.RequestError, shape: type[Result]) -> Result:
    if isinstance(outcome, httpx.TimeoutException):
        raise Unreachable(f"hawkcast at {url} did not answer in time") from outcome
    if isinstance(outcome, httpx.RequestError):
        raise Unreachable(f"no answer from hawkcast at {url}: {str(outcome) or type(outcome).__name__}") from outcome
    try:
        if outcome.is_success and shape is bytes and outcome.headers.get("content-type") == "application/zip":
            return cast(Result, outcome.content)
        if outcome.is_success:
            return msgspec.json.decode(outcome.content, type=shape)
        problem = msgspec.json.decode(outcome.content, type=Problem)
    except (msgspec.DecodeError, UnicodeError) as error:
        problem = Problem(_describe_foreign(url, outcome, error), "")
    raise _error(outcome.status_code, problem)


def _describe_foreign(url: str, answer: httpx.Response, error: Exception) -> str:
    status = f"{url} answered {answer.status_code} {answer.reason_phrase}"
    if answer.has_redirect_location:
        return f"{status}, pointing to {quoted(answer.headers['location'], 200)}: check the URL"
    detail = error if isinstance(error, msgspec.ValidationError) else quoted(" ".join(answer.text[:1000].split()), 120)
    return f"{status}, but not as hawkcast does: check the URL, and any proxy on the way ({detail})"


def _error(status: int, problem: Problem) -> HawkcastError:
    if problem.code in _ITEM_ERRORS:
        return _ITEM_ERRORS[problem.code](problem.error)
    if problem.code == "missing_key":
        return AccessDenied("the service needs an API key: pass it to the client as key=")
    if status in (401, 403):
        return AccessDenied(problem.error)
    if status == 413:
        return TooLarge(problem.error, "over_limit")
    if (status in (409, 422) and problem.code) or problem.code == "unknown_model":
        return InputError(problem.error, problem.code)
    if status >= 500 or status in (408, 429):
        return Unavailable(problem.error)
    if problem.code == "not_found":
        return HawkcastError("the service has no such route: check the URL, which ends before /v1")
    return HawkcastError(problem.error)


def _pause_seconds(outcome: httpx.Response | httpx.RequestError, attempt: int) -> float:
    asked = outcome.headers.get("retry-after", "") if isinstance(outcome, httpx.Response) else ""
    seconds = float(asked) if asked.isdecimal() else _FIRST_PAUSE_SECONDS * 2.0 ** min(attempt, 8)
    return min(seconds, _LONGEST_PAUSE_SECONDS) * random.uniform(1, 1.25)
