"""Small data sets, and bundles trained on them."""

from functools import cache

import numpy as np
import polars as pl

from hawkcast.datasets.dataset import Dataset
from hawkcast.datasets.past_states import past_states
from hawkcast.events.event import TYPE_CODES, EventColumns
from hawkcast.events.times import DAY
from hawkcast.simulation.simulate import Simulation, simulate
from hawkcast.training.options import TrainOptions
from hawkcast.training.train import train

QUICK = TrainOptions(max_rows=2500, max_trees=80)


def make_dataset(histories, *, created_at=0.0, observed_until=np.nan, deleted_at=np.nan, authors=None, static=None):
    """One item for each history: a list of (ts, count, span_seconds[, type[, followers]]), views unless typed."""
    rows = [
        (item, TYPE_CODES[row[3] if len(row) > 3 else "view"], *row[:3], row[4] if len(row) > 4 else np.nan)
        for item, history in enumerate(histories)
        for row in sorted(history, key=lambda row: row[0])
    ]
    types = np.int32, np.uint8, np.float64, np.float64, np.float32, np.float32
    count = len(histories)
    return Dataset(
        item_ids=[f"i{item}" for item in range(count)],
        created_at=np.full(count, created_at, float),
        observed_until=np.full(count, observed_until, float),
        deleted_at=np.full(count, deleted_at, float),
        author_ids=authors or [None] * count,
        static=static or [{}] * count,
        meta=pl.DataFrame(),
        events=EventColumns._make(np.array([row[n] for row in rows], kind) for n, kind in enumerate(types)),
    )


def states_of(dataset, at):
    """Every item's state at a time, or at its own time, with the times."""
    times = np.full(len(dataset), at, float)
    ((_, states),) = past_states(dataset, np.arange(len(dataset)), times)
    return states, times


@cache
def simulated(seed=1, items=600):
    return simulate(Simulation(seed=seed, items=items, tracked_seconds=3 * DAY, rows_per_step=2))


@cache
def trained():
    return train(simulated(), TrainOptions(max_rows=8000, max_trees=300))
