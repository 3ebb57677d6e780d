"""`/v1/forecast` and `/v1/queue`."""

import asyncio
import time

import msgspec
from fastapi import FastAPI, Request, Response

from hawkcast.api.backends import Backends
from hawkcast.api.items import ItemQuery, LoadedItems, find, find_one, forecast, read_values
from hawkcast.api.openapi import AT, FORECAST_EXAMPLE, HORIZONS, ITEM_ID, TARGET, content, operation, parameter, ref
from hawkcast.api.parameters import Query, read_body, read_horizons, read_target
from hawkcast.api.responses import Refusal, json_response
from hawkcast.errors import InputError, Unavailable
from hawkcast.events.decoding import check_id, explain_decode_error, json_text
from hawkcast.events.event import CountedType
from hawkcast.events.limits import MAX_EXPLAINED_ITEMS
from hawkcast.events.times import parse_time
from hawkcast.model.forecaster import Forecaster
from hawkcast.review import Review
from hawkcast.shapes import BatchAnswer, BatchRequest, ExplainedForecast, Forecast, ItemProblem, QueueAnswer
from hawkcast.store.connection import Store
from hawkcast.store.queue import CANDIDATES_PER_PLACE, top_item_ids, want_queue

DEFAULT_QUEUE_LIMIT = 50
_QUEUE_POLL_SECONDS = 0.1

_EXPLAIN = parameter("explain", "Add the top contributions to the first horizon's forecast.", {"type": "boolean"})
_LIMIT = parameter("limit", "How many items.", {"type": "integer", "minimum": 1, "default": DEFAULT_QUEUE_LIMIT})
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
_QUEUE = operation(
    "read", content(ref(QueueAnswer), {"items": [FORECAST_EXAMPLE]}), parameters=[_LIMIT, HORIZONS, TARGET]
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
        text = json_text(await read_body(request, settings.limits.body_bytes), settings.limits)
        try:
            asked = msgspec.json.decode(text, type=BatchRequest)
        except (msgspec.DecodeError, ValueError) as error:
            raise explain_decode_error(error) from None
        most = min(settings.limits.batch_items, MAX_EXPLAINED_ITEMS) if asked.explain else settings.limits.batch_items
        if len(asked.item_ids) > most:
            with_explain = " with explain" if asked.explain else ""
            raise InputError(f"{len(asked.item_ids)} item_ids: the limit is {most}{with_explain}", "over_limit")
        horizons = read_horizons(asked.horizons, settings)
        at = None if asked.at is None else parse_time(asked.at, "at")
        wanted = [
            ItemQuery(check_id(name, f"item_ids[{i}]", settings.limits), at) for i, name in enumerate(asked.item_ids)
        ]
        # Lenient, since this route has always ignored parameters that it does not know.
        in_url, in_body = Query(request, ("target",), settings, lenient=True).target(), read_target(asked.target)
        if in_url and in_body and in_url != in_body:
            raise InputError(f"target is {in_url} in the URL, but {in_body} in the body")
        forecaster = await model.of(in_body or in_url)
        found = find(wanted, await read_values(store, wanted))
        results = found.merged(_forecasts(forecaster, review, found, horizons, asked.explain))
        items = [
            ItemProblem(item_id, str(result), result.code) if isinstance(result, Refusal) else result
            for (item_id, _), result in zip(wanted, results, strict=True)
        ]
        return json_response(BatchAnswer(items))

    @app.get("/v1/queue", tags=["Forecasts"], openapi_extra=_QUEUE)
    async def review_queue(request: Request) -> Response:
        """The items with the most `preventable` events, most urgent first.

        The first request for another `target` waits while the workers rank every item for it.
        """
        query = Query(request, ("limit", "horizon", "target"), settings)
        limit, horizons = query.number("limit"), query.horizons()
        limit = min(DEFAULT_QUEUE_LIMIT, settings.limits.batch_items) if limit is None else limit
        if limit != int(limit) or not 1 <= limit <= settings.limits.batch_items:
            raise InputError(f"limit must be a whole number from 1 to {settings.limits.batch_items}")
        if other_target := None if (target := query.target()) == model.target else target:
            await _wait_for_queue(store, other_target)
        forecaster = await model.of(other_target)
        places = max(int(limit), DEFAULT_QUEUE_LIMIT)
        candidates = await top_item_ids(store, places * CANDIDATES_PER_PLACE, other_target)
        wanted = [ItemQuery(item_id.decode(), None) for item_id in candidates]
        forecasts = _forecasts(
            forecaster, review, find(wanted, await read_values(store, wanted)), horizons, explain=False
        )
        forecasts.sort(key=lambda one: (-one.preventable, one.item_id))
        return json_response(QueueAnswer(forecasts[: int(limit)]))


async def _wait_for_queue(store: Store, target: CountedType) -> None:
    deadline = time.monotonic() + store.settings.wait_timeout_seconds
    while not await want_queue(store, target):
        if time.monotonic() > deadline:
            raise Unavailable(f"the queue for {target} is not ranked yet: ask again soon, and check that a worker runs")
        await asyncio.sleep(_QUEUE_POLL_SECONDS)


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
