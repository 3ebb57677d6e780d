from dataclasses import replace

import numpy as np

from hawkcast.datasets.author_history import author_histories
from hawkcast.events.times import DAY, HOUR
from hawkcast.simulation.simulate import Simulation, simulate
from hawkcast.simulation.traits import Platform
from tests.support.datasets import simulated

SMALL = Simulation(items=40, duration_seconds=2 * DAY)


def views_of(dataset):
    events = dataset.events.take(dataset.events.type == 0)
    return np.bincount(events.item, events.counts, len(dataset))


def test_the_seed_decides_everything():
    first, again, other = (simulate(replace(SMALL, seed=seed)) for seed in (1, 1, 2))
    np.testing.assert_equal(tuple(first.events), tuple(again.events))
    assert views_of(first).tolist() != views_of(other).tolist()


def test_events_are_sorted_and_lie_within_tracking():
    dataset = simulate(SMALL)
    events = dataset.events
    assert (np.lexsort((events.ts, events.item)) == np.arange(len(events.ts))).all()
    assert (dataset.created_at[events.item] <= events.ts).all()
    assert (events.ts <= dataset.observed_until[events.item]).all()
    assert set(events.type) == {0, 1, 2, 3}
    assert (np.isnan(events.followers) == (events.type != 1)).all()


def test_bins_tile_each_items_life():
    dataset = simulate(replace(SMALL, bin_seconds=HOUR, report_zeros=True, types=("view",), first_report_bins=0))
    for item in range(len(dataset)):
        events = dataset.events_of(item)
        np.testing.assert_allclose(np.diff(events.ts, prepend=dataset.created_at[item]), events.span_seconds)


def test_sizes_run_from_nothing_to_tens_of_millions():
    views = views_of(simulate(Simulation(items=3000, platform=Platform(variety=1), bin_seconds=DAY, step_seconds=DAY)))
    assert views.min() == 0
    assert np.median(views) < 1000
    assert views.max() > 10**7


def test_few_views_come_after_the_shelf_life():
    def late_share(platform):
        dataset = simulate(Simulation(items=100, tracked_seconds=8 * DAY, platform=platform, types=("view",)))
        late = dataset.events.ts - dataset.created_at[dataset.events.item] > DAY
        return np.mean(np.bincount(dataset.events.item, dataset.events.counts * late, 100) / (views_of(dataset) + 1))

    assert late_share(Platform(shelf_life_seconds=6 * HOUR)) < late_share(Platform()) / 5


def test_an_authors_history_foretells_their_next_item():
    dataset = simulated()
    histories = author_histories(dataset)
    known = histories[:, 0] > 2
    assert np.corrcoef(histories[known, 1], np.log1p(views_of(dataset))[known])[0, 1] > 0.5
