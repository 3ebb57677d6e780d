"""The state that each item of a data set had at a past moment."""

from collections.abc import Iterator

import numpy as np

from hawkcast.arrays import Floats, Ints
from hawkcast.datasets.dataset import Dataset
from hawkcast.state.fold import fold_until
from hawkcast.state.item_state import States, empty_states

_CHUNK_STATES = 16_384


def birth_times(dataset: Dataset) -> Floats:
    """When each item's age starts. An item with neither a creation time nor an event is put at 0."""
    return np.nan_to_num(dataset.born_at)


def past_states(
    dataset: Dataset, item: Ints, at: Floats, histories: Floats | None = None
) -> Iterator[tuple[Ints, States]]:
    """Positions in `item` and `at`, with their states, a chunk at a time so that memory stays bounded."""
    order, born_at = np.lexsort((at, item)), birth_times(dataset)
    for start in range(0, len(order), _CHUNK_STATES):
        rows = order[start : start + _CHUNK_STATES]
        states = empty_states(len(rows))
        states["created_at"] = states["last_at"] = born_at[item[rows]]
        if histories is not None:
            states["author_history"] = histories[item[rows]]
        fold_until(states, dataset.events, dataset.first_event, item[rows].astype(np.int64), at[rows])
        yield rows, states
