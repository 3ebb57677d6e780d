"""A viral item fits its rows, and training still sees what serving saw."""

import numpy as np
import pytest

from hawkcast.events.event import Event
from hawkcast.events.times import DAY, HOUR, MINUTE
from hawkcast.learning.event_rows import MAX_ROWS, ROW, spread, squeeze
from hawkcast.learning.item import SampledItem
from hawkcast.state.features import TEMPORAL_FEATURES
from hawkcast.training.examples import feature_rows
from hawkcast.training.labels import further_counts
from hawkcast.training.rows import Rows
from hawkcast.training.timeline import read_timeline
from tests.support.datasets import make_dataset


def through_the_sample(history):
    item = SampledItem(0.0)
    for ts, count, span, kind, followers in history:
        item.add(Event("viral", kind, ts, count, span, followers), sent_at=ts)
        item.make_room()
        assert len(item.rows) <= MAX_ROWS * ROW.itemsize
    rows = spread(np.frombuffer(item.rows, ROW), 10**6, np.random.default_rng(0))
    kinds = np.array(["view", "reshare"])[rows["type"]]
    return list(zip(rows["ts"], rows["count"], rows["span_seconds"], kinds, rows["followers"], strict=True))


def viral(rng, events=60_000):
    ages = np.concatenate([HOUR * rng.lognormal(1, 1.5, events), 20 * HOUR + rng.exponential(HOUR, events // 4)])
    kinds = rng.choice(["view", "reshare"], len(ages), p=[0.9, 0.1]).tolist()
    followers = np.rint(rng.lognormal(5, 2, len(ages))).tolist()
    return [(ts, 1, 0.0, *rest) for ts, *rest in zip(np.sort(ages).tolist(), kinds, followers, strict=True)]


def reported_every_ten_seconds(rng):
    ends = np.arange(10.0, 3 * DAY, 10)
    counts = rng.poisson(3e5 / (ends + HOUR))
    return [(ts, count, 10.0, "view", np.nan) for ts, count in zip(ends.tolist(), counts.tolist(), strict=True)]


@pytest.mark.parametrize("make", [viral, reported_every_ten_seconds])
def test_features_and_labels_survive_merging(make):
    history = make(np.random.default_rng(1))
    at = np.geomspace(5 * MINUTE, 2 * DAY, 200).round(-1) + 5
    item, seen = np.zeros(len(at), np.int64), []
    for rows in history, through_the_sample(history):
        dataset = make_dataset([rows], observed_until=4 * DAY)
        timeline = read_timeline(dataset, 0)
        labels = further_counts(timeline, Rows(item, at, at), np.array([15 * MINUTE, HOUR, DAY]))
        seen.append((feature_rows(dataset, item, at, 0, None), np.log1p(labels), timeline))
    (features, labels, timeline), (kept_features, kept_labels, kept_timeline) = seen

    assert (kept_timeline.totals, kept_timeline.binned) == (timeline.totals, timeline.binned)
    assert kept_timeline.bin_seconds == timeline.bin_seconds
    assert np.abs(kept_labels - labels).mean() < 0.02
    np.testing.assert_array_equal(np.isnan(kept_features), np.isnan(features))
    gaps = dict(zip(TEMPORAL_FEATURES, np.nan_to_num(np.abs(kept_features - features)).mean(axis=0), strict=True))
    assert gaps["bin_width"] == 0
    assert max(gaps[name] for name in ("count", "pace", "rate", "current_rate")) < 0.03
    # The seconds since the very last event are chance, so only their distribution can be kept.
    silence = TEMPORAL_FEATURES.index("silence")
    assert kept_features[:, silence].mean() == pytest.approx(features[:, silence].mean(), abs=0.1)
    assert {name: gap for name, gap in gaps.items() if gap > 0.15 and name != "silence"} == {}


def test_totals_stay_exact_however_unlike_the_events_and_however_few_may_come_back():
    rng, rows = np.random.default_rng(0), np.zeros(20_000, ROW)
    rows["ts"], rows["count"], rows["merged"] = rng.random(len(rows)) * DAY, rng.integers(0, 10**9, len(rows)), 1
    rows["span_seconds"], rows["followers"] = 2 ** rng.uniform(0, 30, len(rows)), np.exp(rng.uniform(0, 27, len(rows)))
    rows["type"] = rng.integers(0, 4, len(rows))
    squeezed = squeeze(rows, 500)
    events = spread(squeezed, 2000, rng)
    assert len(squeezed) == 500
    assert len(events) <= 3000
    np.testing.assert_array_equal(*(np.bincount(one["type"], one["count"]) for one in (events, rows)))
