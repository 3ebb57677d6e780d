"""Live scoring against a real Redis, with a clock that the test moves."""

import random
import time
from types import SimpleNamespace

import msgspec
import pytest
from prometheus_client import REGISTRY

from hawkcast.errors import Unavailable
from hawkcast.events.event import Event, to_columns
from hawkcast.events.times import DAY, HOUR
from hawkcast.settings import load_settings
from hawkcast.shapes import Forecast, HorizonForecast
from hawkcast.state.fold import fold
from hawkcast.state.record import STAMP_BYTES, decode_records, encode_records
from hawkcast.store.connection import Store
from hawkcast.worker import pending
from hawkcast.worker.accuracy import LiveAccuracy
from hawkcast.worker.health import WorkerHealth
from hawkcast.worker.pending import Published


class ReleasedSample(msgspec.Struct, array_like=True):
    """As version 0.1.0 writes and reads it."""

    item_id: str
    target: str
    ends_at: float
    observed: int
    additional: float
    lower: float
    upper: float


def counters():
    samples = (sample for family in REGISTRY.collect() for sample in family.samples)
    return {(one.name, *one.labels.values()): one.value for one in samples}


class Rig:
    """Two workers that share one Redis."""

    def __init__(self, store):
        self.store, self.health, self.now = store, WorkerHealth(), time.time() // DAY * DAY
        self.workers, self._before = [LiveAccuracy(store, self.health) for _ in range(2)], counters()

    def rise(self, name, *labels):
        key = (f"hawkcast_{name}_total", *labels)
        return counters()[key] - self._before[key]

    async def count(self, views, span_seconds=None):
        keys = [self.store.keys.item(item_id.encode()) for item_id in views]
        records = decode_records(await self.store.read(keys))
        events = [Event(item_id, "view", self.now, count, span_seconds) for item_id, count in views.items()]
        fold(records.states, to_columns(events)[1])
        async with self.store.session() as client:
            await client.mset(dict(zip(keys, encode_records(records, bytes(STAMP_BYTES)), strict=True)))

    async def publish(self, said, worker=0):
        """`said` is each item's `preventable` and rate. Every forecast expects 30, from 5 to 50."""
        states = decode_records(await self.store.read_items([item_id.encode() for item_id in said])).states
        points = [HorizonForecast(h, 20, 20, 30, 5, 50) for h in self.store.settings.horizons]
        forecasts = [
            Forecast(item_id, self.now, 0, "view", "m", False, int(state["counts"][0]), rate, 1, 900, saved, 0, points)
            for (item_id, (saved, rate)), state in zip(said.items(), states, strict=True)
        ]
        await self.workers[worker].sample(Published(forecasts, states, self.now))

    async def score_after(self, seconds, worker=1):
        self.now += seconds
        await self.workers[worker].score()

    async def waiting(self, label):
        async with self.store.session() as client:
            return await client.zrange(self.store.keys.accuracy_prefix + label.encode(), 0, -1)


@pytest.fixture
async def rig_with(embedded_pair, isolated, monkeypatch):
    stores = []

    def make(**values):
        stores.append(Store(load_settings(**isolated(embedded_pair, **{"horizons": "30s"} | values)), 30))
        rig = Rig(stores[-1])
        monkeypatch.setattr(pending, "time", SimpleNamespace(time=lambda: rig.now))
        return rig

    random.seed(0)
    yield make
    for store in stores:
        await store.close()


async def test_the_means_and_outcomes_of_the_same_forecasts_are_summed(rig_with):
    rig = rig_with()
    await rig.count({"a": 7, "b": 7, "c": 7})
    await rig.publish(dict.fromkeys("abc", (1, 1)))
    await rig.count({"a": 1, "b": 10, "c": 100})
    await rig.score_after(29)
    assert rig.rise("scored_expected", "30s") == 0
    await rig.score_after(1.5)
    assert (rig.rise("scored_expected", "30s"), rig.rise("scored_actual", "30s")) == (90, 111)
    assert [rig.rise("scored_forecasts", "30s", outcome) for outcome in ("below", "inside", "above")] == [1, 1, 1]


