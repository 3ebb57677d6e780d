"""Running totals, undos, restores, scheduled posts and stray times."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hawkcast.events.event import Event, to_columns
from hawkcast.events.times import DAY, HOUR
from hawkcast.model.bundle import load_bundle
from hawkcast.model.forecaster import Forecaster
from hawkcast.state.features import temporal_features
from hawkcast.state.fold import fold
from hawkcast.state.item_state import age_seconds, latest_traffic_at, shown_counts
from hawkcast.state.record import EXTENDED_BYTES, FIXED_BYTES, decode_records, encode_records
from tests.support.events import START, folded, mixed_events

CREATE = Event("item", "create", START)


def readings(*totals, first_hour=1):
    return [
        Event("item", "totals", START + HOUR * hour, totals={"view": n}) for hour, n in enumerate(totals, first_hour)
    ]


def views(hour, count, hours=1):
    return Event("item", "view", START + HOUR * hour, count, HOUR * hours)


def stored_after_each(events):
    value = None
    for event in events:
        records = decode_records([value])
        fold(records.states, to_columns([event])[1])
        [value] = encode_records(records, b"stamp!")
        assert len(value) in (FIXED_BYTES, EXTENDED_BYTES)
    return decode_records([value]).states


def features(states, hour):
    return temporal_features(states, np.array([START + HOUR * hour], float), 0)


def outlook(states, hour, horizon_seconds=6 * HOUR):
    curves = Forecaster(load_bundle(None)).curves(states, [{}], np.array([START + HOUR * hour], float))
    return curves.at(np.array([horizon_seconds], float)).additional.item()


@pytest.mark.parametrize(
    ("totals", "traffic"),
    [
        pytest.param([100, 250, 300], [(1, 100), (2, 150), (3, 50)], id="growth"),
        pytest.param([100, 0, 300], [(1, 100), (3, 200, 2)], id="a zero"),
        pytest.param([100, -1, 300], [(1, 100), (3, 200, 2)], id="a hidden count"),
        pytest.param([100, 200, 7, 7, 500], [(1, 100), (2, 100), (5, 300, 3)], id="a dip"),
        pytest.param([500, 600, 500, 800], [(1, 500), (2, 100), (4, 200, 2)], id="a stale reading"),
        pytest.param([100, 90_000, 300], [(1, 100), (3, 200, 2)], id="a false high"),
        pytest.param([900, 1000, 700, 750], [(1, 900), (2, 100), (4, 50)], id="a cut"),
        pytest.param([100, 100, 100, 400], [(1, 100), (4, 300, 3)], id="a freeze"),
        pytest.param([2, 2, 2, 9], [(1, 2), (2, 0), (3, 0), (4, 7)], id="a quiet item stirs"),
        pytest.param([100, 100, 100, 9000], [(1, 100), (2, 0), (3, 0), (4, 8900)], id="a true burst"),
    ],
)
def test_readings_give_the_traffic_that_they_stand_for(totals, traffic):
    expected = features(folded([CREATE, *(views(*row) for row in traffic)]), len(totals))
    for states in folded([CREATE, *readings(*totals)]), stored_after_each([CREATE, *readings(*totals)]):
        assert shown_counts(states).tolist() == [[totals[-1], 0, 0, 0]]
        np.testing.assert_allclose(features(states, len(totals)), expected, atol=1e-5)


def test_a_zero_as_the_latest_reading_changes_nothing():
    assert folded([CREATE, *readings(100, 200, 0)]).tobytes() == folded([CREATE, *readings(100, 200)]).tobytes()


def test_a_late_create_dates_the_first_reading():
    events = readings(100, 250, 300)
    late, early = stored_after_each([*events, CREATE]), stored_after_each([CREATE, *events])
    np.testing.assert_allclose(features(late, 3), features(early, 3), atol=1e-5)
    assert shown_counts(late)[0, 0] == late["counts"][0, 0] == 300


def test_a_baseline_is_in_the_count_but_is_not_current_traffic():
    alone, grown = folded(readings(3_000_000)), folded(readings(3_000_000, 3_000_300))
    assert (shown_counts(alone)[0, 0], shown_counts(grown)[0, 0]) == (3_000_000, 3_000_300)
    assert age_seconds(grown[0], START + 2.0 * HOUR) == HOUR
    assert outlook(alone, 1) < 10
    assert 3 * 300 < outlook(grown, 2) < 8 * 300
    # It is old and steady, where the same growth from a small baseline is a young item's, which fades.
    assert outlook(grown, 2, 4 * DAY) > 2 * outlook(folded(readings(30, 330)), 2, 4 * DAY)


@given(mixed_events, st.randoms(use_true_random=False))
def test_counts_and_deletion_do_not_depend_on_the_order_of_arrival(events, random):
    counts = dict.fromkeys(("view", "reshare", "comment", "reaction"), 0)
    for name in counts:
        read = [(one.ts, one.totals[name]) for one in events if one.totals and one.totals.get(name, 0) > 0]
        counts[name] += max(read, default=(0, 0))[1] + sum(one.count for one in events if one.type == name)
        counts[name] -= sum(one.count for one in events if one.of == name)
    changes = [(one.ts, one.type == "delete") for one in events if one.type in ("delete", "restore")]

    repeated = events + [one for one in events if one.type in ("totals", "delete", "restore", "create")]
    for states in folded(events), stored_after_each(random.sample(repeated, len(repeated))):
        assert shown_counts(states)[0].tolist() == [max(count, 0) for count in counts.values()]
        assert states["deleted"][0] == max(changes, default=(0, False))[1]
        assert not np.isinf(temporal_features(states, states["last_at"] + 60, 0)).any()


def test_undone_events_leave_the_forecast_as_well_as_the_count():
    def undo(count):
        return Event("item", "undo", START + 2 * HOUR, count, of="view")

    thinned = folded([CREATE, views(1, 600), views(2, 400), undo(500)])
    halved = folded([CREATE, views(1, 300), views(2, 200)])
    assert outlook(thinned, 2) == pytest.approx(outlook(halved, 2), rel=0.02)
    purged = folded([CREATE, views(1, 600), undo(1000)])
    assert (shown_counts(purged)[0, 0], outlook(purged, 2) < 1) == (0, True)


def test_a_scheduled_post_has_no_age_and_does_not_move_the_clock():
    scheduled = Event("item", "create", START + DAY)
    states = folded([scheduled])
    assert (age_seconds(states[0], START + 0.0), latest_traffic_at(states)[0]) == (0, -np.inf)
    assert age_seconds(states[0], START + DAY + 60.0) == 60
    early = [CREATE, views(1, 100), views(2, 80)]
    np.testing.assert_allclose(
        features(stored_after_each([scheduled, *early]), 2), features(folded(early), 2), atol=1e-5
    )


@pytest.mark.parametrize("stray_ts", [0, 1_766_300])
def test_a_time_near_1970_sets_no_age(stray_ts):
    real, strays = (
        [views(1, 100), views(2, 80)],
        [Event("item", "view", stray_ts, 3), Event("item", "create", stray_ts)],
    )
    for order in itertools.permutations(real + strays):
        for states in folded(order), stored_after_each(order):
            assert (shown_counts(states)[0, 0], age_seconds(states[0], START + 2.0 * HOUR)) == (183, 2 * HOUR)
            np.testing.assert_allclose(features(states, 2), features(folded(real), 2), atol=1e-5)


def test_data_that_counts_its_time_from_zero_keeps_its_times():
    states = folded([Event("item", "create", 0.0), Event("item", "view", 5.0), Event("item", "view", 90.0 * DAY)])
    assert (states["counts"][0, 0], age_seconds(states[0], 100.0 * DAY)) == (2, 100 * DAY)


def test_a_false_first_reading_is_not_dated_by_a_late_create():
    readings = [Event("p", "totals", START + 600.0 * n, totals={"view": v}) for n, v in enumerate([900, 50, 70], 1)]
    create = [Event("p", "create", float(START))]
    assert folded(readings, create)["counts"][0, 0] == folded(create, readings)["counts"][0, 0] == 70
