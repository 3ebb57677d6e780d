"""Run the backtest: split, train, ask, score."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hawkcast.arrays import Floats, Ints
from hawkcast.datasets.author_history import author_histories
from hawkcast.datasets.dataset import Dataset
from hawkcast.errors import InputError
from hawkcast.evaluation import review_queue
from hawkcast.evaluation.answers import answer
from hawkcast.evaluation.baselines import Contestant, learned_baselines, log_linear, no_growth
from hawkcast.evaluation.caveats import caveats
from hawkcast.evaluation.grid import ask, choose_ages, choose_horizons, is_enough_left
from hawkcast.evaluation.mean_and_order import Expectations, long_means, mean_and_order_tables
from hawkcast.evaluation.options import EvaluationOptions
from hawkcast.evaluation.queries import ScoredQueries
from hawkcast.evaluation.queue_tables import harmful_items, queue_tables
from hawkcast.evaluation.reach import reach_tables
from hawkcast.evaluation.samples import Sample, choose_samples
from hawkcast.evaluation.scoring import HAWKCAST, STARTER, score
from hawkcast.evaluation.split import as_known_at, split_by_time, tracked_subset
from hawkcast.evaluation.tables import Column, Table
from hawkcast.events.event import COUNTED_TYPES, TYPE_CODES
from hawkcast.model.bundle import Bundle, load_bundle
from hawkcast.model.forecaster import Forecaster
from hawkcast.progress import OnProgress, no_progress
from hawkcast.training.options import DEFAULT_TRAIN_OPTIONS
from hawkcast.training.timeline import Timeline, read_timeline
from hawkcast.training.train import train as train_bundle


@dataclass(frozen=True)
class Backtest:
    options: EvaluationOptions
    bundle: Bundle
    train_items: int
    test_items: int
    split_at: float
    training_ends_at_split: bool
    notes: Sequence[str]
    queries: ScoredQueries
    medians: Floats  # hawkcast's, for each query
    tables: Mapping[str, Table]
    classic: Sequence[Table]
    samples: Sequence[Sample]


def backtest(dataset: Dataset, options: EvaluationOptions, on_progress: OnProgress = no_progress) -> Backtest:
    code = TYPE_CODES[options.target]
    whole = read_timeline(dataset, code)
    _require_target(dataset, whole, options.target)
    split = split_by_time(whole, options)
    train, test = tracked_subset(dataset, whole, split.train), tracked_subset(dataset, whole, split.test)
    harmful = harmful_items(test, *options.harmful) if options.harmful else None
    timeline = _timeline_of(test, whole, split.test)
    ages = choose_ages(timeline, options)
    horizons = choose_horizons(_timeline_of(train, whole, split.train), timeline, ages, options)
    cut = as_known_at(train, split.at)
    cut_grid, train_grid = (ask(_timeline_of(part, whole, split.train), ages, horizons) for part in (cut, train))
    if ends_at_split := is_enough_left(cut_grid, train_grid):
        train, train_grid = cut, cut_grid
    del cut
    if not (train_grid.observed.any() or np.nansum(train_grid.truth)):
        raise InputError(
            f"too little data for a backtest: the oldest {len(train):,} items had no {options.target}s to learn from"
        )
    grid = ask(timeline, ages, horizons)
    # A test item's author may have earlier items on either side of the split.
    histories = author_histories(dataset)[split.test]

    training = replace(DEFAULT_TRAIN_OPTIONS, target=options.target, seed=options.seed, threads=options.threads)
    training = replace(training, max_rows=options.max_rows or training.max_rows)
    training = replace(training, max_trees=options.max_trees or training.max_trees)
    starter = load_bundle(None)
    bundle = options.bundle or train_bundle(train, training, on_progress)
    forecaster = Forecaster(bundle, options.target, options.method)
    answers = answer(forecaster, test, histories, grid)
    methods = [
        Contestant(HAWKCAST, "hawkcast", answers.forecasts.additional),
        *learned_baselines(
            train, test, histories, grid, replace(training, reference_seconds=tuple(horizons)), on_progress
        ),
    ]
    means = long_means(forecaster, test, histories, grid, options)
    bundles = [Expectations(HAWKCAST, "hawkcast", answers.forecasts.expected, *means)]
    if not bundle.is_starter:
        untrained = Forecaster(starter, options.target, options.method)
        said = answer(untrained, test, histories, grid).forecasts
        methods.append(Contestant(STARTER, "Starter bundle", said.additional))
        means = long_means(untrained, test, histories, grid, options)
        bundles.append(Expectations(STARTER, "Starter bundle", said.expected, *means))
    methods += [log_linear(train_grid, grid, options.age_seconds), no_growth(grid)]

    tables = score(grid, methods, answers.forecasts, options, on_progress) | reach_tables(grid, answers.reach, options)
    tables |= mean_and_order_tables(bundles, timeline, grid, options)
    tables["importance"] = _importance(bundle)
    queued = np.sort(np.random.default_rng(options.seed).permutation(len(test))[: review_queue.MAX_ITEMS])
    waiting = review_queue.watch(forecaster, test, timeline, histories, queued, options.review, on_progress)
    tables |= queue_tables(waiting, None if harmful is None else harmful[queued], options, on_progress)

    queries, medians, classic = grid.queries, answers.forecasts.additional[grid.cells], []
    if options.classic:
        from hawkcast.evaluation.classic.comparison import compare

        classic = compare(
            train,
            test,
            options.target,
            queries,
            medians,
            answers.seconds_per_forecast,
            max_items=options.classic_items,
            seed=options.seed,
            on_progress=on_progress,
        )
    return Backtest(
        options=options,
        bundle=bundle,
        train_items=len(train),
        test_items=len(test),
        split_at=split.at,
        training_ends_at_split=ends_at_split,
        notes=caveats(dataset, whole, split, ends_at_split, grid, bundle, options),
        queries=queries,
        medians=medians,
        tables=tables,
        classic=classic,
        samples=choose_samples(forecaster, test, timeline, histories, grid, answers.forecasts.additional),
    )


def _require_target(dataset: Dataset, timeline: Timeline, target: str) -> None:
    if not timeline.totals.any():
        events = dataset.events
        present = [kind for code, kind in enumerate(COUNTED_TYPES) if events.counts[events.type == code].any()]
        hint = f"pass --target {' or '.join(present)}" if present else "there is nothing to forecast"
        raise InputError(f"the events hold no {target}s: {hint}")


def _timeline_of(part: Dataset, whole: Timeline, items: Ints) -> Timeline:
    """Bins are judged from the whole log, which shows them better than its newest items do."""
    return read_timeline(part, whole.target_code)._replace(binned=whole.binned[items], bin_seconds=whole.bin_seconds)


def _importance(bundle: Bundle) -> Table:
    return Table(
        "What the model relies on",
        [Column("group", "Feature group"), Column("share", "Share", ".1%")],
        [[group, float(share)] for group, share in bundle.manifest.training.importance.items()],
        [
            "Each group's mean absolute effect (SHAP values) on the log of the median, on training rows. The effects "
            "are corrections to a plain forecast from the recent rate, so size counts for more than its share shows."
        ],
    )
