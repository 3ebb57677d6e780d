"""The questions that a backtest asks, with their true answers."""

from typing import NamedTuple

from hawkcast.arrays import Bools, Floats, Ints


class ScoredQueries(NamedTuple):
    """One entry a query, sorted by item, age and horizon. `item` indexes a Dataset."""

    item: Ints
    age_seconds: Floats
    horizon_seconds: Floats
    observed: Floats  # target events up to the age
    additional: Floats  # the true count of further ones within the horizon

    def take(self, rows: Bools | Ints) -> "ScoredQueries":
        return ScoredQueries._make(column[rows] for column in self)
