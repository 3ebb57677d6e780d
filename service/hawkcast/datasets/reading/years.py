"""Dates that are written without a year."""

from datetime import datetime

import polars as pl


class Years:
    """The first date is in the given year, and each of an item's others is the nearest to the one before it.

    So rows may run forwards or backwards over New Year. A further item starts among the dates seen so far.
    """

    def __init__(self, first_year: int) -> None:
        self._first_year = first_year
        self._previous: dict[object, datetime] = {}
        self._range: tuple[datetime, datetime] | None = None

    def dated(self, moments: pl.Series, item_ids: list[object]) -> pl.Series:
        """`moments` are in some leap year. The result is null for a day that its year does not have."""
        return pl.Series(
            [moment and self._dated(moment, item_id) for moment, item_id in zip(moments, item_ids, strict=True)],
            dtype=pl.Datetime("us"),
        )

    def _dated(self, moment: datetime, item_id: object) -> datetime | None:
        previous = self._previous.get(item_id)
        low, high = (previous, previous) if previous else self._range or (None, None)
        year = self._first_year
        if low and high:
            plain = moment.replace(day=min(moment.day, 28)) if moment.month == 2 else moment
            options = (plain.replace(year=each) for each in range(low.year - 1, high.year + 2))
            year = min(options, key=lambda option: max((low - option).days, (option - high).days, 0)).year
        try:
            dated = self._previous[item_id] = moment.replace(year=year)
        except ValueError:
            return None
        self._range = (min(self._range[0], dated), max(self._range[1], dated)) if self._range else (dated, dated)
        return dated
