"""Author history as the worker would have seen it, with nothing from after an item's creation."""

from bisect import bisect_left
from collections import defaultdict

import numpy as np

from hawkcast.arrays import Floats
from hawkcast.datasets.dataset import Dataset
from hawkcast.datasets.past_states import past_states
from hawkcast.events.event import AUTHOR_HISTORY_SIZE
from hawkcast.state.authors import RECENT_ITEMS, outcomes, summarise
from hawkcast.state.item_state import TYPES

_CHUNK_ITEMS = 50_000


def author_histories(dataset: Dataset) -> Floats:
    """Each item's `author_history`: how its author's latest strictly earlier items stood when it was created."""
    if dataset.known_histories is not None:
        return dataset.known_histories
    histories = np.zeros((len(dataset), AUTHOR_HISTORY_SIZE))
    by_author = defaultdict(list)
    for item in np.argsort(dataset.created_at, kind="stable").tolist():
        if dataset.author_ids[item] is not None and not np.isnan(dataset.created_at[item]):
            by_author[dataset.author_ids[item]].append(item)

    pending: dict[int, list[int]] = {}
    for items in by_author.values():
        created_at = dataset.created_at[items].tolist()
        for item, moment in zip(items, created_at, strict=True):
            if stop := bisect_left(created_at, moment):
                pending[item] = items[max(stop - RECENT_ITEMS, 0) : stop]
            if len(pending) == _CHUNK_ITEMS:
                _fill(histories, dataset, pending)
                pending = {}
    if pending:
        _fill(histories, dataset, pending)
    return histories


def _fill(histories: Floats, dataset: Dataset, earlier_items: dict[int, list[int]]) -> None:
    sizes = [len(earlier) for earlier in earlier_items.values()]
    earlier = np.array([item for items in earlier_items.values() for item in items])
    at = np.repeat(dataset.created_at[list(earlier_items)], sizes)
    counts, delay_seconds = np.empty((len(at), TYPES)), np.empty(len(at))
    for rows, states in past_states(dataset, earlier, at):
        counts[rows], delay_seconds[rows] = outcomes(states)
    age_seconds = at - dataset.created_at[earlier]
    for item, size, stop in zip(earlier_items, sizes, np.cumsum(sizes).tolist(), strict=True):
        own = slice(stop - size, stop)
        histories[item] = summarise(counts[own], delay_seconds[own], age_seconds[own])
