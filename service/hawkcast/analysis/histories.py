"""One item of a Dataset, as the history that a classic model takes."""

import math
from typing import NamedTuple

import numpy as np

from hawkcast.arrays import Floats
from hawkcast.classic.history import MAX_BINS, MAX_EVENTS, Cascade, Series
from hawkcast.datasets.dataset import Dataset
from hawkcast.errors import InputError, quoted
from hawkcast.events.event import COUNTED_TYPES, TYPE_CODES
from hawkcast.events.limits import MAX_FOLLOWERS
from hawkcast.events.times import DAY, HOUR, MINUTE, format_duration

_MIN_DEFAULT_BINS = 7
# Ages are differences of Unix times, which are exact to about this.
_SLACK_SECONDS = 5e-7


class TypedHistory(NamedTuple):
    """An item's rows of one type, in order of age. A row counts from the moment it ends."""

    ages: Floats
    counts: Floats
    span_seconds: Floats
    followers: Floats

    def until(self, age_seconds: float) -> "TypedHistory":
        seen = np.searchsorted(self.ages, age_seconds + _SLACK_SECONDS, side="right")
        return TypedHistory._make(column[:seen] for column in self)

    def count_by(self, ages_seconds: Floats) -> Floats:
        running = np.append(0.0, np.cumsum(self.counts))
        return running[np.searchsorted(self.ages, ages_seconds + _SLACK_SECONDS, side="right")]

    @property
    def is_aggregated(self) -> bool:
        return bool((self.span_seconds > 0).any())


def rows_of(dataset: Dataset, item: int, event_type: str) -> TypedHistory:
    events = dataset.events_of(item)
    events = events.take((events.type == TYPE_CODES[event_type]) & (events.counts > 0))
    ages = np.maximum(events.ts - dataset.born_at[item], 0)
    return TypedHistory(ages, events.counts, np.minimum(events.span_seconds, ages), events.followers.astype(np.float64))


def tracked_seconds(dataset: Dataset) -> Floats:
    """The age up to which each item's events are known: by its `observed_until`, or else the files' last event."""
    until = np.nan_to_num(dataset.observed_until, nan=dataset.events.ts.max(initial=0.0))
    return np.nan_to_num(np.fmin(until, dataset.deleted_at) - dataset.born_at) + _SLACK_SECONDS


def choose_type(dataset: Dataset, given: str | None, flag: str = "--target") -> str:
    """The given type; else views; else, in files without any, the type with most rows."""
    if given is None:
        rows = np.bincount(dataset.events.type, minlength=len(COUNTED_TYPES))
        return "view" if rows[TYPE_CODES["view"]] else COUNTED_TYPES[int(rows.argmax())]
    if given not in COUNTED_TYPES:
        raise InputError(f"{flag} {quoted(given)} is not one of {', '.join(COUNTED_TYPES)}")
    return given


def author_followers(dataset: Dataset, item: int) -> float | None:
    """The item's `author_followers`, however its header is cased or spaced. None unless it is a count."""
    for name, value in dataset.static[item].items():
        if "".join(filter(str.isalnum, name)).lower() == "authorfollowers":
            try:
                return float(value) if 0 <= float(value) <= MAX_FOLLOWERS else None
            except ValueError:
                return None
    return None


def to_cascade(rows: TypedHistory, age_seconds: float, author: float | None, max_events: int = MAX_EVENTS) -> Cascade:
    """A row with a count becomes that many events, spread evenly over its span."""
    rows = rows.until(age_seconds)
    if (total := rows.counts.sum()) > max_events:
        raise InputError(
            f"the item has {total:,.0f} events by that age, and models of single events take at most {max_events:,}: "
            "use --method hip, or an earlier --age"
        )
    counts = rows.counts.astype(np.int64)
    row = np.repeat(np.arange(len(counts)), counts)
    events_after = np.cumsum(counts)[row] - np.arange(len(row)) - 0.5
    times = rows.ages[row] - rows.span_seconds[row] * events_after / counts[row]
    return Cascade(np.minimum(times, age_seconds), age_seconds, rows.followers[row], author)


def choose_bin(rows: TypedHistory, age_seconds: float, wanted_seconds: float | None = None) -> float:
    """A width that divides the age: near the wanted one, or else a round one no finer than the rows' spans."""
    if wanted_seconds is None:
        spans = rows.until(age_seconds).span_seconds
        round_seconds = next((unit for unit in (DAY, HOUR, MINUTE) if age_seconds >= _MIN_DEFAULT_BINS * unit), 1)
        wanted_seconds = max(round_seconds, float(np.median(spans)) if len(spans) else 0, age_seconds / MAX_BINS)
    if not 0 < wanted_seconds < math.inf:
        raise InputError("--bin must be a finite duration above 0, such as 1d")
    if age_seconds / wanted_seconds >= MAX_BINS + 0.5:
        raise InputError(f"bins of {format_duration(wanted_seconds)} are too narrow: at most {MAX_BINS:,} fit the age")
    return age_seconds / max(round(age_seconds / wanted_seconds), 1) if age_seconds else wanted_seconds


def binned(rows: TypedHistory, bin_seconds: float, bins: int) -> Floats:
    """Counts in (0, width], (width, 2·width], … A row whose span crosses an edge is shared out evenly."""
    rows = rows.until(bins * bin_seconds)
    if bins == 0:
        return np.zeros(0)
    ends, starts = rows.ages / bin_seconds, (rows.ages - rows.span_seconds) / bin_seconds
    last = np.clip(np.ceil(ends - _SLACK_SECONDS / bin_seconds) - 1, 0, bins - 1).astype(np.int64)
    crosses = (starts < last) & (rows.span_seconds > 0)
    counts = np.bincount(last[~crosses], rows.counts[~crosses], bins).astype(np.float64)
    for row in np.flatnonzero(crosses):
        first = int(starts[row])
        lengths = np.diff(np.clip(np.arange(first, last[row] + 2), starts[row], ends[row]))
        counts[first : last[row] + 1] += rows.counts[row] * lengths / lengths.sum()
    return counts


def to_series(rows: TypedHistory, promotions: TypedHistory | None, age_seconds: float, bin_seconds: float) -> Series:
    bins = round(age_seconds / bin_seconds)
    promoted = None if promotions is None else binned(promotions, bin_seconds, bins)
    return Series(binned(rows, bin_seconds, bins), promoted, bin_seconds)
