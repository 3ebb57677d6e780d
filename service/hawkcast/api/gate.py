"""What every request passes through: the access check and the request metrics.

This is plain ASGI, since `@app.middleware` would cost more than the forecast itself.
"""

import time
from collections.abc import Awaitable, Collection
from functools import cache

from prometheus_client import Counter, Histogram
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from hawkcast import metrics
from hawkcast.api.access import Access
from hawkcast.api.permissions import GUARDED_PREFIX
from hawkcast.api.responses import WARNINGS


class Gate:
    def __init__(self, app: ASGIApp, access: Access, paths: Collection[str]) -> None:
        self._app, self._access, self._paths = app, access, frozenset(paths)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        started, path, status = time.perf_counter(), scope["path"], 500

        def send_and_note(message: Message) -> Awaitable[None]:
            nonlocal status
            status = message.get("status", status)
            if WARNINGS in scope and "headers" in message:
                added = [(b"hawkcast-warning", text.encode("unicode_escape")) for text in scope[WARNINGS]]
                message["headers"] = [*message["headers"], *added]
            return send(message)

        refusal = self._access.refusal(scope) if path.startswith(GUARDED_PREFIX) else None
        try:
            await (refusal.response() if refusal else self._app)(scope, receive, send_and_note)
        finally:
            requests, seconds = _series(path if path in self._paths else "other", status)
            requests.inc()
            seconds.observe(time.perf_counter() - started)
        return None


@cache
def _series(route: str, status: int) -> tuple[Counter, Histogram]:
    return metrics.REQUESTS.labels(route, str(status)), metrics.REQUEST_SECONDS.labels(route)
