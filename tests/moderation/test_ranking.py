import json
import math
import random

import msgspec
import numpy as np
import pytest

from hawkcast.errors import InputError
from hawkcast.model import chain
from hawkcast.moderation.messages import Flag, read_prediction
from hawkcast.moderation.published_curve import PublishedCurve
from hawkcast.moderation.ranking import Entry, rank
from tests.support.predictions import HORIZONS, prediction


def read(message):
    return read_prediction(json.dumps(message).encode())[1]


def entries_of(*messages):
    return {message["item_id"]: Entry(read(message)) for message in messages}


def expected_after(message, seconds):
    return PublishedCurve(message).expected_after(seconds)


def windowed(item_id, final, alpha_per_hour, window_seconds, **fields):
    left = [final * math.exp(-alpha_per_hour * seconds / 3600) for seconds in (900, window_seconds)]
    fields |= {"review_window_seconds": window_seconds, "preventable": left[0] - left[1]}
    return prediction(item_id, final, alpha_per_hour, **fields)


def order(places):
    return [place.prediction.item_id for place in places]


@pytest.mark.parametrize("alpha_per_hour", [0.01, 0.4, 30])
def test_between_its_points_a_message_follows_the_models_own_curve(alpha_per_hour):
    references, counts = np.array(HORIZONS[:-1], float), np.array([40.0, 130, 420, 700, 810])

    def model(seconds):
        return chain.along(
            counts, *chain.locate(chain.Chain(references, chain.SLOWING), alpha_per_hour / 3600, float(seconds))
        )

    points = [{"horizon_seconds": None if h == math.inf else h, "expected": model(h)} for h in HORIZONS]
    message = read(prediction("a", 0, alpha_per_hour, forecasts=points, preventable=model(math.inf) - model(900)))
    for seconds in 0, 1, 899, 900, 2000, 10_000, 50_000, 345_600:
        assert expected_after(message, seconds) == pytest.approx(model(math.inf) - model(seconds))
    assert expected_after(message, 10**6) == pytest.approx(model(math.inf) - model(10**6), 0.01)


@pytest.mark.parametrize("horizons", [HORIZONS, HORIZONS[::-1], (math.inf,), (3600,), (60,), (0,), ()])
@pytest.mark.parametrize("alpha_per_hour", [0, 0.5, 1e6])
def test_whatever_horizons_are_published_it_is_exact_at_the_review_delay_and_falls_to_zero(horizons, alpha_per_hour):
    message = read(prediction("a", 1000, 0.5, horizons=horizons) | {"alpha_per_hour": alpha_per_hour})
    assert expected_after(message, 900) == pytest.approx(message.preventable)
    left = [expected_after(message, seconds) for seconds in [0, *np.geomspace(1, 1e15, 80)]]
    assert left == pytest.approx(sorted(left, reverse=True))
    assert left[-1] == 0


def test_ageing_and_the_review_delay_favour_the_slow_burner():
    def ranked(now, delay):
        entries = entries_of(prediction("burst", 1000, 1.0, as_of=0), prediction("slow", 500, 0.01, as_of=0))
        return rank(entries, None, 5, now, delay)

    assert order(ranked(0, None)) == order(ranked(None, None)) == order(ranked(-60, None)) == ["burst", "slow"]
    for places in ranked(2700, None), ranked(0, 3600), ranked(3600, 0):
        assert order(places) == ["slow", "burst"]
        assert [place.score for place in places] == pytest.approx([500 * math.exp(-0.01), 1000 * math.exp(-1)])


