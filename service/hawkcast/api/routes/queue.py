"""`/v1/queue`.

Redis ranks items as of their last publication. A request forecasts one block of that ranking afresh, and sorts it. The
blocks depend only on `limit`, so the pages of a queue that stands still hold each item once.
"""

import asyncio
import time

from fastapi import FastAPI, Request, Response

from hawkcast.api.backends import Backends
from hawkcast.api.items import ItemQuery, find, forecast, read_values
from hawkcast.api.openapi import FORECAST_EXAMPLE, HORIZONS, TARGET, content, operation, parameter, ref
from hawkcast.api.parameters import Query
from hawkcast.api.responses import json_response
from hawkcast.errors import Unavailable
from hawkcast.events.event import CountedType
from hawkcast.shapes import Forecast, QueueAnswer
from hawkcast.store.connection import Store
from hawkcast.store.queue import CANDIDATES_PER_PLACE, QueueTarget, StoredRanks, read_queue, want_queue

DEFAULT_LIMIT = 50
MAX_OFFSET = 10**9
_POLL_SECONDS = 0.1
_NEW_FLAGS_SECONDS = 2

_QUEUE = operation(
    "read",
    content(ref(QueueAnswer), {"items": [FORECAST_EXAMPLE], "total": 120, "next_offset": 1}),
    parameters=[
        parameter("limit", "How many items.", {"type": "integer", "minimum": 1, "default": DEFAULT_LIMIT}),
        parameter("offset", "How many places to skip.", {"type": "integer", "minimum": 0, "default": 0}),
        parameter("flagged", "Only flagged items, by probability × severity × `preventable`.", {"type": "boolean"}),
        HORIZONS,
        TARGET,
    ],
)


def add_routes(app: FastAPI, backends: Backends) -> None:
    settings, store, model = backends.settings, backends.store, backends.model

    @app.get("/v1/queue", tags=["Moderation"], openapi_extra=_QUEUE)
    async def review_queue(request: Request) -> Response:
        """The items with the most `preventable` events, most urgent first. Resolved items are left out.

        The first request for another `target` waits while the workers rank every item for it.
        """
        query = Query(request, ("limit", "offset", "flagged", "horizon", "target"), settings)
        limit = query.whole_number("limit", 1, settings.limits.batch_items)
        limit = limit or min(DEFAULT_LIMIT, settings.limits.batch_items)
        offset, flagged = query.whole_number("offset", 0, MAX_OFFSET) or 0, query.flag("flagged")
        horizons = query.horizons()
        if other_target := None if (target := query.target()) == model.target else target:
            await _wait_for_queue(store, other_target)
        forecaster = await model.of(other_target)

        def order(one: Forecast) -> tuple[float, str]:
            return -one.preventable * (one.flag.weight if flagged and one.flag else 1), one.item_id

        size, end, page = max(limit, DEFAULT_LIMIT) * CANDIDATES_PER_PLACE, offset + limit, list[Forecast]()
        for start in range(offset // size * size, end, size):
            stored = await _read_block(store, start, size, other_target, flagged)
            wanted = [ItemQuery(item_id.decode(), None) for item_id in stored.item_ids]
            block = forecast(forecaster, find(wanted, await read_values(store, wanted)), horizons, settings.review)
            kept = sorted((one for one in block if (one.flag if flagged else not one.resolution)), key=order)
            page += kept[max(offset - start, 0) : end - start]
        total = stored.total - (len(wanted) - len(kept))
        return json_response(QueueAnswer(sorted(page, key=order), total, end if end < total else None, query.warnings))


async def _read_block(store: Store, start: int, size: int, target: QueueTarget, flagged: bool) -> StoredRanks:
    """New flags stand first until a worker has ranked them. Of so many that they would push others out, wait for it."""
    deadline = time.monotonic() + _NEW_FLAGS_SECONDS
    while True:
        stored = await read_queue(store, start, start + size, target, flagged)
        if stored.total <= size or stored.unranked <= size // CANDIDATES_PER_PLACE or time.monotonic() > deadline:
            return stored
        await asyncio.sleep(_POLL_SECONDS)


async def _wait_for_queue(store: Store, target: CountedType) -> None:
    deadline = time.monotonic() + store.settings.wait_timeout_seconds
    while not await want_queue(store, target):
        if time.monotonic() > deadline:
            raise Unavailable(f"the queue for {target} is not ranked yet: ask again soon, and check that a worker runs")
        await asyncio.sleep(_POLL_SECONDS)
