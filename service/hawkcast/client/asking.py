"""The routes that read."""

from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import Any, TypeVar

import msgspec

from hawkcast.client.exchange import Call, Endpoint, Plan, exchange
from hawkcast.client.results import ItemForecast, Readiness
from hawkcast.client.values import argument, arguments, given
from hawkcast.errors import HawkcastError, InputError, Unavailable
from hawkcast.events.limits import MAX_EXPLAINED_ITEMS, Limits
from hawkcast.shapes import ItemProblem, ReachAnswer, StateAnswer, Status

Duration = str | float | timedelta
Durations = Duration | Iterable[Duration]
Moment = str | float | datetime
_Answer = TypeVar("_Answer")


class _Forecasts(msgspec.Struct):
    items: list[ItemForecast]


class _AnswersOrProblems(msgspec.Struct):
    items: list[dict[str, Any]]


def forecast(
    endpoint: Endpoint,
    item_id: str | int,
    horizons: Durations | None = None,
    *,
    at: Moment | None = None,
    explain: bool = False,
    target: str | None = None,
) -> Plan[ItemForecast]:
    """How many more events the item will get within each horizon, such as `"6h"` or `"inf"`."""
    params = given(at=at, explain=explain or None, target=target) | _item(item_id) | _horizons("horizon", horizons)
    return (yield from exchange(endpoint, Call("GET", "/v1/forecast", params), ItemForecast))


def forecast_many(
    endpoint: Endpoint,
    item_ids: Iterable[str | int],
    horizons: Durations | None = None,
    *,
    at: Moment | None = None,
    explain: bool = False,
    target: str | None = None,
) -> Plan[list[ItemForecast | ItemProblem]]:
    """Forecasts in the order asked. An item that cannot be forecast has an `ItemProblem` in its place."""
    options = given(at=at, explain=explain, target=target) | _horizons("horizons", horizons)
    step = MAX_EXPLAINED_ITEMS if explain else Limits().batch_items
    return (yield from _in_batches(endpoint, "/v1/forecast", item_ids, options, ItemForecast, step))


def reach(
    endpoint: Endpoint,
    item_id: str | int,
    horizon: Duration | None = None,
    *,
    total: float | None = None,
    factor: float | None = None,
    at: Moment | None = None,
    target: str | None = None,
) -> Plan[ReachAnswer]:
    """The probability that the item's count reaches `total`, or else grows by `factor`, within the horizon."""
    params = _item(item_id) | given(horizon=horizon, total=total, factor=factor, at=at, target=target)
    return (yield from exchange(endpoint, Call("GET", "/v1/reach", params), ReachAnswer))


def reach_many(
    endpoint: Endpoint,
    item_ids: Iterable[str | int],
    horizon: Duration | None = None,
    *,
    total: float | None = None,
    factor: float | None = None,
    at: Moment | None = None,
    target: str | None = None,
) -> Plan[list[ReachAnswer | ItemProblem]]:
    """`reach` for each item, in the order asked. An item that cannot be forecast has an `ItemProblem` in its place."""
    options = given(horizon=horizon, total=total, factor=factor, at=at, target=target)
    return (yield from _in_batches(endpoint, "/v1/reach", item_ids, options, ReachAnswer, Limits().batch_items))


def queue(
    endpoint: Endpoint,
    limit: int | None = None,
    *,
    offset: int | None = None,
    flagged: bool = False,
    horizons: Durations | None = None,
    target: str | None = None,
) -> Plan[list[ItemForecast]]:
    """The items with the most `preventable` events, most urgent first. With `flagged`, those with an open flag."""
    params = given(limit=limit, offset=offset, flagged=flagged or None, target=target) | _horizons("horizon", horizons)
    return (yield from exchange(endpoint, Call("GET", "/v1/queue", params), _Forecasts)).items


def state(endpoint: Endpoint, item_id: str | int, *, at: Moment | None = None) -> Plan[StateAnswer]:
    """What is stored about the item, and the features that the model derives from it."""
    return (yield from exchange(endpoint, Call("GET", "/v1/state", _item(item_id) | given(at=at)), StateAnswer))


def ready(endpoint: Endpoint) -> Plan[Readiness]:
    """Whether the service is ready now. One that cannot be reached is not."""
    try:
        yield from exchange(endpoint._replace(retries=0), Call("GET", "/readyz"), Status)
    except Unavailable as error:
        return Readiness(str(error))
    return Readiness()


def _item(item_id: object) -> dict[str, Any]:
    return {"item_id": argument(item_id, "item_id")}


def _horizons(name: str, horizons: Durations | None) -> dict[str, Any]:
    if horizons is None:
        return {}
    if not (listed := arguments(horizons, "horizon")):
        raise InputError("horizons is empty: give at least one, or None for the service's own")
    return {name: listed}


def _in_batches(
    endpoint: Endpoint,
    path: str,
    item_ids: Iterable[str | int],
    options: dict[str, Any],
    shape: type[_Answer],
    step: int,
) -> Plan[list[_Answer | ItemProblem]]:
    wanted = arguments(item_ids, "item_id")
    results: list[_Answer | ItemProblem] = []
    for start in range(0, len(wanted), step):
        body = msgspec.json.encode(options | {"item_ids": wanted[start : start + step]})
        call = Call("POST", path, content=body, headers={"Content-Type": "application/json"})
        items = (yield from exchange(endpoint, call, _AnswersOrProblems)).items
        results += [_answer_or_problem(item, shape) for item in items]
    return results


def _answer_or_problem(item: dict[str, Any], shape: type[_Answer]) -> _Answer | ItemProblem:
    try:
        return msgspec.convert(item, ItemProblem) if "error" in item else msgspec.convert(item, shape)
    except msgspec.ValidationError as error:
        raise HawkcastError(f"the service's answer is not a forecast: {error}") from None
