"""Times that are written as numbers."""

import numpy as np
import polars as pl

from hawkcast.arrays import Floats
from hawkcast.events.times import DAY, LATEST_SECONDS

_SPREADSHEET_EPOCH_DAYS = 25569
_SPREADSHEET_DAYS_2000_TO_2050 = 36526, 54789
_LAST_SPREADSHEET_DAY = 2958465


def unix_seconds(column: pl.Series) -> Floats:
    """Exactly as `parse_time` reads each number, or NaN."""
    numbers: Floats = column.cast(pl.Float64).to_numpy(writable=True)
    if not (numbers >= LATEST_SECONDS).any():
        return numbers
    per_second = 1000 ** np.searchsorted(LATEST_SECONDS * 1000.0 ** np.arange(3), numbers, side="right")
    if column.dtype != pl.Int64:
        return np.asarray(numbers / per_second)
    # Nanoseconds have more digits than a float holds.
    whole, rest = np.divmod(column.fill_null(0).to_numpy(), per_second)
    return np.where(numbers > 2**53, whole + rest / per_second, numbers / per_second)


def could_be_spreadsheet_days(numbers: Floats) -> bool:
    low, high = _SPREADSHEET_DAYS_2000_TO_2050
    given = numbers[~np.isnan(numbers)]
    return len(given) > 0 and bool(low < given.min() and given.max() < high)


def are_spreadsheet_days(numbers: Floats) -> bool:
    """Long fractions that all come to whole seconds of a day are no accident."""
    if not could_be_spreadsheet_days(numbers):
        return False
    given = numbers[~np.isnan(numbers)]
    off_seconds = np.abs(given * DAY - np.rint(given * DAY))
    return bool((off_seconds < 1e-3).all() and (given != given.round(6)).any())


def spreadsheet_times(numbers: Floats) -> pl.Series:
    """Local times, to the millisecond. Null for a number too large to be a day."""
    days = np.where((numbers >= 0) & (numbers <= _LAST_SPREADSHEET_DAY), numbers - _SPREADSHEET_EPOCH_DAYS, np.nan)
    return pl.Series(np.rint(days * DAY * 1000), nan_to_null=True).cast(pl.Int64).cast(pl.Datetime("ms"))