@pytest.mark.parametrize("horizons", [HORIZONS, (math.inf,), (3600,), (60, 86400), ()])
@pytest.mark.parametrize("window_seconds", [901, 3600, 5000, 10**6])
def test_whatever_horizons_are_published_a_window_starts_exact_and_ages_to_zero(horizons, window_seconds):
    message = read(windowed("a", 1000, 0.5, window_seconds, horizons=horizons))
    curve, review = PublishedCurve(message), message.review()
    assert curve.preventable(review, 0) == pytest.approx(message.preventable)
    within = [curve.expected_within(seconds) for seconds in [0, *np.geomspace(1, 1e12, 200), math.inf]]
    assert within == pytest.approx(sorted(within))
    assert curve.preventable(review, 60) > 0 == curve.preventable(review, 1e12)


@pytest.mark.parametrize("horizons", [HORIZONS, (900, 3600)])
def test_the_end_of_a_window_moves_on_as_a_prediction_ages(horizons):
    """At a steady 100 views an hour, 45 minutes hold 75 however old the message is."""
    steady = windowed("a", 10**6, 1e-4, 3600, as_of=0, horizons=horizons)
    for now in 0, 1800, 7200:
        assert rank(entries_of(steady), None, 1, now, None)[0].preventable == pytest.approx(75, 0.01)


def test_a_window_favours_the_burst_and_can_be_changed_by_the_reader():
    def ranked(delay, window):
        entries = entries_of(windowed("burst", 400, 1.0, 3600), windowed("slow", 500, 0.01, 3600))
        return rank(entries, None, 5, None, delay, window)

    assert order(ranked(None, None)) == order(ranked(0, 21600)) == ["burst", "slow"]
    assert [place.score for place in ranked(0, math.inf)] == pytest.approx([500, 400])
    with pytest.raises(InputError, match=r"window .1h. must be longer than the review delay .2h.*--review-window"):
        ranked(7200, None)


def test_an_item_whose_growth_lies_ahead_climbs_as_the_window_reaches_it():
    points = [{"horizon_seconds": h, "expected": n} for h, n in ((900, 0), (3600, 1), (7200, 900), (None, 900))]
    later = windowed("later", 1, 0.01, 3600, as_of=0) | {"forecasts": points, "preventable": 1}
    entries = entries_of(later, windowed("steady", 10**4, 0.01, 3600, as_of=0))
    assert [order(rank(entries, None, 1, now, None)) for now in (0, 3600)] == [["steady"], ["later"]]


def test_flags_choose_and_weigh_the_items():
    entries = entries_of(*(prediction(name, size) for name, size in zip("abcde", (900, 800, 300, 10, 5), strict=True)))
    flags = [Flag("b", 0.1), Flag("c"), Flag("d", 0.5, 100), Flag("e", 0.0), Flag("unknown")]
    places = rank(entries, {flag.item_id: flag for flag in flags}, 9, None, 0)
    assert [(place.prediction.item_id, place.score) for place in places] == [("d", 500), ("c", 300), ("b", 80)]
    assert rank(entries, {}, 9, None, 0) == []


def test_the_lazy_ranking_equals_ageing_every_item_every_time():
    rng, entries = random.Random(5), {}
    for now in range(0, 200_000, 5000):
        for _ in range(30):
            entries |= entries_of(
                prediction(str(rng.randrange(300)), rng.paretovariate(1), 10 ** rng.uniform(-2, 1), now)
            )
        flags = rng.choice([None, {name: Flag(name, rng.random()) for name in list(entries)[::2]}])
        scores = {
            name: expected_after(entry.prediction, now - entry.prediction.as_of + 900)
            * (flags[name].weight if flags else 1)
            for name, entry in entries.items()
            if flags is None or name in flags
        }
        assert order(rank(entries, flags, 10, now, None)) == sorted(scores, key=lambda name: -scores[name])[:10]


@pytest.mark.parametrize(
    "fields",
    [{"preventable": -1}, {"preventable": 1e308}, {"as_of": "now"}, {"version": "1"}, {"review_window_seconds": 900}],
)
def test_a_message_that_could_not_be_ranked_is_not_read(fields):
    with pytest.raises(msgspec.ValidationError):
        read(prediction("a", 5, **fields))
