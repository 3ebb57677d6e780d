"""`/v1/reach`."""

import math
from typing import NamedTuple

import numpy as np
from fastapi import FastAPI, Request, Response
from msgspec.structs import asdict

from hawkcast.api.backends import Backends
from hawkcast.api.items import ItemQuery, LoadedItems, batch_of_items, find, find_one, read_values
from hawkcast.api.openapi import AT, HORIZON_HELP, ITEM_ID, TARGET, content, operation, parameter, ref
from hawkcast.api.parameters import Query, read_json
from hawkcast.api.responses import json_response
from hawkcast.errors import InputError
from hawkcast.events.times import parse_duration
from hawkcast.model.forecaster import Forecaster
from hawkcast.shapes import ItemProblem, ReachAnswer, ReachRequest

_IN_THE_BODY = ("horizon", "total", "factor", "at")
_AMOUNT = {"type": "number", "minimum": 0}
_EXAMPLE = asdict(ReachAnswer("p1", 1766303600.0, "view", "starter-1a2b3c4d", 413, 10000, 86400, 0.04))
_ONE = operation(
    "read",
    content(ref(ReachAnswer), _EXAMPLE),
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
_ITEMS = {"type": "array", "items": {"anyOf": [ref(ReachAnswer), ref(ItemProblem)]}}
_ASKED = {"item_ids": ["p1"], "horizon": "1d", "total": 10000}
_MANY = operation(
    "read",
    content({"type": "object", "properties": {"items": _ITEMS}, "required": ["items"]}, {"items": [_EXAMPLE]}),
    *(413, 415),
    parameters=[TARGET],
    requestBody={"required": True, "content": content(ref(ReachRequest), _ASKED)},
)


class _Goal(NamedTuple):
    horizon_seconds: float
    total: float | None
    factor: float | None


def add_routes(app: FastAPI, backends: Backends) -> None:
    settings, store, model = backends.settings, backends.store, backends.model

    @app.get("/v1/reach", tags=["Forecasts"], openapi_extra=_ONE)
    async def chance_of_reaching_a_total(request: Request) -> Response:
        """An item with no events yet has grown by any factor once it has one."""
        query = Query(request, ("item_id", *_IN_THE_BODY, "target"), settings)
        wanted, total, factor = ItemQuery(query.item_id(), query.at()), query.number("total"), query.number("factor")
        goal = _read_goal(query.text("horizon"), total, factor)
        return json_response(_answers(await model.of(query.target()), await find_one(store, wanted), goal)[0])

    @app.post("/v1/reach", tags=["Forecasts"], openapi_extra=_MANY)
    async def chances_for_many_items(request: Request) -> Response:
        """Answers come in the order asked. An item that cannot be forecast has `error` and `code` instead."""
        asked = await read_json(request, ReachRequest, settings)
        wanted = batch_of_items(asked.item_ids, asked.at, settings)
        query = Query(request, (*_IN_THE_BODY, "target"), settings)
        if misplaced := next((name for name in _IN_THE_BODY if query.text(name) is not None), None):
            raise InputError(f"{misplaced} belongs in the body of this request, not in its URL")
        goal = _read_goal(asked.horizon, asked.total, asked.factor)
        forecaster = await model.of(query.target(asked.target))
        found = find(wanted, await read_values(store, wanted))
        return json_response({"items": found.with_problems(wanted, _answers(forecaster, found, goal))})


def _read_goal(horizon: str | float | None, total: float | None, factor: float | None) -> _Goal:
    horizon_seconds = math.inf if horizon is None else parse_duration(horizon)
    if (total is None) == (factor is None):
        raise InputError("give either total or factor")
    return _Goal(horizon_seconds, total, factor)


def _answers(forecaster: Forecaster, found: LoadedItems, goal: _Goal) -> list[ReachAnswer]:
    if not found.item_ids:
        return []
    curves = forecaster.curves(found.records.states, found.records.statics(), found.at)
    totals = curves.goals(goal.total, goal.factor)
    columns = found.at, curves.observed, totals, curves.reach(np.array([goal.horizon_seconds]), totals)
    model, horizon = (forecaster.target, forecaster.name), goal.horizon_seconds
    return [
        ReachAnswer(item_id, at, *model, int(observed), total, None if math.isinf(horizon) else horizon, chance)
        for item_id, at, observed, total, chance in zip(found.item_ids, *(one.tolist() for one in columns), strict=True)
    ]
