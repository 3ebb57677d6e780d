"""`evaluate --classic`, and the models that learn from other cascades."""

import numpy as np
import polars as pl
import pytest

from hawkcast.classic import Cascade, fit
from hawkcast.datasets.dataset import Dataset
from hawkcast.evaluation import grid
from hawkcast.evaluation.classic import contenders
from hawkcast.evaluation.classic.comparison import compare, sample
from hawkcast.evaluation.classic.contenders import ContenderAnswers, ForestExamples
from hawkcast.evaluation.classic.doubling import balanced_size, doubling_table
from hawkcast.evaluation.classic.learned import PastSuccess, plain_features
from hawkcast.evaluation.queries import ScoredQueries
from hawkcast.events.event import TYPE_CODES, EventColumns
from hawkcast.progress import no_progress
from hawkcast.training.timeline import read_timeline

RESHARE, TRACKED_SECONDS = TYPE_CODES["reshare"], 86400


def dataset_of(ages_by_item, authors=None, author_followers=None):
    """Item i is created at 1000·i."""
    size = len(ages_by_item)
    item, created_at = np.repeat(np.arange(size), [len(ages) for ages in ages_by_item]), 1000.0 * np.arange(size)
    ts = created_at[item] + np.concatenate([np.sort(ages) for ages in ages_by_item])
    ones = np.ones(len(item), np.float32)
    events = EventColumns(
        item.astype(np.int32), np.full(len(item), RESHARE, np.uint8), ts, np.ones(len(ts)), 0 * ones, ones
    )
    static = [{"author_followers": count} for count in author_followers or [1] * size]
    ids, never = list(map(str, range(size))), np.full(size, np.nan)
    return Dataset(
        ids, created_at, created_at + TRACKED_SECONDS, never, authors or [None] * size, static, pl.DataFrame(), events
    )


def fading(seed, items):
    random = np.random.default_rng(seed)
    return dataset_of([np.ceil(random.exponential(1500, random.integers(15, 24))) for _ in range(items)])


def ask(dataset):
    return grid.ask(read_timeline(dataset, RESHARE), [600, 1800, 3600], [3600, 21600]).queries


def test_every_model_answers_the_same_sample_beside_the_service():
    train, test = fading(0, 12), fading(1, 8)
    queries = ask(test)
    service = np.expm1(np.log1p(queries.additional) + 0.25)
    models, _ = compare(train, test, "reshare", queries, service, 2e-5, max_items=3)
    rows = {row[0]: dict(zip((column.key for column in models.columns), row, strict=True)) for row in models.rows}

    learners = {"hawkcast", "marked-hawkes with its predictive layer", "feature-driven", "hybrid"}
    assert {name for name, row in rows.items() if row["learned"] == "yes"} == learners
    assert set(rows) >= {"marked-hawkes", "hip", "casper", "branching", "exp-hawkes", "seismic", "rpp"}
    assert (rows["hawkcast"]["log_error"].value, rows["hawkcast"]["cpu_ms"]) == pytest.approx((0.25, 0.02))
    assert all(row["hawkcast_log_error"] == pytest.approx(0.25) for row in rows.values() if row["failed"] < 1)
    assert all(row["cpu_ms"] > 0 for row in rows.values())
    # With equal audiences, SEISMIC's closed form is supercritical for any cascade that is still young.
    assert rows["seismic"]["failed"] == 1
    assert "12 queries on 3 test items" in models.notes[0]


def test_a_model_sees_only_the_events_up_to_the_age():
    ages = [10.0, 40, 90, 200, 480]
    queries = ScoredQueries(*(np.array([value]) for value in (0, 600.0, 3600.0, 5.0, 0.0)))
    quiet, busy = (
        contenders.unlearned(dataset_of([history]), "reshare", queries, no_progress)
        for history in (ages, ages + list(range(601, 700)))
    )
    assert all(quiet[name].forecast == busy[name].forecast for name in quiet)
    assert quiet["rpp"].forecast == pytest.approx([fit("rpp", Cascade(ages, 600)).mean(3600)])


