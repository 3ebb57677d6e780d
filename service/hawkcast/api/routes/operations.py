"""`/healthz`, `/readyz` and `/metrics`, for the API and the worker alike."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from typing import NamedTuple

from fastapi import FastAPI, Response
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest

from hawkcast import metrics
from hawkcast.api.openapi import content, ref
from hawkcast.api.permissions import needs
from hawkcast.api.responses import RETRY_AFTER, Refusal, json_response
from hawkcast.shapes import Problem, Status
from hawkcast.vitals import first_death


class Component(NamedTuple):
    name: str
    problems: Callable[[], Awaitable[list[str]]]  # why it is not ready
    death: Callable[[], str | None]  # why it never will be again


_CHECK = {
    **needs("public"),
    "responses": {
        "200": {"content": content(ref(Status), {"status": "ok"})},
        "503": {"description": "`error` names the cause.", "content": content(ref(Problem))},
    },
}


async def check_readiness(components: Sequence[Component]) -> list[str]:
    found = await asyncio.gather(*(component.problems() for component in components))
    deaths = [death] if (death := first_death()) else []
    for component, problems in zip(components, found, strict=True):
        metrics.READY.labels(component.name).set(not (deaths or problems))
    return deaths + [problem for problems in found for problem in problems]


def add_routes(app: FastAPI, components: Sequence[Component], warnings: Callable[[], list[str]]) -> None:
    @app.get("/healthz", tags=["Operations"], openapi_extra=_CHECK)
    async def liveness() -> Response:
        """Fails only when a restart is needed, never because Kafka or Redis is down."""
        if deaths := list(filter(None, [first_death(), *(component.death() for component in components)])):
            raise Refusal(503, "dead", "; ".join(deaths))
        return json_response(Status("ok", warnings()))

    @app.get("/readyz", tags=["Operations"], openapi_extra=_CHECK)
    async def readiness() -> Response:
        """Fails while Kafka or Redis cannot be used, or messages wait without being counted."""
        if problems := await check_readiness(components):
            raise Refusal(503, "not_ready", "; ".join(problems), RETRY_AFTER)
        return json_response(Status("ok", warnings()))

    @app.get("/metrics", tags=["Operations"], response_class=Response, openapi_extra=needs("public"))
    async def prometheus_metrics() -> Response:
        """The Prometheus text format."""
        await check_readiness(components)
        return Response(generate_latest(), media_type=CONTENT_TYPE_PLAIN_0_0_4)
