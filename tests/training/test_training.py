from dataclasses import replace

import numpy as np
import pytest

from hawkcast.datasets.author_history import author_histories
from hawkcast.datasets.predicting import predict
from hawkcast.errors import InputError
from hawkcast.events.times import DAY, HOUR
from hawkcast.model.forecaster import Forecaster
from hawkcast.training.starter import train_starter
from hawkcast.training.train import build_examples, train
from tests.support.datasets import QUICK, make_dataset, simulated, trained


def forecast(bundle, dataset, age_seconds, horizon_seconds):
    item = np.arange(len(dataset))
    ages, horizons = np.full((2, len(item)), [[age_seconds], [horizon_seconds]], float)
    return predict(Forecaster(bundle), dataset, item, ages, horizons)


def steady(rng, per_hour, hours):
    return [(ts, 1, 0) for ts in rng.uniform(0, hours * HOUR, rng.poisson(per_hour * hours))]


def test_the_models_beat_the_plain_forecast_at_every_reference():
    assert all(row.log_error < row.plain_log_error for row in trained().manifest.training.validation)
    assert sum(trained().manifest.training.importance.values()) == pytest.approx(1, abs=0.01)


def test_a_seed_reproduces_a_bundle():
    dataset = simulated().subset(np.arange(100))
    first, again, other = (train(dataset, replace(QUICK, seed=seed)) for seed in (1, 1, 2))
    assert first == again
    assert first.model_texts != other.model_texts


def test_the_number_of_threads_does_not_change_a_bundle():
    dataset = simulated().subset(np.arange(100))
    assert train(dataset, replace(QUICK, threads=2)) == train(dataset, replace(QUICK, threads=1))


def test_validation_is_on_whole_items_that_are_newer_than_the_rest():
    examples = build_examples(simulated(), QUICK)
    held_out = examples.held_out(np.ones(len(examples.item), bool))
    assert examples.born_at[held_out].min() >= examples.born_at[~held_out].max()
    assert not set(examples.item[held_out]) & set(examples.item[~held_out])


def test_cascades_that_were_cut_short_do_not_teach_that_growth_stops():
    rng = np.random.default_rng(0)
    hours = np.where(np.arange(150) % 3, 3, 30)
    bundle = train(make_dataset([steady(rng, 20, h) for h in hours], deleted_at=hours * HOUR), QUICK)
    new = make_dataset([steady(rng, 20, 2) for _ in range(30)])
    assert forecast(bundle, new, 2 * HOUR, 6 * HOUR)["additional"].median() == pytest.approx(120, rel=0.2)


def test_a_category_is_learned_and_an_unseen_one_is_served():
    rng = np.random.default_rng(0)
    kinds = ["lasting", "brief"] * 100
    histories = [steady(rng, 30, 8 if kind == "lasting" else 1) for kind in kinds]
    dataset = make_dataset(histories, observed_until=8 * HOUR, static=[{"kind": kind} for kind in kinds])
    bundle = train(dataset, replace(QUICK, max_trees=300))
    new = make_dataset([steady(rng, 30, 0.5)] * 4, static=[{"kind": "lasting"}, {"kind": "brief"}, {"kind": "?"}, {}])
    lasting, brief, unseen, missing = forecast(bundle, new, HOUR / 2, 6 * HOUR)["additional"]
    assert lasting > 4 * brief
    assert unseen == missing


def test_a_stream_in_which_nearly_nothing_happens_is_forecast_as_such():
    rng = np.random.default_rng(0)
    dataset = make_dataset([steady(rng, 10, 8) if n % 25 == 0 else [] for n in range(500)], observed_until=8 * HOUR)
    forecasts = forecast(train(dataset, replace(QUICK, max_trees=300)), dataset.subset(np.arange(2)), 2 * HOUR, HOUR)
    assert 5 < forecasts["additional"][0] < 20
    assert forecasts["additional"][1] == 0
    assert forecasts["expected"][1] < 0.2


