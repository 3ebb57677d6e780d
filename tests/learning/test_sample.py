"""Which items the sample keeps, and what it can vouch for."""

from dataclasses import replace

import numpy as np
import pytest

from hawkcast.datasets.author_history import author_histories
from hawkcast.events.event import Event
from hawkcast.events.times import DAY, HOUR
from hawkcast.learning.sample import BYTES_PER_ITEM, HALF_AGE_SECONDS
from tests.support.events import START, folded
from tests.support.learning import SENT_AT, dataset_of, empty_sample, era, events_of, sample_of


def steady(items, days, views=lambda number: 1, start=START, creates=True):
    """Items at even steps, whose views come an hour after them."""
    events = []
    for number in range(items):
        item_id, at = f"p{start}-{number}", start + number * days * DAY / items
        events += [Event(item_id, "create", at)] * creates + [Event(item_id, "view", at + HOUR)] * views(number)
    return sorted(events, key=lambda event: event.ts)


def test_a_replayed_history_comes_back_as_the_same_data_set():
    given = era(0, 300, tracked_seconds=None, median_views=3)
    kept = dataset_of(sample_of(events_of(given)))
    expected = given.subset(np.arange(len(kept)))
    assert len(kept) >= 295
    assert (kept.item_ids, kept.static) == (expected.item_ids, expected.static)
    assert (np.diff(kept.first_event) == 0).sum() > 10, "items that got nothing"
    np.testing.assert_array_equal(kept.created_at, expected.created_at)
    np.testing.assert_array_equal(author_histories(kept), author_histories(given)[: len(kept)])
    observed = expected.events.take(expected.events.ts <= kept.observed_until[expected.events.item])
    for mine, theirs in zip(
        kept.events.take(kept.events.ts <= kept.observed_until[kept.events.item]), observed, strict=True
    ):
        np.testing.assert_array_equal(mine, theirs)


def test_an_items_place_does_not_depend_on_how_it_does():
    def created(views):
        return {
            name
            for name, item in sample_of(steady(4000, 4, views), learn_sample_items=500).items.items()
            if item.has_create
        }

    quiet, mixed = created(lambda number: 0), created(lambda number: 9 * (number % 2))
    assert len(quiet) == 500
    assert len(mixed & quiet) > 450
    assert np.mean([int(name[-1]) % 2 for name in mixed]) == pytest.approx(0.5, abs=0.06)


@pytest.mark.parametrize("items", [10_000, 50_000])
def test_however_fast_the_stream_half_of_the_sample_is_recent_and_half_is_old(items):
    sample = sample_of(steady(items, 30, lambda number: 0), learn_sample_items=500)
    ages = START + 30 * DAY - np.array([item.born_at for item in sample.items.values()])
    assert len(ages) == 500
    assert 0.4 < (ages < HALF_AGE_SECONDS).mean() < 0.65
    assert (ages > 6 * DAY).mean() > 0.12


def test_large_items_make_the_sample_smaller_and_no_larger():
    sample = sample_of(steady(500, 1, lambda number: 400), learn_sample_items=500)
    assert 200 < len(sample.items) < 300
    assert sum(item.size_bytes for item in sample.items.values()) <= 500 * BYTES_PER_ITEM


def test_a_retried_message_counts_once_until_its_key_expires():
    sample, views = empty_sample(), [Event("a", "view", START), Event("a", "view", START), Event("b", "view", START)]
    for token, sent_at in (b"first", 0), (b"first", 60), (b"second", 61), (None, 62), (b"first", 2 * DAY):
        sample.add_message(views, sent_at, token)
    assert len(sample.items["a"].rows) == 2 * len(sample.items["b"].rows) == 8 * 33


def test_the_earliest_create_holds_even_if_it_comes_last_and_a_delete_ends_the_tracking():
    odd = [Event("odd", "view", START + 50), Event("odd", "delete", START + 600), Event("odd", "create", START + 9)]
    dataset = dataset_of(sample_of([*odd, Event("odd", "create", START + 1, features={"a": 1}), *steady(100, 1)]))
    place = dataset.item_ids.index("odd")
    assert (dataset.created_at[place], dataset.observed_until[place]) == (START + 1, START + 600)
    assert (dataset.static[place], dataset.events_of(place).ts.tolist()) == ({"a": 1}, [START + 50])


