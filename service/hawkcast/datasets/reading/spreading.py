"""Rows of periods become counted events with spans, and the periods that a file leaves out become zeros."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from hawkcast.arrays import Floats, Ints
from hawkcast.datasets.dataset import Dataset
from hawkcast.datasets.read_options import NO_PERIOD, PERIODS, Period, ReadOptions, Stamp
from hawkcast.datasets.reading.chunk import Notices
from hawkcast.datasets.reading.clues import Clues
from hawkcast.datasets.reading.dates import Zone, to_local
from hawkcast.datasets.reading.names import words_in
from hawkcast.datasets.reading.periods import SLACK, are_month_ends, finest_period, infer_period, moved
from hawkcast.errors import InputError, quoted
from hawkcast.events.event import CREATE, READING, UNDO, EventColumns
from hawkcast.events.times import DAY, HOUR, format_duration

# Beyond this the empty periods stay silences, which forecast nearly the same and take no memory.
_MAX_ZEROS = 5_000_000
_MIN_ITEMS_FOR_A_LIST = 3
_SAMPLE_ROWS = 1000


def with_periods(dataset: Dataset, clues: Clues, options: ReadOptions, path: str, notices: Notices) -> Dataset:
    rows = dataset.events
    if not len(rows.ts):
        return dataset
    if clues.has_spans and not options.period:
        notices.account.say("Counts", "a row's count is spread over its span_seconds, which end at its time")
        return dataset
    are_single = not clues.is_wide and rows.counts.min() == rows.counts.max() == 1
    period, stamp = options.period or _period_of(rows, clues, are_single, path), options.stamp or clues.stamp
    if (
        period
        and not options.stamp
        and (to_local(rows.ts[:_SAMPLE_ROWS], clues.zone).dt.strftime("%R") == "23:59").all()
    ):
        stamp = "end"
    if period is None or period == NO_PERIOD:
        if options.stamp and period is None:
            raise InputError(f"{path}: --stamp needs periods, but the rows are at no regular times: pass --period")
        advice = "" if period or are_single else "; if it covers a period, pass --period"
        if rows.type.min() < READING:
            notices.account.say("Counts", f"a row counts at the instant in {quoted(clues.header)}{advice}")
        return dataset

    is_period = (rows.type < READING) & (rows.span_seconds == 0)
    events = (
        _with_repeated_hour(rows.take(is_period), clues.zone) if period == PERIODS["hour"] else rows.take(is_period)
    )
    if ends_with_day := _ends_with_its_day(events, period, stamp, clues, options):
        events, stamp = events._replace(ts=moved(events.ts, 1, PERIODS["day"], clues.zone)), "end"
    starts, ends = _edges(events, period, stamp, clues.zone, path)
    covered = _covering(events, starts, ends, dataset.created_at)
    zeros = covered.take(slice(0)) if are_single else _zeros(dataset, covered, starts, period, clues.zone)
    # Exports list an item from the start of their range, even if it was published later.
    unborn = (covered.counts == 0) & (ends <= dataset.created_at[covered.item])
    parts = rows.take(~is_period), covered.take(~unborn), zeros
    joined = EventColumns._make(np.concatenate([part[n] for part in parts]) for n in range(len(rows)))

    edge = "ends with" if ends_with_day else f"{stamp}s at"
    meaning = f"a row covers the {period} that {edge} its {quoted(clues.header)}"
    notices.assume("Counts", meaning, f"{path}: {meaning}; if that is wrong, pass --period or --stamp")
    if len(zeros.ts):
        notices.account.say("Counts", "periods with no row count as 0")
    _note_doubts(dataset, covered, are_single, path, notices)
    return replace(dataset, events=joined.take(np.lexsort((joined.ts, joined.item))))


def with_reading_times(dataset: Dataset, clues: Clues, options: ReadOptions, path: str, notices: Notices) -> Dataset:
    """A running total under a date is as of the midnight at its start, unless it can only be as of its end."""
    rows, header = dataset.events, quoted(clues.header)
    lead_seconds = dataset.created_at[rows.item[rows.counts > 0]] - rows.ts[rows.counts > 0] if clues.are_labels else 0
    is_too_early = clues.are_labels and bool(np.any((lead_seconds >= 0) & (lead_seconds < DAY)))
    stamp = options.stamp or (clues.stamp if options.period or is_too_early else "end")
    if stamp == "end" or options.period == NO_PERIOD or not len(rows.ts):
        notices.account.say("Counts", f"running totals as of {header}, whose growth is spread between readings")
        return dataset
    period = options.period or (
        infer_period(rows, clues, path) if options.stamp else finest_period(rows.ts, clues.zone)
    )
    if period is None:
        raise InputError(f"{path}: --stamp needs periods, but the rows are at no regular times: pass --period")
    meaning = f"running totals as of the end of the {period} that starts at {header}"
    notices.assume("Counts", meaning, f"{path}: reading {meaning}; if that is wrong, pass --stamp end")
    return replace(dataset, events=rows._replace(ts=moved(rows.ts, 1, period, clues.zone)))


def _period_of(rows: EventColumns, clues: Clues, are_single: bool, path: str) -> Period | None:
    if rows.type.max() >= READING:
        return None
    if are_single:
        is_dated = clues.are_labels and clues.stamp == "start"
        return (clues.named_period or finest_period(rows.ts, clues.zone)) if is_dated else None
    new_item = np.diff(rows.item) != 0
    is_list = new_item.sum() + 1 >= _MIN_ITEMS_FOR_A_LIST and not np.diff(rows.ts)[~new_item].any()
    if is_list and clues.is_wide and clues.header != "ts" and np.ptp(rows.ts) > 0 and not clues.granularity:
        raise InputError(
            f"{path}: each item has one row, so this may be a list of posts with their lifetime totals, which has "
            f"no history to forecast from. If they are the counts of {quoted(clues.header)}, "
            "pass --period or --cumulative"
        )
    return infer_period(rows, clues, path)


def _with_repeated_hour(events: EventColumns, zone: Zone) -> EventColumns:
    """Of two rows for the hour that comes twice as clocks go back, the second is for its second time."""
    if not isinstance(zone, str) or not len(again := repeated_rows(events)):
        return events
    twice = to_local(events.ts[again], zone) == to_local(events.ts[again] + HOUR, zone)
    events.ts[again[twice.to_numpy()]] += HOUR
    return events.take(np.lexsort((events.ts, events.item)))


def _ends_with_its_day(events: EventColumns, period: Period, stamp: Stamp, clues: Clues, options: ReadOptions) -> bool:
    """A month under its last date, or a week ending on a date, includes that day."""
    is_ending = clues.are_labels and bool({"end", "ending"} & set(words_in(clues.header))) and not options.stamp
    is_last_day = stamp == "start" and period.months > 0 and are_month_ends(events.ts, clues.zone)
    return is_last_day or (is_ending and period.mean_seconds > DAY)


def _edges(events: EventColumns, period: Period, stamp: Stamp, zone: Zone, path: str) -> tuple[Floats, Floats]:
    """A period reaches exactly to its neighbour's stamp, where that is about one period away.

    An item's first period may be a partial one.
    """
    is_new = np.append(True, (np.diff(events.item) != 0) | (np.diff(events.ts) != 0))[: len(events.ts)]
    item, ts, sign = events.item[is_new], events.ts[is_new], 1 if stamp == "start" else -1
    other, length = moved(ts, sign, period, zone), period.mean_seconds
    neighbour = np.where(np.roll(item, -sign) == item, np.roll(ts, -sign), np.nan)
    neighbour[-1:] = np.nan if sign > 0 else neighbour[-1:]
    neighbour[:1] = np.nan if sign < 0 else neighbour[:1]
    is_partial = (np.diff(item, prepend=-1) != 0) & (np.roll(item, -2) == item) & (sign > 0) & (len(item) > 2)
    if (overlaps := ((other - neighbour) * sign > length / 2) & ~is_partial).any():
        apart = format_duration(abs(neighbour - ts)[overlaps][0])
        raise InputError(
            f"{path}: some rows are only {apart} apart, so they cannot each cover a {period}: check --period"
        )
    other = np.where((neighbour - other) * sign <= SLACK * length, neighbour, other)
    places = np.cumsum(is_new) - 1
    return (events.ts, other[places]) if stamp == "start" else (other[places], events.ts)


def _covering(events: EventColumns, starts: Floats, ends: Floats, created_at: Floats) -> EventColumns:
    """The period in which an item was created counts from its creation."""
    born = created_at[events.item]
    spans = np.where(events.type < CREATE, ends - np.where((starts < born) & (born <= ends), born, starts), 0)
    return events._replace(ts=ends, span_seconds=spans.astype(np.float32))


def _zeros(dataset: Dataset, rows: EventColumns, starts: Floats, period: Period, zone: Zone) -> EventColumns:
    """A row of zero for each empty period between an item's rows.

    A file that has such gaps leaves out zeros, so its items also get them back to their creation and on to its end.
    """
    length, item = period.mean_seconds, rows.item
    is_first, is_last = np.diff(item, prepend=-1) != 0, np.diff(item, append=-1) != 0
    after = np.where(is_last, 0, np.floor((np.roll(starts, -1) - rows.ts) / length + SLACK)).clip(0)
    before = np.zeros(len(item))
    if after.any():
        until = np.fmin(rows.ts.max(), np.fmin(dataset.observed_until, dataset.deleted_at))[item]
        since = np.maximum(dataset.created_at[item], starts.min())
        after = np.where(is_last, np.floor((until - rows.ts) / length + SLACK).clip(0), after)
        before = np.where(is_first, np.nan_to_num(np.ceil((starts - since) / length - SLACK)).clip(0), 0)
    if (before + after).sum() > _MAX_ZEROS:
        return rows.take(slice(0))
    sizes = (before + after).astype(np.int64)
    source = np.repeat(np.arange(len(item)), sizes)
    steps = np.arange(len(source)) - (np.cumsum(sizes) - after.astype(np.int64))[source]
    # A period before the row's own ends at its start, and one after it starts at its end.
    anchor = np.where(steps < 0, starts[source], rows.ts[source])
    zeros = rows.take(source)
    zeros.counts[:], zeros.followers[:], zeros.type[:] = 0, np.nan, zeros.type % UNDO
    return _covering(
        zeros, moved(anchor, steps, period, zone), moved(anchor, steps + 1, period, zone), dataset.created_at
    )


def _note_doubts(dataset: Dataset, rows: EventColumns, are_single: bool, path: str, notices: Notices) -> None:
    if len(rows.ts) and rows.ts.max() > datetime.now(UTC).timestamp():
        notices.note(f"{path}: the last period has not ended, so its count may be too low; leave it out of the file")
    if not are_single and len(again := repeated_rows(rows)):
        item = quoted(dataset.item_ids[rows.item[again[0]]])
        notices.note(f"{path}: item {item} has several rows for one period, and they are added", "again", len(again))


def repeated_rows(rows: EventColumns) -> Ints:
    """The counted events that have the item, type and time of an earlier one."""
    found = []
    for code in range(CREATE):
        of_type = np.flatnonzero(rows.type == code)
        found.append(of_type[1:][(np.diff(rows.item[of_type]) == 0) & (np.diff(rows.ts[of_type]) == 0)])
    return np.sort(np.concatenate(found))
