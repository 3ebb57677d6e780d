"""Rows that each hold the count of an hour, a day, a week or a month: how long the period is, from their times."""

import math

import numpy as np
import polars as pl

from hawkcast.arrays import Floats, Ints
from hawkcast.datasets.read_options import PERIODS, Period
from hawkcast.datasets.reading.clues import Clues
from hawkcast.datasets.reading.dates import Zone, from_local, to_local
from hawkcast.errors import InputError, quoted
from hawkcast.events.event import EventColumns
from hawkcast.events.times import DAY, HOUR, MINUTE, WEEK, format_duration

# How far two neighbouring rows may be from a whole number of periods apart: a clock change, or a poll that ran late.
SLACK = 0.1

_SAMPLE_ROWS = 200_000
_SHORTEST_SECONDS = 5 * MINUTE
_MIN_GAPS_FOR_ROUGH_GRID = 4
# Daily rows with the zero days left out may all be a week apart by luck. Above this chance, the user is asked.
_MAX_CHANCE = 0.03


def infer_period(events: EventColumns, clues: Clues, path: str) -> Period | None:
    """None where the rows are at no regular times."""
    if len(events.ts) > _SAMPLE_ROWS and not _is_regular(_gaps(events.take(slice(_SAMPLE_ROWS)))):
        return None
    gaps, named, is_dated = _gaps(events), clues.named_period, clues.stamp == "start"
    if named and (clues.granularity or named.mean_seconds > DAY) and (gaps > (1 - SLACK) * named.mean_seconds).all():
        return named
    if is_dated and (longer := _after_partial_first(events, clues)):
        return longer
    if named and named.mean_seconds > DAY:
        problem = f"{quoted(clues.header)} is named for a {named}, but some rows are less than one apart"
        raise InputError(f"{path}: {problem}: say what a row covers with --period")
    if not len(gaps):
        return (named or finest_period(events.ts, clues.zone)) if is_dated else None
    if gaps.min() > 27 * DAY and (months := _months_apart(events, gaps, clues.zone)):
        return Period(months=months)
    if (days := _whole(gaps, DAY, HOUR)) is not None and (is_dated or len(gaps) > 2 or not (gaps % DAY).any()):
        return _common_period(days, DAY, clues, path)
    if (hours := _whole(gaps, HOUR, 0)) is not None:
        return _common_period(hours, HOUR, clues, path)
    return _rough_period(gaps)


def finest_period(ts: Floats, zone: Zone) -> Period | None:
    """A day if all the times are at midnight, and an hour if all are on the hour."""
    clock = to_local(np.unique(ts), zone).dt.epoch("ms").to_numpy() / 1000
    return next((Period(seconds=unit) for unit in (DAY, HOUR) if not (clock % unit).any()), None)


