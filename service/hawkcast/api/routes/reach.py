"""`/v1/reach`."""

import math
import sys

import numpy as np
from fastapi import FastAPI, Request, Response

from hawkcast.api.backends import Backends
from hawkcast.api.items import ItemQuery, find_one
from hawkcast.api.openapi import AT, HORIZON_HELP, ITEM_ID, TARGET, content, operation, parameter, ref
from hawkcast.api.parameters import Query
from hawkcast.api.responses import json_response
from hawkcast.errors import InputError
from hawkcast.events.times import parse_duration
from hawkcast.shapes import ReachAnswer

_AMOUNT = {"type": "number", "minimum": 0}
_EXAMPLE = ReachAnswer("p1", 1766303600.0, "view", "starter-1a2b3c4d", 413, 10000, 86400, 0.04)
_REACH = operation(
    "read",
    content(ref(ReachAnswer), {name: getattr(_EXAMPLE, name) for name in _EXAMPLE.__struct_fields__}),
    *(404, 410),
    parameters=[
        ITEM_ID,
        parameter("horizon", f"{HORIZON_HELP} Default: `inf`.", {"type": "string"}, "1d"),
        parameter("total", "The total count to reach.", _AMOUNT, 10000),
        parameter("factor", "Instead of `total`, a multiple of the count so far: 2 asks whether it doubles.", _AMOUNT),
        AT,
        TARGET,
    ],
)


def add_routes(app: FastAPI, backends: Backends) -> None:
    @app.get("/v1/reach", tags=["Forecasts"], openapi_extra=_REACH)
    async def chance_of_reaching_a_total(request: Request) -> Response:
        """An item with no events yet has grown by any factor once it has one."""
        query = Query(request, ("item_id", "horizon", "total", "factor", "at", "target"), backends.settings)
        wanted, total, factor = ItemQuery(query.item_id(), query.at()), query.number("total"), query.number("factor")
        horizon_text = query.text("horizon")
        horizon = math.inf if horizon_text is None else parse_duration(horizon_text)
        if (total is None) == (factor is None):
            raise InputError("give either total or factor")

        forecaster, found = await backends.model.of(query.target()), await find_one(backends.store, wanted)
        curves = forecaster.curves(found.records.states, found.records.statics(), found.at)
        observed = int(curves.observed[0])
        if factor is not None:
            total = min(factor * observed, sys.float_info.max) if observed else float(factor > 1)
        assert total is not None
        probability = float(curves.reach(np.array([horizon]), np.array([total]))[0])
        model = forecaster.target, forecaster.name
        label = None if math.isinf(horizon) else horizon
        return json_response(
            ReachAnswer(wanted.item_id, float(found.at[0]), *model, observed, total, label, probability)
        )
