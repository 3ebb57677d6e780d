"""Items and events, joined into a dataset."""

import unicodedata
from collections.abc import Collection, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from hawkcast.arrays import Floats
from hawkcast.datasets.dataset import Dataset
from hawkcast.datasets.read_options import DEFAULT_OPTIONS, ReadOptions
from hawkcast.datasets.reading.cells import CellReader
from hawkcast.datasets.reading.chunk import Notices
from hawkcast.datasets.reading.counters import settle
from hawkcast.datasets.reading.dates import Zone, to_local
from hawkcast.datasets.reading.descriptions import Description
from hawkcast.datasets.reading.events import EventReader
from hawkcast.datasets.reading.frames import GivenFrame
from hawkcast.datasets.reading.items import read_items
from hawkcast.datasets.reading.one_item import ADVICE
from hawkcast.datasets.reading.running_totals import check_not_totals
from hawkcast.datasets.reading.source import Source
from hawkcast.datasets.reading.spreading import repeated_rows, with_periods, with_reading_times
from hawkcast.datasets.reading.timestamps import TimeReader
from hawkcast.errors import InputError, quoted
from hawkcast.events.event import CREATE, READING
from hawkcast.events.times import FAR_FROM_1970
from hawkcast.progress import OnProgress, no_progress


def load_dataset(
    items: Path | GivenFrame | None,
    events: Path | GivenFrame,
    options: ReadOptions = DEFAULT_OPTIONS,
    on_progress: OnProgress = no_progress,
) -> Dataset:
    """Listed items come first, in file order. Those known only from events follow, sorted by id."""
    notices = Notices(options.on_notice, options.on_summary)
    with ExitStack() as stack:
        item_cells = CellReader(Source(items, "items", options, stack), notices) if items else None
        event_cells = CellReader(Source(events, "events", options, stack), notices)
        times = TimeReader([cells for cells in (item_cells, event_cells) if cells], options, notices)
        listed = read_items(item_cells, times) if item_cells else {}
        notices.flush()
        notices.skip_bad_rows = options.skip_bad_rows
        reader = EventReader(event_cells, times, listed, not items)
        reader.read(lambda fraction: on_progress("Reading events", fraction, 1))

    _use_repeated_times(reader, str(events), notices)
    unlisted = sorted(list(reader.numbering.numbers)[len(listed) :])
    dataset = _join(listed, unlisted, reader, notices)
    _note_lookalikes(unlisted, str(events), notices)
    if items is not None:
        undescribed = [item_id for item_id in unlisted if reader.numbering.numbers[item_id] not in reader.creates]
        _note_unlisted(undescribed, listed, str(items), str(events), notices)
    dataset = _with_meaning(dataset, reader, options, str(events), notices)
    dataset = settle(dataset, options.falling, str(events), notices)
    _note_events_out_of_life(dataset, str(events), notices)
    notices.account.items = len(reader.numbering.numbers) - _count_silent(dataset, listed, reader)
    _say_range(dataset, reader.clues.zone, notices)
    notices.flush()
    return dataset


def _with_meaning(dataset: Dataset, reader: EventReader, options: ReadOptions, path: str, notices: Notices) -> Dataset:
    """Whether the counts are running totals, those of periods, or those of instants."""
    events, clues = dataset.events, reader.clues
    may_be_several = reader.has_ids is False and not options.ignored_columns
    is_table = clues.is_wide or (clues.stamp == "start" and events.counts.max(initial=0) > 1)
    if may_be_several and is_table and len(repeated_rows(events)):
        raise InputError(f"{path} has no item_id column, but several rows for one time: {ADVICE}")
    if clues.is_wide and clues.header != "ts" and not options.time_format and _are_numbered(events.ts):
        advice = "say what it counts with --time-format days or hours, or unix for seconds"
        raise InputError(f"{path}: {quoted(clues.header)} goes up in ones, so it may not be in seconds: {advice}")
    if options.cumulative:
        events.type[events.type < CREATE] += READING
        return with_reading_times(dataset, clues, options, path, notices)
    if options.cumulative is None:
        check_not_totals(events, clues, clues.has_spans or options.period is not None, path, notices)
    if events.type.max(initial=0) >= READING:
        notices.account.say("Counts", "the growth of running totals is spread between their readings")
    return with_periods(dataset, clues, options, path, notices)


def _are_numbered(ts: Floats) -> bool:
    if not 0 < ts.max(initial=0) < FAR_FROM_1970:
        return False
    steps = np.diff(np.unique(ts))
    return len(steps) > 0 and bool((steps == 1).all())


def _note_lookalikes(item_ids: list[str], path: str, notices: Notices) -> None:
    ids = pl.Series(item_ids, dtype=pl.String)
    loose = ids.str.normalize("NFKC").str.to_lowercase().str.strip_chars(" .")
    if len(again := (~loose.is_first_distinct()).arg_true()):
        first, second = map(quoted, ids.filter(loose == loose[again[0]]).head(2))
        notices.note(f"{path}: {first} and {second} look alike, but are two items", "look alike", len(again))