def moved(ts: Floats, periods: Ints | int, period: Period, zone: Zone) -> Floats:
    """Each time, so many periods later. Days and months are those of the calendar in `zone`."""
    by_seconds = ts + periods * period.seconds
    if not period.months and (period.seconds % DAY or not isinstance(zone, str)):
        return np.asarray(by_seconds)
    local, counts = to_local(ts, zone), pl.Series(np.broadcast_to(periods, len(ts)))
    midnight = local.dt.truncate("1d")  # which a day that starts at one o'clock lacks
    local = midnight.zip_with(pl.Series(from_local(midnight, zone) == ts), local)
    # The nearest midnight is in the right month even where the file's zone is not known.
    day = local.dt.round("1d")
    offsets = (counts * (period.months or int(period.seconds // DAY))).cast(pl.String) + (
        "mo" if period.months else "d"
    )
    length = day.dt.offset_by(offsets) - day
    exact = from_local(local + length, zone)
    return np.asarray(np.where(np.isnan(exact), ts + length.dt.total_seconds().to_numpy(), exact))


def are_month_ends(ts: Floats, zone: Zone) -> bool:
    return bool((_nearest_days(ts + DAY, zone).dt.day() == 1).all())


def _gaps(events: EventColumns) -> Floats:
    """The seconds between each item's distinct times."""
    gaps = np.diff(events.ts)
    return np.asarray(gaps[(np.diff(events.item) == 0) & (gaps > 0)])


def _after_partial_first(events: EventColumns, clues: Clues) -> Period | None:
    """Weeks or months, where each item's first row is dated with the day in that period on which the report starts."""
    first_ts = events.ts[np.searchsorted(events.item, events.item)]
    later = events.take(events.ts > first_ts)
    gaps, is_second = _gaps(later), np.diff(later.item, prepend=-1) != 0
    if len(gaps) < (1 if clues.named_period else 2) or gaps.min() < WEEK - HOUR:
        return None
    first_gaps = (events.ts - first_ts)[events.ts > first_ts][is_second]
    if gaps.min() > 27 * DAY and _months_apart(later, gaps, clues.zone) == 1:
        return PERIODS["month"] if first_gaps.max() <= 31 * DAY + HOUR else None
    are_weeks = (abs(gaps - WEEK) <= HOUR).all() and first_gaps.max() <= WEEK + HOUR
    return PERIODS["week"] if are_weeks else None


def _is_regular(gaps: Floats) -> bool:
    return _whole(gaps, HOUR, 0) is not None or _whole(gaps, DAY, HOUR) is not None or bool(_rough_period(gaps))


def _whole(gaps: Floats, unit_seconds: int, slack_seconds: int) -> Ints | None:
    units = np.rint(gaps / unit_seconds)
    return units.astype(np.int64) if ((units > 0) & (abs(gaps - units * unit_seconds) <= slack_seconds)).all() else None


def _common_period(units: Ints, unit_seconds: int, clues: Clues, path: str) -> Period | None:
    """Where every gap is a multiple of several days or hours, a period is that long, unless that could be luck."""
    common = int(np.gcd.reduce(units))
    seconds, is_dated = common * unit_seconds, clues.stamp == "start"
    if not is_dated and not (units == common).any():
        return None
    if common == 1 or -len(units) * math.log(common) <= math.log(_MAX_CHANCE):
        return Period(seconds=seconds)
    if not is_dated:
        return Period(seconds=WEEK) if seconds == WEEK else None
    if clues.named_period == Period(seconds=unit_seconds):
        return clues.named_period
    unit, longer = "day" if unit_seconds == DAY else "hour", format_duration(seconds)
    raise InputError(
        f"{path}: a row could cover {longer} from its {quoted(clues.header)}, or one {unit} with the empty ones left "
        f"out: pass --period {longer} or --period {unit}"
    )


def _rough_period(gaps: Floats) -> Period | None:
    """Polls on a schedule: nearly all are about a whole number of steps apart, and most are one step."""
    if len(gaps) < _MIN_GAPS_FOR_ROUGH_GRID:
        return None
    middle = float(np.quantile(gaps, 0.5, method="lower"))
    unit = next(
        (unit for unit in (DAY, HOUR) if abs(middle / unit - max(round(middle / unit), 1)) <= SLACK / 2), MINUTE
    )
    if (seconds := round(middle / unit) * unit) < _SHORTEST_SECONDS:
        return None
    steps = gaps / seconds
    on_grid, is_one = abs(steps - np.rint(steps)) <= SLACK, abs(steps - 1) <= SLACK
    if steps.min() < 1 - SLACK or on_grid.mean() < 0.9 or is_one.mean() < (0.5 if seconds >= HOUR else 0.8):
        return None
    return Period(seconds=seconds)


def _months_apart(events: EventColumns, gaps: Floats, zone: Zone) -> int:
    """0 unless every time is on one day of the month, or at its end."""
    times = np.unique(events.ts)
    if _nearest_days(times, zone).dt.day().n_unique() > 1 and not are_month_ends(times, zone):
        return 0
    common = int(np.gcd.reduce(np.rint(gaps / PERIODS["month"].mean_seconds).astype(np.int64)))
    return common if common in (3, 6, 12) and len(gaps) > 1 else 1


def _nearest_days(ts: Floats, zone: Zone) -> pl.Series:
    return to_local(ts, zone).dt.round("1d")