def test_a_cascade_too_large_for_single_events_counts_as_failed(monkeypatch):
    monkeypatch.setattr(contenders, "MAX_EVENTS", 0)
    train, test = fading(0, 3), fading(1, 2)
    queries = ask(test)
    models, _ = compare(train, test, "reshare", queries, queries.additional, 1e-5)
    assert {row[0] for row in models.rows if row[3] < 1} <= {"hawkcast", "hip"}


def test_the_sample_is_seeded_and_keeps_whole_moments():
    queries = ask(fading(0, 20))
    first, again, other = (sample(queries, 5, np.random.default_rng(seed)) for seed in (1, 1, 2))
    assert first.tolist() == again.tolist() != other.tolist()
    assert np.unique(queries.item[first], return_counts=True)[1].tolist() == [2 * 2] * 5


def test_the_predictive_layer_learns_a_correction_and_the_hybrid_uses_both_kinds_of_feature():
    random = np.random.default_rng(0)

    def cases(size):
        hawkes, plain = random.integers(2, size=(2, size, 1)).astype(float)
        raw, observed, same = random.uniform(900, 1100, size), np.full(size, 100.0), np.zeros((size, 2))
        truth = raw * 0.2 * 8 ** hawkes[:, 0] * 3 ** plain[:, 0]
        answers = ContenderAnswers(raw, np.zeros(size, bool), 1.0, size)
        examples = ForestExamples(np.arange(size), np.hstack((hawkes, same)), np.hstack((plain, same)), answers, 0.1)
        return examples, ScoredQueries(np.arange(size), observed, observed, observed, truth)

    (train, truth), (test, asked) = cases(400), cases(200)
    layer, plain, hybrid = (
        np.abs(np.log(answers.forecast / asked.additional)).mean()
        for answers in contenders.with_learning(train, truth, test, asked, seed=0).values()
    )
    assert (layer, plain) == pytest.approx((np.log(3) / 2, np.log(8) / 2), rel=0.1)
    assert hybrid < 0.25


def test_the_plain_features_are_the_papers_summaries():
    features = plain_features(Cascade([1, 3, 7, 15], 20, [10, 20, 30, None], 99), past_success=7)
    assert features.tolist() == [10, 15, 20, 25, 30, 1, 1.75, 3, 5, 8, 1.5, 6, 4, 99, 7]


def test_past_success_counts_only_what_was_known_at_creation():
    dataset = dataset_of([[5, 1500, 2500], [100, 999, 1001], [1], [1]], authors=["a", "a", "a", "b"])
    past_success = PastSuccess([dataset], "reshare")
    assert [past_success(dataset, item) for item in range(4)] == [0, 0, 2, 0]


def test_the_balanced_size_is_where_half_the_items_double():
    assert balanced_size(np.arange(1000.0, 2001)) == pytest.approx(750, rel=0.02)


def test_doubling_is_learned_where_the_author_decides_it():
    def dataset(seed, items):
        random, is_big = np.random.default_rng(seed), np.arange(items) % 2 == 0
        early = [np.ceil(random.uniform(0, 300, 26)) for _ in is_big]
        ages = [np.append(first, np.full(24 * big, 5000)) for first, big in zip(early, is_big, strict=True)]
        return dataset_of(ages, author_followers=[10 + 1000 * int(big) for big in is_big])

    table = doubling_table(dataset(0, 40), dataset(1, 10), "reshare", (40, 10), 0, no_progress)
    rows = {row[0]: dict(zip((column.key for column in table.columns), row, strict=True)) for row in table.rows}
    assert (rows[25]["items"], rows[25]["doubled"], rows[25]["majority"].value) == (10, 0.5, 0.5)
    assert rows[25]["feature_driven"].value == rows[25]["hybrid"].value == 1
    assert (rows[50]["items"], rows[50]["doubled"], rows[50]["hybrid"]) == (5, 0, None)
