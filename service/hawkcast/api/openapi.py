"""The OpenAPI description. Schemas come from the same classes that encode the answers."""

from typing import Any

import msgspec
from fastapi import FastAPI

from hawkcast import shapes
from hawkcast.api.permissions import Permission, needs
from hawkcast.events.event import COUNTED_TYPES, Event
from hawkcast.shapes import Forecast, Problem

Json = dict[str, Any]

_SHAPES = (
    *(Event, Forecast, Problem, shapes.ExplainedForecast, shapes.BatchRequest, shapes.ItemProblem),
    *(shapes.QueueAnswer, shapes.ReachAnswer, shapes.StateAnswer, shapes.Accepted, shapes.Status, shapes.ModelsAnswer),
    *(shapes.Erased, shapes.ReachRequest),
)
_ERRORS = {
    401: "API keys are on, and the key is missing or wrong.",
    403: "The key lacks the scope, or the request came from another origin or host name.",
    404: "No such item or model.",
    409: "The models' present state does not allow this change.",
    410: "The item has been deleted.",
    413: "The body is too large.",
    415: "The body is compressed.",
    422: "The request is not valid. `error` names the cause.",
    503: "Redis or Kafka is down. Retry after the `Retry-After` seconds.",
}
HORIZON_HELP = "Seconds, `90s`, `15m`, `6h`, `1.5d`, `2w`, an ISO 8601 duration, or `inf`."
FORECAST_EXAMPLE = {
    "item_id": "p1",
    "as_of": 1766303600.0,
    "age_seconds": 3600.0,
    "target": "view",
    "model": "starter-1a2b3c4d",
    "starter": True,
    "observed": 413,
    "rate_per_hour": 388.2,
    "alpha_per_hour": 0.31,
    "review_delay_seconds": 900,
    "review_window_seconds": None,
    "preventable": 1710.0,
    "priority": 46,
    "version": 1,
    "flag": None,
    "resolution": None,
    "forecasts": [
        {
            "horizon_seconds": 21600,
            "additional": 905.1,
            "total": 1318.1,
            "expected": 1190.4,
            "lower": 410,
            "upper": 2240,
        }
    ],
}


def ref(shape: type) -> Json:
    return {"$ref": f"#/components/schemas/{shape.__name__}"}


def parameter(name: str, description: str, schema: Json, example: object = None, required: bool = False) -> Json:
    described = {"name": name, "in": "query", "description": description, "schema": schema, "required": required}
    return described if example is None else described | {"example": example}


def content(schema: Json, example: object = None) -> Json:
    return {"application/json": {"schema": schema} if example is None else {"schema": schema, "example": example}}


def operation(permission: Permission, answer: Json, *errors: int, status: int = 200, **parts: object) -> Json:
    """The `openapi_extra` of a `/v1` route. `parts` are further fields of an OpenAPI operation."""
    problems = {str(code): {"description": _ERRORS[code], "content": content(ref(Problem))} for code in _ERRORS}
    responses: Json = {str(code): problems[str(code)] for code in sorted({*errors, 401, 403, 422, 503})}
    responses = {str(status): {"content": answer}, **responses}
    return {"responses": responses, "security": [{}, {"apiKey": []}], **needs(permission), **parts}


ITEM_ID = parameter("item_id", "The item.", {"type": "string", "minLength": 1}, "p1", required=True)
AT = parameter(
    "at", "Unix time or RFC 3339, no earlier than the item's latest event. Default: now.", {"type": "string"}
)
TARGET = parameter(
    "target", "The type of event to forecast. Default: the service's own.", {"type": "string", "enum": COUNTED_TYPES}
)
HORIZONS = parameter(
    "horizon",
    f"{HORIZON_HELP} Repeat it for several. Default: the `horizons` setting.",
    {"type": "array", "items": {"type": "string"}},
    ["6h", "inf"],
)


def add_components(app: FastAPI) -> None:
    _, schemas = msgspec.json.schema_components(_SHAPES, ref_template="#/components/schemas/{name}")
    keys = {"apiKey": {"type": "http", "scheme": "bearer", "description": "Needed only when API keys are set."}}
    app.openapi_schema = app.openapi() | {"components": {"schemas": schemas, "securitySchemes": keys}}
