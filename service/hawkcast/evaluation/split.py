"""Older items to learn from, newer ones to be judged on."""

from dataclasses import dataclass, replace

import numpy as np

from hawkcast.arrays import Ints
from hawkcast.datasets.dataset import Dataset
from hawkcast.errors import InputError
from hawkcast.evaluation.options import EvaluationOptions
from hawkcast.training.timeline import Timeline

MIN_TRAIN_ITEMS, MIN_TEST_ITEMS = 30, 10


@dataclass(frozen=True)
class Split:
    """Positions in the data set, oldest first."""

    train: Ints
    test: Ints
    at: float  # when the first of the newer items was created
    notes: list[str]


def split_by_time(timeline: Timeline, options: EvaluationOptions) -> Split:
    usable = np.flatnonzero(timeline.known_until > timeline.born_at)
    by_birth = usable[np.argsort(timeline.born_at[usable], kind="stable")]
    train, test = np.split(by_birth, [int(len(by_birth) * options.train_share)])
    if len(train) < MIN_TRAIN_ITEMS or len(test) < MIN_TEST_ITEMS:
        raise InputError(
            f"too little data for a backtest: {len(usable):,} of {len(timeline.born_at):,} items were tracked for any "
            f"time, which gives {len(train):,} to train on and {len(test):,} to test on. It needs at least "
            f"{MIN_TRAIN_ITEMS} and {MIN_TEST_ITEMS}, and a few hundred of each for firm figures"
        )
    notes, at = [], float(timeline.born_at[test[0]])
    if left_out := len(timeline.born_at) - len(usable):
        notes.append(f"Items left out because they have no creation time or were never tracked: {left_out:,}.")
    if len(test) > options.max_test_items:
        notes.append(f"The test items are a random {options.max_test_items:,} of the {len(test):,} newer ones.")
        test = test[np.sort(np.random.default_rng(options.seed).choice(len(test), options.max_test_items, False))]
    return Split(train, test, at, notes)


def tracked_subset(dataset: Dataset, timeline: Timeline, items: Ints) -> Dataset:
    """The items, with the end of tracking that the whole log implies. A part of the log would imply another."""
    return replace(dataset.subset(items), observed_until=timeline.known_until[items])


def as_known_at(dataset: Dataset, at: float) -> Dataset:
    """The log as it stood at a time. An item whose bin was still open then is known only up to that bin."""
    events, observed_until = dataset.events, np.fmin(dataset.observed_until, at)
    later = np.flatnonzero(events.ts > at)
    np.minimum.at(observed_until, events.item[later], events.ts[later] - events.span_seconds[later])
    deleted_at = np.where(dataset.deleted_at <= at, dataset.deleted_at, np.nan)
    return replace(
        dataset.up_to(np.full(len(dataset), at)),
        observed_until=np.maximum(observed_until, dataset.born_at),
        deleted_at=deleted_at,
    )