async def test_samples_pass_both_ways_between_releases(rig_with):
    rig = rig_with()
    await rig.count({"a": 17})
    await rig.publish({"a": (1, 1)})
    (ours,) = await rig.waiting("30s")
    assert msgspec.msgpack.decode(ours, type=ReleasedSample) == ReleasedSample("a", "view", rig.now + 30, 17, 20, 5, 50)

    theirs = msgspec.msgpack.encode(ReleasedSample("a", "view", rig.now, 7, 20, 5, 50))
    async with rig.store.session() as client:
        await client.zadd(rig.store.keys.accuracy_prefix + b"30s", {theirs: rig.now, b"junk": rig.now})
    await rig.score_after(0)
    assert (rig.rise("scored_forecasts", "30s", "inside"), rig.rise("skipped_forecasts", "30s", "unreadable")) == (1, 1)
    assert rig.rise("scored_expected", "30s") == rig.rise("scored_actual", "30s") == 0


@pytest.mark.parametrize(
    ("at_first", "at_last", "seconds", "is_scored"),
    [
        ({}, {}, 30.9, True),
        ({}, {}, 34, False),
        ({"behind_seconds": 4}, {"behind_seconds": 0}, 30, False),
        ({}, {"behind_seconds": 4}, 30, False),
        ({"event_delay_seconds": 60}, {}, 30, True),
        ({"event_delay_seconds": HOUR}, {"event_delay_seconds": 0}, 30, False),
        ({}, {"event_delay_seconds": 10}, 30, False),
    ],
)
async def test_an_outcome_counts_only_if_it_covers_the_horizon(rig_with, at_first, at_last, seconds, is_scored):
    rig = rig_with()
    await rig.count({"a": 1})
    vars(rig.health).update(at_first)
    await rig.publish({"a": (1, 1)})
    vars(rig.health).update(at_last)
    await rig.score_after(seconds)
    assert rig.rise("scored_forecasts", "30s", "below") == is_scored
    assert rig.rise("skipped_forecasts", "30s", "late") == (not is_scored)


async def test_an_outage_of_the_broker_is_not_taken_for_no_growth(rig_with):
    rig = rig_with()
    await rig.count({"a": 1})
    await rig.publish({"a": (1, 1)})
    rig.health.failing("reading", Unavailable("down"))
    await rig.score_after(30)
    assert (rig.rise("scored_expected", "30s"), rig.rise("skipped_forecasts", "30s", "late")) == (0, 1)


async def test_hourly_totals_are_scored_only_at_horizons_that_they_cover(rig_with):
    rig = rig_with(horizons="15m,1h,90m,1d")
    await rig.count({"a": 100}, span_seconds=HOUR)
    rig.now += 5
    await rig.publish({"a": (1, 1)})
    assert [len(await rig.waiting(label)) for label in ("15m", "1h", "90m", "1d")] == [0, 1, 0, 1]
    assert rig.rise("skipped_forecasts", "15m", "binned") == 1


async def test_two_workers_spread_one_sample_over_the_whole_horizon(rig_with):
    rig = rig_with(horizons="1d", accuracy_sample_size=48)
    await rig.count(dict.fromkeys("ab", 1))
    for _ in range(48):
        await rig.publish({"a": (1, 1)}, worker=0)
        await rig.publish({"b": (1, 1)}, worker=1)
        rig.now += HOUR / 2
    ends = [msgspec.msgpack.decode(member)[2] for member in await rig.waiting("1d")]
    assert [end % DAY / HOUR for end in ends] == list(range(24))


@pytest.mark.parametrize(("window", "followed_seconds"), [("inf", DAY), ("1h", HOUR)])
async def test_each_order_is_credited_with_what_its_picks_gain_after_the_delay(rig_with, window, followed_seconds):
    rig = rig_with(review_window_seconds=window, accuracy_sample_size=10**6)
    said = {f"quiet{n}": (1, 1) for n in range(37)} | {"slow": (900, 2), "burst": (2, 900), "both": (500, 500)}
    await rig.count(dict.fromkeys(said, 1))
    await rig.publish(said)
    await rig.count({"burst": 5000, "both": 5000})
    await rig.score_after(900)
    await rig.count({"slow": 300, "burst": 20, "both": 100, "quiet0": 9999})
    await rig.score_after(followed_seconds - 900, worker=0)
    assert [rig.rise("queue_picks", order) for order in ("preventable", "rate")] == [2, 2]
    assert [rig.rise("queue_preventable", order) for order in ("preventable", "rate")] == [400, 120]
