"""The sample as a data set, in which each item is tracked only for as long as it was really observed."""

from collections.abc import Mapping
from dataclasses import replace

import msgspec
import numpy as np
import polars as pl

from hawkcast.arrays import Floats
from hawkcast.datasets.dataset import Dataset
from hawkcast.datasets.settling import settled
from hawkcast.events.event import AUTHOR_HISTORY_SIZE, EventColumns
from hawkcast.events.times import DAY, HOUR
from hawkcast.learning.event_rows import MAX_ROWS, ROW, spread
from hawkcast.learning.item import SampledItem
from hawkcast.training.timeline import read_timeline

_MAX_EVENTS, _MAX_ITEM_EVENTS = 6_000_000, 2**18
# The stream was down, or a replayed history ended, if it fell silent for this many times as long as it often does.
_UNUSUAL_FACTOR, _OFTEN = 3, 4
_MIN_OUTAGE_SECONDS = HOUR
# Without creates, the items that are seen first were probably there before.
_WARM_UP_SECONDS, _WARM_UP_SHARE = DAY, 0.25


def observed_dataset(items: Mapping[str, SampledItem], watermark: float, target_code: int) -> Dataset:
    """Oldest first. `items` are a sample's usable ones."""
    ids = sorted(items, key=lambda item_id: (items[item_id].born_at, item_id))
    dataset, _ = settled(_whole_dataset(ids, [items[item_id] for item_id in ids]))
    dataset = dataset.subset(placed := np.flatnonzero(~np.isnan(dataset.born_at)))
    ids, born_at = [ids[item] for item in placed], dataset.born_at
    if not ids:
        return dataset

    starts, ends = _active_stretches(dataset)
    stretch = np.searchsorted(starts, born_at, side="right") - 1
    until = np.minimum(ends[stretch], [min(items[item_id].closed_at, watermark) for item_id in ids])
    dataset = dataset.up_to(until)
    # A feed can stop reporting an item while the stream goes on. Training infers that, as it does for files.
    until = np.minimum(until, read_timeline(dataset, target_code).known_until)

    warm_at = starts + np.minimum(_WARM_UP_SECONDS, _WARM_UP_SHARE * (ends - starts))
    is_new = np.array([items[item_id].has_create for item_id in ids]) | (born_at >= warm_at[stretch])
    return replace(dataset, observed_until=until).subset(np.flatnonzero(is_new & (until > born_at)))


def _whole_dataset(ids: list[str], items: list[SampledItem]) -> Dataset:
    stored = [np.frombuffer(item.rows, ROW) for item in items]
    sizes, max_events = np.array([rows["merged"].sum() for rows in stored]), _MAX_ITEM_EVENTS
    while max_events > MAX_ROWS and sizes.clip(max=max_events).sum() > _MAX_EVENTS:
        max_events //= 2
    rng = np.random.default_rng(0)
    parts = [spread(rows, max_events, rng) for rows in stored]
    columns = (
        np.concatenate([rows[name] for rows in parts]) for name in ("type", "ts", "count", "span_seconds", "followers")
    )
    created_at, deleted_at = np.array([(item.created_at, item.gone_at) for item in items]).T
    return Dataset(
        item_ids=ids,
        created_at=np.where(np.isinf(created_at), np.nan, created_at),
        observed_until=np.full(len(ids), np.nan),
        deleted_at=np.where(np.isinf(deleted_at), np.nan, deleted_at),
        author_ids=[None] * len(ids),
        static=[msgspec.msgpack.decode(item.packed_statics) if item.packed_statics else {} for item in items],
        meta=pl.DataFrame(),
        events=EventColumns(np.arange(len(ids), dtype=np.int32).repeat([len(rows) for rows in parts]), *columns),
        known_histories=np.array([item.author_history or [0.0] * AUTHOR_HISTORY_SIZE for item in items]),
    )


def _active_stretches(dataset: Dataset) -> tuple[Floats, Floats]:
    """When each stretch of time starts and ends in which the stream as a whole was running."""
    times = np.unique(np.concatenate([dataset.born_at, dataset.events.ts]))
    silences = np.diff(times)
    # Wild times lie outside the bulk, and must not make long silences look usual.
    early, late = np.quantile(dataset.born_at, 0.02), np.quantile(times, 0.98)
    usual = np.sort(silences[(times[:-1] >= early) & (times[1:] <= late)])[-_OFTEN:][:1]
    spans = dataset.events.span_seconds[dataset.events.span_seconds > 0]
    longest = _UNUSUAL_FACTOR * max(usual.sum(), np.median(spans) if len(spans) else 0)
    outages = np.flatnonzero(silences > max(longest, _MIN_OUTAGE_SECONDS))
    return times[np.append(0, outages + 1)], times[np.append(outages, -1)]