def _count_silent(dataset: Dataset, listed: Collection[str], reader: EventReader) -> int:
    """The listed items of which the events file says nothing."""
    silent = np.flatnonzero(np.diff(dataset.first_event)[: len(listed)] == 0)
    return sum(item not in reader.creates for item in silent.tolist())


def _say_range(dataset: Dataset, zone: Zone, notices: Notices) -> None:
    if len(ts := dataset.rows.ts):
        row = int(ts.argmin())
        first, last = ts[row] - dataset.rows.span_seconds[row], ts.max()
        shown = to_local(np.array([first, last]), zone).dt.strftime("%Y-%m-%d %H:%M").to_list()
        text = f"from {shown[0]} to {shown[1]}" + " UTC" * (not zone)
        text = f"from {first:,.0f} s to {last:,.0f} s" if last < FAR_FROM_1970 else text
        notices.account.topics["Times"] = {text: None} | notices.account.topics["Times"]


def _use_repeated_times(reader: EventReader, path: str, notices: Notices) -> None:
    repeated = reader.repeated_created_at
    if repeated.varies:
        notices.note(f"{path}: not using {quoted(repeated.header)}, which differs between the rows of one item")
    elif repeated.by_item:
        notice = f"{path}: reading {quoted(repeated.header)} as the time at which each item was created"
        notices.assume("Columns", f"{quoted(repeated.header)} as created_at", notice)
        for item, created_at in repeated.by_item.items():
            reader.creates.setdefault(item, Description(path, created_at))


def _join(listed: dict[str, Description], unlisted: list[str], reader: EventReader, notices: Notices) -> Dataset:
    item_ids = [*listed, *unlisted]
    numbers = [reader.numbering.numbers[item_id] for item_id in item_ids]
    unknown = Description("")
    described = [
        _merge(listed.get(item_id), reader.creates.get(number), notices) or unknown
        for item_id, number in zip(item_ids, numbers, strict=True)
    ]
    meta_names = dict.fromkeys(name for item in listed.values() for name in item.meta)
    return Dataset(
        item_ids=item_ids,
        created_at=np.array([item.created_at for item in described], np.float64),
        observed_until=np.array([item.observed_until for item in described], np.float64),
        deleted_at=np.array([reader.deleted_at(number) for number in numbers], np.float64),
        author_ids=[item.author_id for item in described],
        static=[item.features for item in described],
        meta=pl.DataFrame(
            [pl.Series(name, [item.meta.get(name) for item in described], pl.String) for name in meta_names]
        ),
        events=reader.buffer.sorted(np.argsort(numbers).astype(np.int32)),
    )


def _merge(row: Description | None, create: Description | None, notices: Notices) -> Description | None:
    """The earlier of an item's row and its create event wins, and the other fills its gaps."""
    if row is None or create is None:
        return row or create
    first, second = (create, row) if create.created_at < row.created_at else (row, create)
    created_at = float(np.fmin(row.created_at, create.created_at))
    features = second.features | first.features
    if abs(row.created_at - create.created_at) > 0 or features != first.features | second.features:
        notices.note(f"{create.place} disagrees with {row.place}; the earlier creation is used", "disagrees")
    return replace(row, created_at=created_at, author_id=first.author_id or second.author_id, features=features)


def _note_unlisted(unlisted: Sequence[str], listed: Collection[str], items: str, events: str, notices: Notices) -> None:
    if not unlisted:
        return

    def loosely(item_id: str) -> str:
        return unicodedata.normalize("NFKC", item_id).casefold().strip().lstrip("0").removesuffix(".0")

    near = {loosely(item_id): item_id for item_id in listed}
    example = next((item_id for item_id in unlisted if loosely(item_id) in near), unlisted[0])
    hint = f", though {quoted(near[loosely(example)])} is" if loosely(example) in near else ""
    consequence = "it has no static features, and its age counts from its first event"
    notices.note(f"{events}: item {quoted(example)} is not in {items}{hint}; {consequence}", "unlisted", len(unlisted))


def _note_events_out_of_life(dataset: Dataset, path: str, notices: Notices) -> None:
    items = np.flatnonzero(np.diff(dataset.first_event))
    ts, first_event = dataset.events.ts, dataset.first_event
    for what, seconds in (
        ("before its created_at", dataset.created_at[items] - ts[first_event[items]]),
        ("after its observed_until", ts[first_event[items + 1] - 1] - dataset.observed_until[items]),
    ):
        if len(found := np.flatnonzero(seconds > 0)):
            event = f"item {quoted(dataset.item_ids[items[found[0]]])} has an event {seconds[found[0]]:,.6g} s {what}"
            notices.note(f"{path}: {event}; it is kept, but check the time zones", what, len(found))
