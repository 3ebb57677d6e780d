"""Samples for the learner's tests, filled without a broker."""

from dataclasses import replace

import numpy as np

from hawkcast.connectors.replaying import _events, playlist_of
from hawkcast.datasets.dataset import Dataset
from hawkcast.events.event import TYPE_CODES, EventColumns
from hawkcast.events.times import DAY
from hawkcast.learning.observed import observed_dataset
from hawkcast.learning.sample import Bookmark, Sample
from hawkcast.settings import load_settings
from hawkcast.simulation.simulate import Simulation, simulate

SENT_AT = 2e9  # after every event: a create that is ahead of it would be a scheduled post


def empty_sample(**values):
    return Sample(load_settings(**values), Bookmark(), {})


def events_of(dataset):
    """As `replay` sends them."""
    return list(_events(playlist_of(dataset), slice(None), 0.0))


def sample_of(events, **values):
    sample = empty_sample(**values)
    for start in range(0, len(events), 1000):
        sample.add_message(events[start : start + 1000], sent_at=SENT_AT)
        sample.trim()
    sample.settle(sample.clock(), read_at=SENT_AT)
    return sample


def dataset_of(sample, target="view"):
    return observed_dataset(sample.usable(), sample.bookmark.watermark, TYPE_CODES[target])


def era(number, items, days=10, **options):
    """Simulated items that are created in the `number`th stretch of so many days, each tracked for two."""
    start = Simulation().start + number * days * DAY
    timing = {"start": start, "duration_seconds": days * DAY, "tracked_seconds": 2 * DAY}
    return simulate(
        Simulation(**{"seed": number, "rows_per_step": 1, **timing, **options}, items=items, id_prefix=f"era{number}-")
    )


def with_second_wind(dataset: Dataset, age_seconds=6 * 3600, factor=20):
    """The same items on a platform that shows them to many more people once they reach an age."""
    events: EventColumns = dataset.events
    is_late = events.ts - dataset.born_at[events.item] > age_seconds
    return replace(dataset, events=events._replace(counts=np.where(is_late, factor, 1) * events.counts))
