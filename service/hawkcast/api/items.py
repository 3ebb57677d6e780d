"""From item ids to their records, and on to forecasts."""

import time
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from hawkcast import metrics
from hawkcast.api.responses import Refusal, as_refusal
from hawkcast.arrays import Floats
from hawkcast.errors import InputError, quoted
from hawkcast.events.decoding import check_id
from hawkcast.events.times import parse_time
from hawkcast.model.forecast import build_forecasts
from hawkcast.model.forecaster import Forecaster
from hawkcast.review import Review
from hawkcast.settings import Settings
from hawkcast.shapes import Forecast, ItemProblem
from hawkcast.state.item_state import latest_traffic_at
from hawkcast.state.record import Records, decode_for_forecasts
from hawkcast.store.connection import Store

_READ_SECONDS = metrics.STORE_SECONDS.labels("lookup")

_Answer = TypeVar("_Answer")


class ItemQuery(NamedTuple):
    item_id: str
    at: float | None


class LoadedItems(NamedTuple):
    """The wanted items that can be forecast, and why each of the others cannot."""

    item_ids: list[str]
    records: Records
    at: Floats
    refusals: list[Refusal | None]  # one for each wanted item

    def merged(self, answers: Sequence[_Answer]) -> list[_Answer | Refusal]:
        """In the order in which the items were wanted."""
        remaining = iter(answers)
        return [refusal or next(remaining) for refusal in self.refusals]

    def with_problems(self, wanted: Sequence[ItemQuery], answers: Sequence[_Answer]) -> list[_Answer | ItemProblem]:
        """The same, as a batch route answers."""
        return [
            ItemProblem(item_id, str(result), result.code) if isinstance(result, Refusal) else result
            for (item_id, _), result in zip(wanted, self.merged(answers), strict=True)
        ]


def batch_of_items(item_ids: Sequence[str | int], at: float | str | None, settings: Settings) -> list[ItemQuery]:
    if len(item_ids) > settings.limits.batch_items:
        raise InputError(f"{len(item_ids)} item_ids: the limit is {settings.limits.batch_items}", "over_limit")
    moment = None if at is None else parse_time(at, "at")
    return [ItemQuery(check_id(name, f"item_ids[{i}]", settings.limits), moment) for i, name in enumerate(item_ids)]


async def read_values(store: Store, wanted: Sequence[ItemQuery]) -> list[bytes | None]:
    started = time.perf_counter()
    values = await store.read_items([item_id.encode() for item_id, _ in wanted])
    _READ_SECONDS.observe(time.perf_counter() - started)
    return values


def find(wanted: Sequence[ItemQuery], values: Sequence[bytes | None]) -> LoadedItems:
    records, errors = decode_for_forecasts(values)
    refusals: list[Refusal | None] = [None] * len(wanted)
    now, rows, times = time.time(), [], []
    latest, deleted = latest_traffic_at(records.states).tolist(), records.states["deleted"].tolist()
    for row, (item_id, at) in enumerate(wanted):
        if values[row] is None:
            cause = f"unknown item {quoted(item_id)}: no event of it has been counted, or it has expired or been erased"
            refusals[row] = Refusal(404, "unknown_item", cause)
        elif row in errors:
            refusals[row] = as_refusal(errors[row])
        elif deleted[row]:
            refusals[row] = Refusal(410, "deleted_item", f"the item {quoted(item_id)} has been deleted")
        elif at is not None and at < latest[row]:
            cause = f"at {at} is before the item's latest event, at {latest[row]}, and its state cannot rewind"
            refusals[row] = Refusal(422, "at_too_early", cause)
        else:
            rows.append(row)
            times.append(max(now, latest[row]) if at is None else at)
    kept = records if len(rows) == len(wanted) else records.take(rows)
    return LoadedItems([wanted[row].item_id for row in rows], kept, np.array(times, np.float64), refusals)


async def find_one(store: Store, wanted: ItemQuery) -> LoadedItems:
    found = find([wanted], await read_values(store, [wanted]))
    if refusal := found.refusals[0]:
        raise refusal
    return found


def forecast(
    forecaster: Forecaster, found: LoadedItems, horizon_seconds: Sequence[float], review: Review
) -> list[Forecast]:
    if not found.item_ids:
        return []
    started = time.perf_counter()
    curves = forecaster.curves(found.records.states, found.records.statics(), found.at)
    forecasts = build_forecasts(
        forecaster, found.item_ids, curves, found.at, horizon_seconds, review, found.records.cases
    )
    metrics.INFERENCE_SECONDS.observe(time.perf_counter() - started)
    return forecasts
