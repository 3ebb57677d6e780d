"""Serving an application with uvicorn inside a running event loop."""

import errno
import socket
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager

import uvicorn
from starlette.types import ASGIApp

from hawkcast.errors import InputError
from hawkcast.vitals import vital_task

_BACKLOG = 2048
_FINISH_REQUESTS_SECONDS = 5
# Longer than the 60 s of common load balancers, which answer 502 if we close a connection as they reuse it.
_KEEP_ALIVE_SECONDS = 75


class PortInUse(InputError):
    pass


def listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family, backlog=_BACKLOG)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise PortInUse(f"port {port} is in use: choose another with --port") from None
        raise InputError(f"cannot listen on {host}:{port}: {error.strerror}") from None


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """The command handles signals, since it has more to stop than this server."""
        yield


@asynccontextmanager
async def serving(app: ASGIApp, listener: socket.socket) -> AsyncIterator[None]:
    config = uvicorn.Config(
        app,
        lifespan="off",
        ws="none",
        log_config=None,
        access_log=False,
        proxy_headers=False,
        server_header=False,
        backlog=_BACKLOG,
        timeout_keep_alive=_KEEP_ALIVE_SECONDS,
        timeout_graceful_shutdown=_FINISH_REQUESTS_SECONDS,
    )
    server = _Server(config)
    task = vital_task("the HTTP server", server.serve([listener]))
    try:
        yield
    finally:
        server.should_exit = True
        await task
