"""Concurrent forecast requests share one Redis read and one pass over the trees.

There is no timer: a lone request leaves at once, and those that arrive meanwhile form the next batch.
"""

import asyncio
from collections import defaultdict
from typing import NamedTuple

from hawkcast.api.items import ItemQuery, find, forecast, read_values
from hawkcast.api.responses import Refusal
from hawkcast.model.forecaster import Forecaster
from hawkcast.shapes import Forecast
from hawkcast.store.connection import Store


class _Waiting(NamedTuple):
    wanted: ItemQuery
    forecaster: Forecaster
    horizon_seconds: tuple[float, ...]
    answer: asyncio.Future[Forecast | Refusal]


class ForecastBatcher:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._waiting: list[_Waiting] = []
        self._running: asyncio.Task[None] | None = None

    def ask(
        self, wanted: ItemQuery, forecaster: Forecaster, horizon_seconds: tuple[float, ...]
    ) -> asyncio.Future[Forecast | Refusal]:
        answer = asyncio.get_running_loop().create_future()
        self._waiting.append(_Waiting(wanted, forecaster, horizon_seconds, answer))
        if self._running is None:
            self._running = asyncio.create_task(self._run())
        return answer

    async def _run(self) -> None:
        while self._waiting:
            batch, self._waiting = self._waiting, []
            try:
                self._answer(batch, await read_values(self._store, [waiting.wanted for waiting in batch]))
            except Exception as error:
                # Those who came in meanwhile fail too, or they would wait out a second timeout.
                failed, self._waiting = batch + self._waiting, []
                for waiting in failed:
                    if not waiting.answer.done():
                        waiting.answer.set_exception(error)
        self._running = None

    def _answer(self, batch: list[_Waiting], values: list[bytes | None]) -> None:
        groups: dict[tuple[Forecaster, tuple[float, ...]], list[int]] = defaultdict(list)
        for row, waiting in enumerate(batch):
            groups[waiting.forecaster, waiting.horizon_seconds].append(row)
        for (forecaster, horizon_seconds), rows in groups.items():
            found = find([batch[row].wanted for row in rows], [values[row] for row in rows])
            forecasts = forecast(forecaster, found, horizon_seconds, self._store.settings.review)
            for row, result in zip(rows, found.merged(forecasts), strict=True):
                if not batch[row].answer.done():
                    batch[row].answer.set_result(result)
