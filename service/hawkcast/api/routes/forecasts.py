"""`/v1/forecast`."""

import msgspec
from fastapi import FastAPI, Request, Response

from hawkcast.api.backends import Backends
from hawkcast.api.items import ItemQuery, LoadedItems, batch_of_items, find, find_one, forecast, read_values
from hawkcast.api.openapi import AT, FORECAST_EXAMPLE, HORIZONS, ITEM_ID, TARGET, content, operation, parameter, ref
from hawkcast.api.parameters import Query, read_horizons, read_json
from hawkcast.api.responses import Refusal, json_response
from hawkcast.errors import InputError
from hawkcast.events.limits import MAX_EXPLAINED_ITEMS
from hawkcast.model.forecaster import Forecaster
from hawkcast.review import Review
from hawkcast.shapes import BatchAnswer, BatchRequest, ExplainedForecast, Forecast, ItemProblem

_EXPLAIN = parameter("explain", "Add the top contributions to the first horizon's forecast.", {"type": "boolean"})
_ONE = operation(
    "read",
    content({"anyOf": [ref(Forecast), ref(ExplainedForecast)]}, FORECAST_EXAMPLE),
    *(404, 410),
    parameters=[ITEM_ID, HORIZONS, AT, TARGET, _EXPLAIN],
)
_ITEMS = {"type": "array", "items": {"anyOf": [ref(Forecast), ref(ExplainedForecast), ref(ItemProblem)]}}
_MANY = operation(
    "read",
    content({"type": "object", "properties": {"items": _ITEMS}, "required": ["items"]}, {"items": [FORECAST_EXAMPLE]}),
    *(413, 415),
    parameters=[TARGET],
    requestBody={"required": True, "content": content(ref(BatchRequest), {"item_ids": ["p1"], "horizons": ["6h"]})},
)


def add_routes(app: FastAPI, backends: Backends) -> None:
    settings, store, model, review = backends.settings, backends.store, backends.model, backends.settings.review

    @app.get("/v1/forecast", tags=["Forecasts"], openapi_extra=_ONE)
    async def forecast_one_item(request: Request) -> Response:
        """`additional` is the median of further events, `expected` their mean, and `lower` to `upper` an 80% interval.

        While `starter` is true, the model has seen only simulated traffic: train your own for real decisions.
        """
        query = Query(request, ("item_id", "horizon", "at", "explain", "target"), settings)
        wanted, horizons = ItemQuery(query.item_id(), query.at()), query.horizons()
        forecaster = await model.of(query.target())
        if query.flag("explain"):
            return json_response(
                _forecasts(forecaster, review, await find_one(store, wanted), horizons, explain=True)[0]
            )
        result = await backends.batcher.ask(wanted, forecaster, horizons)
        return result.response() if isinstance(result, Refusal) else json_response(result)

    @app.post("/v1/forecast", tags=["Forecasts"], openapi_extra=_MANY)
    async def forecast_many_items(request: Request) -> Response:
        """Answers come in the order asked. An item that cannot be forecast has `error` and `code` instead."""
        asked = await read_json(request, BatchRequest, settings)
        if asked.explain and len(asked.item_ids) > (most := min(settings.limits.batch_items, MAX_EXPLAINED_ITEMS)):
            raise InputError(f"{len(asked.item_ids)} item_ids: the limit is {most} with explain", "over_limit")
        wanted, horizons = batch_of_items(asked.item_ids, asked.at, settings), read_horizons(asked.horizons, settings)
        # Lenient, since this route has always ignored parameters that it does not know.
        forecaster = await model.of(Query(request, ("target",), settings, lenient=True).target(asked.target))
        found = find(wanted, await read_values(store, wanted))
        items = found.with_problems(wanted, _forecasts(forecaster, review, found, horizons, asked.explain))
        return json_response(BatchAnswer(items))


def _forecasts(
    forecaster: Forecaster, review: Review, found: LoadedItems, horizons: tuple[float, ...], explain: bool
) -> list[Forecast]:
    forecasts = forecast(forecaster, found, horizons, review)
    if not explain or not forecasts:
        return forecasts
    explanations = forecaster.explain(found.records.states, found.records.statics(), found.at, horizons[0])
    return [
        ExplainedForecast(**msgspec.structs.asdict(one), explanation=explanation)
        for one, explanation in zip(forecasts, explanations, strict=True)
    ]
