"""Small files for the readers' tests."""

import math
from datetime import UTC, datetime

from hawkcast.datasets.read_options import ReadOptions
from hawkcast.datasets.reading import load_dataset
from hawkcast.events.event import EVENT_TYPES


def saved(folder, name, content):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def load(folder, events, items=None, **options):
    """The dataset in these files or contents, and its notices as one text."""
    notices = []
    events = saved(folder, "events.csv", events) if isinstance(events, str | bytes) else events
    items = saved(folder, "items.csv", items) if isinstance(items, str | bytes) else items
    return load_dataset(items, events, ReadOptions(**options, on_notice=notices.append)), "\n".join(notices)


def spans(dataset, event_type="view"):
    """Each event of one type as (start, end, count), with its times in UTC."""

    def shown(seconds):
        return datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%d %H:%M").removesuffix(" 00:00")

    return [(shown(ts - span), shown(ts), count) for _, kind, ts, count, span, _ in rows(dataset) if kind == event_type]


def rows(dataset):
    """Each event as (item id, type, ts, count, span, followers)."""
    return [
        (dataset.item_ids[item], EVENT_TYPES[code], ts, count, span, _none(followers))
        for item, code, ts, count, span, followers in zip(*(column.tolist() for column in dataset.events), strict=True)
    ]


def described(dataset):
    """Each item as (created_at, observed_until, deleted_at, author id, features)."""
    times = zip(dataset.created_at, dataset.observed_until, dataset.deleted_at, strict=True)
    return {
        item_id: (*map(_none, own_times), author_id, features)
        for item_id, own_times, author_id, features in zip(
            dataset.item_ids, times, dataset.author_ids, dataset.static, strict=True
        )
    }


def _none(number):
    return None if math.isnan(number) else number
