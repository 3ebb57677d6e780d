"""The two HTTP applications: the API, and the worker's health and metrics port."""

from collections.abc import Callable, Sequence
from importlib.metadata import version

from fastapi import FastAPI
from starlette.types import ASGIApp

from hawkcast.api.access import Access
from hawkcast.api.backends import Backends
from hawkcast.api.gate import Gate
from hawkcast.api.openapi import add_components
from hawkcast.api.permissions import declared_permissions
from hawkcast.api.responses import add_error_handlers
from hawkcast.api.routes import console, docs, erasure, events, forecasts, models, operations, queue, reach, state
from hawkcast.api.routes.operations import Component


def build_api(backends: Backends, components: Sequence[Component]) -> ASGIApp:
    summary = "How many more views an item will get, for any horizon."
    app = FastAPI(title="hawkcast", summary=summary, version=version("hawkcast"), docs_url=None, redoc_url=None)
    add_error_handlers(app)
    # Routes are tried in order, so the busiest comes first.
    for group in forecasts, events, reach, queue, state, models, erasure:
        group.add_routes(app, backends)
    operations.add_routes(app, components, backends.model.problems)
    console.add_routes(app)
    docs.add_routes(app)
    add_components(app)
    return Gate(app, Access(backends.settings, declared_permissions(app)), app.openapi()["paths"])


def build_operations_app(components: Sequence[Component], warnings: Callable[[], list[str]] = list) -> ASGIApp:
    app = FastAPI(openapi_url=None)
    add_error_handlers(app)
    operations.add_routes(app, components, warnings)
    return app
