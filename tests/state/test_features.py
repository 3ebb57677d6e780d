import math

import numpy as np
import pytest

from hawkcast.events.times import DAY, HOUR
from hawkcast.state.features import TEMPORAL_FEATURES, temporal_features
from hawkcast.state.item_state import empty_states
from tests.support.datasets import make_dataset, simulated, states_of


def features_of(history, at):
    return dict(zip(TEMPORAL_FEATURES, temporal_features(*states_of(make_dataset([history]), at), 0)[0], strict=True))


def test_each_group_lands_under_its_own_names():
    views = [(ts, 1, 0) for ts in range(10, 6 * HOUR + 1, 10)]
    found = features_of([*views, (100, 1, 0, "reshare", 99), (200, 1, 0, "reshare", 9999)], 6 * HOUR)
    expected = {
        "age": math.log1p(6 * HOUR),
        "silence": 0,
        "first_delay": math.log1p(10),
        "count": math.log1p(2160),
        "rate": math.log1p(360),
        "recency": 0.5,
        "trend_45m": 0,
        "window_count_1h": math.log1p(1080),
        "window_trend_1h": 0,
        "followers_typical": math.log(1000),
        "followers_max": math.log(10_000),
        "reshare_count": math.log(3),
        "hour": 6,
        "day_sin_1": 1,
        "weekday": 3.25,
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected, abs=0.01)
    assert all(math.isnan(found[name]) for name in ("comment_count", "view_ratio", "author_items", "silence_bins"))


@pytest.mark.parametrize(("second", "roundness"), [(0, 3), (0.4, 3), (1, 0), (60, 1), (900, 2), (3599.9, 0)])
def test_a_scheduled_item_shows_by_its_creation_time(second, roundness):
    states = empty_states(1)
    states["created_at"] = states["last_at"] = 490_000 * HOUR + second
    row = temporal_features(states, states["last_at"] + 1234.5, 0)[0]
    assert row[TEMPORAL_FEATURES.index("created_on_the_dot")] == roundness


def test_author_features_read_the_history():
    states = empty_states(1)
    states["author_history"] = [3, 5, 1, 1, 1, 8, 12]
    row = temporal_features(states, np.zeros(1), 0)[0]
    assert row[TEMPORAL_FEATURES.index("author_items") :].tolist() == [3, 5, 5, -3, 8, 8, 12]


def test_a_silent_item_has_no_rate_however_large_it_was():
    assert features_of([(HOUR, 10**9, HOUR)], 60 * DAY)["pace"] < math.log1p(10)


def test_an_open_bin_is_not_taken_for_a_lull():
    reports = [(day * DAY, 2400, DAY) for day in (1, 2, 3)]
    at_report, before_the_next, overdue = (features_of(reports, days * DAY) for days in (3, 3.95, 6))
    assert math.expm1(at_report["current_rate"]) == pytest.approx(100, rel=0.01)
    assert before_the_next | {"silence_bins": 0} == pytest.approx(at_report, nan_ok=True)
    assert math.expm1(overdue["current_rate"]) < 10


def test_a_backfilled_count_does_not_excuse_a_later_silence():
    assert features_of([(DAY, 2400, DAY), (DAY + 60, 1, 0)], DAY + 60 + HOUR)["silence"] == pytest.approx(
        math.log1p(HOUR)
    )


def test_the_stored_states_rounding_does_not_move_features():
    dataset = simulated()
    states, at = states_of(dataset, dataset.created_at + DAY)
    rounded = states.copy()
    for field in ("decayed", "age_sums", "follower_log_sum"):
        rounded[field] = np.where(states[field] < 1e-12, 0, states[field] * (1 + 1e-10))
    exact, stored = temporal_features(states, at, 0), temporal_features(rounded, at, 0)
    np.testing.assert_allclose(stored, exact, atol=2e-6)
    np.testing.assert_array_equal(np.sign(stored), np.sign(exact))
