"""The state that each item of a data set had at a past moment."""

from collections.abc import Iterator

import numpy as np

from hawkcast.arrays import Floats, Ints
from hawkcast.datasets.dataset import Dataset, first_rows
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
    first_row = first_rows(dataset.rows, len(dataset))
    for start in range(0, len(order), _CHUNK_STATES):
        rows = order[start : start + _CHUNK_STATES]
        states = empty_states(len(rows))
        states["created_at"], states["last_at"] = dataset.created_at[item[rows]], born_at[item[rows]]
        if histories is not None:
            states["author_history"] = histories[item[rows]]
        fold_until(states, dataset.rows, first_row, item[rows].astype(np.int64), at[rows])
        # Only now, since a first reading with no creation time is a baseline.
        states["created_at"] = born_at[item[rows]]
        yield rows, states
