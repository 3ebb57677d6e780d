"""`hawkcast evaluate --classic`: the classic models beside the service's forecaster, on the same queries."""

import numpy as np

from hawkcast.arrays import Floats, Ints
from hawkcast.datasets.dataset import Dataset
from hawkcast.evaluation import grid
from hawkcast.evaluation.classic import contenders
from hawkcast.evaluation.classic.contenders import MAX_EVENTS, ContenderAnswers, moments_of
from hawkcast.evaluation.classic.doubling import doubling_table
from hawkcast.evaluation.classic.learned import PastSuccess
from hawkcast.evaluation.queries import ScoredQueries
from hawkcast.evaluation.tables import Cell, Column, Estimate, Table
from hawkcast.events.event import TYPE_CODES
from hawkcast.measures.bootstrap import Bootstrap, estimate
from hawkcast.progress import OnProgress, no_progress
from hawkcast.training.timeline import read_timeline

DEFAULT_ITEMS = 100
AGES_PER_ITEM = 2
TRAINING_ITEMS_PER_TEST_ITEM = 3

_COLUMNS = (
    Column("model", "Model"),
    Column("learned", "Learns from other items"),
    Column("median_ape", "Median APE", ".1%"),
    Column("failed", "Failed", ".0%"),
    Column("log_error", "Log error"),
    Column("hawkcast_log_error", "hawkcast on the same"),
    Column("cpu_ms", "CPU ms a forecast", ",.3g"),
)


def compare(
    train: Dataset,
    test: Dataset,
    target: str,
    queries: ScoredQueries,
    forecast: Floats,
    seconds_per_forecast: float,
    *,
    max_items: int | None = None,
    seed: int = 0,
    on_progress: OnProgress = no_progress,
) -> list[Table]:
    """`forecast` has the service's answer to each query, and `seconds_per_forecast` its cost for one item and age."""
    random, max_items = np.random.default_rng(seed), max_items or DEFAULT_ITEMS
    max_training_items = TRAINING_ITEMS_PER_TEST_ITEM * max_items
    chosen = sample(queries, max_items, random)
    asked, forecast = queries.take(chosen), forecast[chosen]
    ages, horizons = np.unique(grid.nearest_age(asked.age_seconds)), np.unique(asked.horizon_seconds)
    truth = grid.ask(read_timeline(train, TYPE_CODES[target]), ages.tolist(), horizons.tolist()).queries
    truth = truth.take(sample(truth, max_training_items, random))

    contenders.warm_up()
    past_success = PastSuccess((train, test), target)
    older = contenders.examples(train, target, truth, past_success, "Fitting marked-hawkes to older items", on_progress)
    newer = contenders.examples(test, target, asked, past_success, "Fitting marked-hawkes to test items", on_progress)
    answers = {
        "hawkcast": ContenderAnswers(
            forecast, np.zeros(len(chosen), np.bool_), seconds_per_forecast, 1, has_learned=True
        ),
        **contenders.with_learning(older, truth, newer, asked, seed),
        "marked-hawkes": newer.answers,
        **contenders.unlearned(test, target, asked, on_progress),
    }
    rows = [_row(name, answer, asked, forecast, seed) for name, answer in answers.items()]
    notes = [
        f"A seeded sample: {len(chosen):,} queries on {len(np.unique(asked.item)):,} test items, at up to "
        f"{AGES_PER_ITEM} ages each. The three forests learned from {len(np.unique(truth.item)):,} training items.",
        "A model that learns from other items also learns how the data were chosen. If the data hold only hits, it "
        "learns that everything grows, which the others cannot know.",
        f"A fit fails if it is supercritical, gives no finite count, or would need over {MAX_EVENTS:,} single events.",
        "Median APE, of the total, covers every query, with a missing count as the worst error. Log error leaves out "
        "the failed fits; beside it is hawkcast's on the queries that remain.",
        "The unlearned models give a mean, and both measures favour a median. The cost is for one item and age: the "
        "fit and every horizon, without training.",
    ]
    doubling = doubling_table(train, test, target, (max_training_items, max_items), seed, on_progress)
    return [Table("Classic models", _COLUMNS, rows, notes), doubling]


def sample(queries: ScoredQueries, max_items: int, random: np.random.Generator) -> Ints:
    """The rows of some items, each at a few of its ages and with all their horizons."""
    items = random.permutation(np.unique(queries.item))[:max_items]
    rows = np.flatnonzero(np.isin(queries.item, items))
    moments, taken = moments_of(queries.take(rows)), dict.fromkeys(items.tolist(), 0)
    is_kept = np.zeros(len(rows), np.bool_)
    for position in random.permutation(len(moments)):
        moment = moments[position]
        taken[moment.item] += 1
        is_kept[moment.rows] = taken[moment.item] <= AGES_PER_ITEM
    return rows[is_kept]


def _row(name: str, answers: ContenderAnswers, asked: ScoredQueries, service: Floats, seed: int) -> list[Cell]:
    relative_errors = np.abs(answers.forecast - asked.additional) / np.maximum(asked.observed + asked.additional, 1)
    kept = ~answers.failed
    log_error, service_log_error = Estimate(np.nan), np.nan
    if kept.any():
        own, theirs = (np.abs(np.log1p(f) - np.log1p(asked.additional))[kept] for f in (answers.forecast, service))
        log_error, service_log_error = estimate(Bootstrap(asked.item[kept], seed).mean(own)), float(theirs.mean())
    medians = Bootstrap(asked.item, seed).median(relative_errors)
    # An interval that has to leave out infinite resamples would look narrower than it is.
    median_ape = estimate(medians) if np.isfinite(medians).mean() > 0.99 else Estimate(float(medians[0]))
    return [
        name,
        "yes" if answers.has_learned else "no",
        median_ape if np.isfinite(median_ape.value) else None,
        float(answers.failed.mean()),
        log_error,
        service_log_error,
        1000 * answers.cpu_seconds / answers.moments if answers.moments else None,
    ]