def test_items_whose_start_was_missed_teach_nothing_and_leave():
    repeated = [Event("repeated", "create", START), Event("repeated", "view", START + 900)]
    sample = sample_of([Event("uncreated", "view", START), *repeated, *steady(100, 1)])
    assert "repeated" in sample.usable()
    sample.items["repeated"].note_record(folded([Event("repeated", "view", START + 5), *repeated])[0])
    assert sample.items.keys() - sample.usable().keys() >= {"uncreated", "repeated"}
    sample.settle(sample.clock(), read_at=SENT_AT + 2 * HOUR)
    assert len(sample.items) == 100


def test_a_stream_without_creates_teaches_from_the_items_that_began_after_it():
    events = steady(200, 10, creates=False)
    dataset = dataset_of(sample_of(events + [Event(one.item_id, "view", one.ts + HOUR) for one in events]))
    assert 160 < len(dataset) < 185
    assert dataset.born_at.min() >= START + DAY


def test_a_gap_in_the_log_is_not_silence():
    sample = sample_of(events_of(era(0, 200, tracked_seconds=None)))
    gap_at = sample.bookmark.watermark
    sample.note_gap()
    sample.add_message(events_of(era(1, 200)), sent_at=SENT_AT + 1)
    sample.settle(sample.clock(), read_at=SENT_AT + 1)
    dataset = dataset_of(sample)
    assert dataset.observed_until[dataset.born_at < gap_at].max() == gap_at < dataset.observed_until.max()


def test_the_time_between_a_replayed_history_and_live_traffic_is_not_silence():
    history = era(0, 200, tracked_seconds=None)
    end = history.events.ts.max()
    dataset = dataset_of(sample_of(events_of(history) + events_of(era(9, 200, tracked_seconds=None))))
    assert dataset.observed_until[dataset.born_at < end].max() == end


def test_quiet_nights_are_silence():
    history = era(0, 200, tracked_seconds=None)
    dataset = dataset_of(sample_of([event for event in events_of(history) if event.ts % DAY < 10 * HOUR]))
    assert np.median(dataset.observed_until - dataset.born_at) > 3 * DAY


@pytest.mark.parametrize("polled", [False, True])
def test_tracking_ends_where_the_feed_stopped_looking(polled):
    history = era(0, 200, **({"bin_seconds": HOUR, "report_zeros": True} if polled else {}))
    if polled:
        last_at = history.born_at + np.random.default_rng(0).uniform(3 * HOUR, 2 * DAY, len(history))
        events = history.events.take(history.events.ts <= last_at[history.events.item])
        history = replace(history, events=events, observed_until=last_at)
    dataset = dataset_of(sample_of(events_of(history)))
    assert len(dataset) == 200
    assert (dataset.observed_until <= history.observed_until).all()
    assert np.median(history.observed_until - dataset.observed_until) < HOUR


def test_wild_times_move_no_clock():
    events = events_of(era(0, 200, tracked_seconds=None))
    wild = [Event("era0-001", "view", events[-1].ts + 300 * DAY), Event("ancient", "create", 1.0)]
    calm, shaken = sample_of(events), sample_of([*wild, *events, Event("ancient", "view", events[-1].ts)])
    assert shaken.bookmark.watermark == pytest.approx(calm.bookmark.watermark, abs=HOUR)
    assert dataset_of(shaken).item_ids == dataset_of(calm).item_ids
    assert dataset_of(shaken).observed_until == pytest.approx(dataset_of(calm).observed_until, abs=HOUR)


def test_a_removal_ends_an_items_lesson_and_other_moderation_is_not_traffic():
    moderated = [Event(name, "flag", START + 100) for name in ("kept", "removed", "only flagged")]
    for name in "kept", "removed":
        moderated += [Event(name, "create", START), Event(name, "view", START + 50)]
        moderated += [Event(name, "resolve", START + 600, outcome=name)]
    sample = sample_of(moderated + steady(100, 1))
    dataset = dataset_of(sample)
    until = dict(zip(dataset.item_ids, dataset.observed_until, strict=True))
    assert until["removed"] == START + 600 < until["kept"]
    assert dataset.events_of(dataset.item_ids.index("kept")).ts.tolist() == [START + 50]
    assert "only flagged" not in sample.items


def test_scheduled_posts_move_no_clock():
    events = steady(200, 10)
    scheduled = [Event(f"later{n}", "create", SENT_AT + DAY) for n in range(30)]
    assert sample_of(events + scheduled).bookmark.watermark == sample_of(events).bookmark.watermark
