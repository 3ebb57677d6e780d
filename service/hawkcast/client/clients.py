"""The two clients. Each carries out the same plans, one blocking and one awaiting."""

import asyncio
import time
from collections.abc import Callable, Coroutine
from functools import cached_property, wraps
from typing import Any, Concatenate, Generic, ParamSpec, Self, TypeVar

import httpx

from hawkcast.client import asking, erasing, managing, sending
from hawkcast.client.exchange import Call, Endpoint, Plan, Result
from hawkcast.errors import InputError, quoted

DEFAULT_URL = "http://127.0.0.1:8000"
DEFAULT_TIMEOUT_SECONDS = 30.0
DEFAULT_RETRIES = 2
_MAX_CONNECTIONS = 20

_Http = TypeVar("_Http", httpx.Client, httpx.AsyncClient)
_Arguments = ParamSpec("_Arguments")
_Planner = Callable[Concatenate[Endpoint, _Arguments], Plan[Result]]


def _blocking(planner: _Planner[_Arguments, Result]) -> Callable[Concatenate["Client", _Arguments], Result]:
    @wraps(planner)
    def method(self: "Client", /, *args: _Arguments.args, **kwargs: _Arguments.kwargs) -> Result:
        plan, outcome = planner(self._endpoint, *args, **kwargs), None
        while True:
            try:
                step = plan.send(outcome)
            except StopIteration as stop:
                result: Result = stop.value
                return result
            outcome = self._perform(step)

    return method


def _awaiting(
    planner: _Planner[_Arguments, Result],
) -> Callable[Concatenate["AsyncClient", _Arguments], Coroutine[Any, Any, Result]]:
    @wraps(planner)
    async def method(self: "AsyncClient", /, *args: _Arguments.args, **kwargs: _Arguments.kwargs) -> Result:
        plan, outcome = planner(self._endpoint, *args, **kwargs), None
        while True:
            try:
                step = plan.send(outcome)
            except StopIteration as stop:
                result: Result = stop.value
                return result
            outcome = await self._perform(step)

    return method


class _Connected(Generic[_Http]):
    _open: type[_Http]

    def __init__(
        self,
        url: str = DEFAULT_URL,
        key: str | None = None,
        *,
        timeout: float | None = DEFAULT_TIMEOUT_SECONDS,
        retries: int = DEFAULT_RETRIES,
    ) -> None:
        self._endpoint, options = _configure(url, key, timeout, retries)
        self._http: _Http = self._open(**options)


class Client(_Connected[httpx.Client]):
    """A running hawkcast. Threads may share one. See docs/client.md.

    `timeout` is in seconds, for each step of a request. A request that finds the service unavailable is tried
    `retries` more times.
    """

    _open = httpx.Client

    send = _blocking(sending.send)
    forecast = _blocking(asking.forecast)
    forecast_many = _blocking(asking.forecast_many)
    reach = _blocking(asking.reach)
    reach_many = _blocking(asking.reach_many)
    queue = _blocking(asking.queue)
    state = _blocking(asking.state)
    erase_item = _blocking(erasing.erase_item)
    erase_author = _blocking(erasing.erase_author)
    ready = _blocking(asking.ready)
    models = _blocking(managing.models)
    pull_model = _blocking(managing.pull_model)
    push_model = _blocking(managing.push_model)
    promote_model = _blocking(managing.promote_model)
    roll_back_model = _blocking(managing.roll_back_model)

    def close(self) -> None:
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _perform(self, step: Call | float) -> httpx.Response | httpx.RequestError | None:
        if not isinstance(step, Call):
            time.sleep(step)
            return None
        try:
            return self._http.send(_request(self._http, step))
        except httpx.RequestError as error:
            return error


class AsyncClient(_Connected[httpx.AsyncClient]):
    """`Client` for asyncio, with the same arguments and methods."""

    _open = httpx.AsyncClient

    @cached_property
    def _turns(self) -> asyncio.Semaphore:
        """Requests queue here, since httpx's pool takes time that grows with the square of its own queue."""
        return asyncio.Semaphore(_MAX_CONNECTIONS)

    send = _awaiting(sending.send)
    forecast = _awaiting(asking.forecast)
    forecast_many = _awaiting(asking.forecast_many)
    reach = _awaiting(asking.reach)
    reach_many = _awaiting(asking.reach_many)
    queue = _awaiting(asking.queue)
    state = _awaiting(asking.state)
    erase_item = _awaiting(erasing.erase_item)
    erase_author = _awaiting(erasing.erase_author)
    ready = _awaiting(asking.ready)
    models = _awaiting(managing.models)
    pull_model = _awaiting(managing.pull_model)
    push_model = _awaiting(managing.push_model)
    promote_model = _awaiting(managing.promote_model)
    roll_back_model = _awaiting(managing.roll_back_model)

    async def close(self) -> None:
        await self._http.aclose()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def _perform(self, step: Call | float) -> httpx.Response | httpx.RequestError | None:
        if not isinstance(step, Call):
            await asyncio.sleep(step)
            return None
        try:
            async with self._turns:
                return await self._http.send(_request(self._http, step))
        except httpx.RequestError as error:
            return error


def _request(http: httpx.Client | httpx.AsyncClient, call: Call) -> httpx.Request:
    if http.is_closed:
        raise InputError("the client has been closed")
    timeout = None if http.timeout.read is None else max(http.timeout.read, call.least_timeout_seconds)
    try:
        return http.build_request(
            call.method, call.path, params=call.params, content=call.content, headers=call.headers, timeout=timeout
        )
    except httpx.InvalidURL as error:
        raise InputError(f"the arguments do not fit in a URL: {error}") from None


def _configure(url: str, key: str | None, timeout: float | None, retries: int) -> tuple[Endpoint, dict[str, Any]]:
    try:
        base = httpx.URL(url)
    except (httpx.InvalidURL, TypeError):
        base = httpx.URL()
    if base.scheme not in ("http", "https") or not base.host or base.query or (base.port or 0) >= 2**16:
        raise InputError(f"the URL must look like {DEFAULT_URL}")
    if key is not None and not (isinstance(key, str) and key.strip().isprintable()):
        raise InputError("the key must be one line of text")
    if timeout is not None and not (isinstance(timeout, int | float) and 0 < timeout < 10**9):
        raise InputError(f"timeout must be a number of seconds above 0, or None, not {quoted(timeout)}")
    if not isinstance(retries, int) or retries < 0:
        raise InputError(f"retries must be a whole number of 0 or more, not {quoted(retries)}")
    # A password in the URL, which is for a proxy, takes the Authorization header.
    name, scheme = ("X-API-Key", "") if base.userinfo else ("Authorization", "Bearer ")
    options = {
        "base_url": base,
        "headers": {name: (scheme + key.strip()).encode()} if key and key.strip() else {},
        "timeout": timeout,
        # HTTP_PROXY is for other machines.
        "mounts": dict.fromkeys(("all://127.0.0.1", "all://localhost", "all://[::1]")),
    }
    return Endpoint(str(base.copy_with(userinfo=b"")).rstrip("/"), retries), options