def test_the_minute_of_a_poll_is_not_learned():
    # Polls that came four minutes early were, by chance, followed by a quiet day.
    early = np.arange(600) % 2 == 1
    born = np.arange(600) % 20 * DAY + 12 * HOUR - 240 * early
    histories = [
        [(at + DAY, 100, DAY), (at + 2 * DAY, 10 if e else 100, DAY)] for at, e in zip(born, early, strict=True)
    ]
    dataset = make_dataset(histories, created_at=born, observed_until=born + 2 * DAY)
    bundle = train(dataset, replace(QUICK, max_trees=300, without_groups=("windows",)))
    new = make_dataset(histories[:2], created_at=born[:2])
    on_time, four_minutes_early = forecast(bundle, new, DAY, DAY)["additional"]
    assert on_time < 3 * four_minutes_early


def test_a_daily_feed_is_served_steadily_between_its_reports():
    rates = np.geomspace(100, 10**5, 120)
    dataset = make_dataset([[(day * DAY, round(rate), DAY) for day in range(1, 13)] for rate in rates])
    bundle = train(dataset, replace(QUICK, max_trees=300, alpha_estimator="mean"))
    for age_days in (3, 3.5, 3.95):
        ratios = forecast(bundle, dataset, age_days * DAY, DAY)["additional"].to_numpy() / rates
        assert np.median(ratios) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize(
    ("items", "options", "message"),
    [
        (3, {}, "too little data: 3 of 3 items"),
        (30, {"target": "comment"}, "no comments: pass --target view"),
        (30, {"reference_seconds": (DAY,)}, "1d is covered by 0 items"),
        (30, {"reference_seconds": (np.inf,)}, "above zero and finite"),
    ],
)
def test_what_cannot_be_learned_is_refused(items, options, message):
    with pytest.raises(InputError, match=message):
        train(make_dataset([[(5, 1, 0)]] * items, observed_until=HOUR), replace(QUICK, **options))


def test_few_items_and_short_tracking_get_warnings():
    bundle = train(make_dataset([[(5, 1, 0), (700, 1, 0)]] * 10, observed_until=HOUR), QUICK)
    *_, few, short = bundle.manifest.training.warnings
    assert "only 10 items" in few
    assert "longer ones are extrapolated" in short


def test_changing_events_after_a_querys_age_changes_nothing_in_its_forecast():
    dataset, item = simulated(), np.array([len(simulated()) - 100] * 2)
    assert author_histories(dataset)[item[0], 0] > 0
    query = item, np.array([HOUR, 2.0 * HOUR]), np.full(2, 1.0 * DAY)
    later = dataset.events.ts > dataset.created_at[item[0]] + HOUR
    changed = replace(dataset, events=dataset.events._replace(counts=dataset.events.counts * np.where(later, 50, 1)))
    cut = replace(dataset, events=dataset.events.take(~later))
    before, *afters = (predict(Forecaster(trained()), version, *query) for version in (dataset, changed, cut))
    for after in afters:
        assert after.row(0) == before.row(0)
        assert after.row(1) != before.row(1)


def test_author_history_is_what_earlier_items_had_reached_at_creation():
    histories = [[(10, 3, 0), (101, 500, 0)], [], [(150, 7, 0)], []]
    dataset = make_dataset(histories, created_at=[0, 100, 100, 200], authors=["a", "a", "a", "b"])
    first, second, tied, other = author_histories(dataset)
    assert second == pytest.approx([1, np.log(4), 0, 0, 0, np.log(11), np.log(101)], abs=1 / 256)
    assert tied.tolist() == second.tolist()
    assert not first.any()
    assert not other.any()


def test_author_history_keeps_the_latest_eight_items():
    dataset = make_dataset([[(n, 999 if n < 3 else 0, 0)] for n in range(12)], created_at=range(12), authors=["a"] * 12)
    assert author_histories(dataset)[-1, :2].tolist() == [8, 0]


def test_the_starter_can_be_trained_again():
    bundle = train_starter(scale=0.012, max_trees=60)
    assert bundle.is_starter
    assert np.isfinite(forecast(bundle, simulated(), HOUR, DAY).to_numpy()).all()
