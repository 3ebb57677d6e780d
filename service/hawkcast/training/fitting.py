"""Fit and calibrate all of a bundle's models."""

from collections.abc import Sequence
from itertools import count

import numpy as np

from hawkcast.arrays import Floats, Ints
from hawkcast.events.times import format_duration
from hawkcast.model.bundle import Bundle, describe_model
from hawkcast.model.curves import Forecasts
from hawkcast.model.explanation import feature_groups
from hawkcast.model.knots import Calibration
from hawkcast.model.manifest import FORMAT_VERSION, Manifest, Training
from hawkcast.model.scores import MAX_LOG_ALPHA, MIN_LOG_ALPHA, plain_log_counts, time_scales
from hawkcast.progress import OnProgress
from hawkcast.state.features import AGE, TEMPORAL_FEATURES
from hawkcast.training.boosting import Booster, FittedTrees
from hawkcast.training.calibration import HeldOut, calibrate
from hawkcast.training.examples import Examples
from hawkcast.training.figures import importance, reference_figures, trial_forecasts
from hawkcast.training.leaning import Prior, blend, starter_share
from hawkcast.training.options import TrainOptions
from hawkcast.training.references import first_chained
from hawkcast.training.tail import unchecked_limit_seconds
from hawkcast.training.trial import Trial, fit_chain

_MEDIAN_SHARE, _SPREAD_SHARE, _ALPHA_SHARE = 0.83, 0.14, 0.03
# A reference that stands alone gets this share of the trees of one in the chain.
_ALONE_SHARE = 0.15
_MAX_MEDIAN_TREES, _MAX_SPREAD_TREES = 2000, 80
_MIN_ALPHA_ROWS = 50


def fit_bundle(examples: Examples, options: TrainOptions, prior: Prior | None, on_progress: OnProgress) -> Bundle:
    """The starter itself has no `prior`."""
    references, links = examples.reference_seconds, len(examples.reference_seconds)
    columns = varying_columns(examples, options.without_groups)
    names, rows = [TEMPORAL_FEATURES[n] for n in columns], np.hstack((examples.temporal[:, columns], examples.static))
    booster = booster_for(examples, rows, examples.item, options)
    steps, all_steps = count(1), 3 * links + 1

    def step() -> None:
        on_progress("Fitting models", next(steps), all_steps)

    items, first = len(np.unique(examples.item)), first_chained(references)
    chained_trees = median_trees_each(options.max_trees, links - first + _ALONE_SHARE * first)
    median_trees = [chained_trees if link >= first else int(_ALONE_SHARE * chained_trees) + 1 for link in range(links)]
    spread_trees = max(min(int(options.max_trees * _SPREAD_SHARE / links), _MAX_SPREAD_TREES), 1)

    # 1. Try the medians on held-out items, and see how far the starter would improve them.
    log_counts = np.log1p(examples.counts)
    plain = np.column_stack([plain_log_counts(examples.temporal, seconds) for seconds in references])
    trial = Trial(booster, examples, options.seed, step)
    tried = trial.medians(log_counts - plain, first, median_trees)
    log_medians, labels, share = np.maximum(plain + tried.values, 0), log_counts, 0.0
    if prior is not None:
        share = starter_share(items, *(of[trial.held_out] for of in (log_medians, prior.log_medians, log_counts)))
        log_medians, labels = blend(log_medians, prior.log_medians, share), blend(labels, prior.log_medians, share)

    # 2. The errors of that trial give the spreads and the calibration.
    spreads, tables, figures = trial.spreads(np.abs(log_counts - log_medians), spread_trees), [], []
    for link, out in enumerate(trial.held_out.T):
        held_out = (values[out, link] for values in (log_medians, spreads.values, examples.counts))
        prior_table = prior and prior.calibration[link]
        tables.append(calibrate(HeldOut(examples.item[out], *held_out), prior_table, options.max_surprise))
    calibration = Calibration(np.array(references), np.round(tables, 5), first)
    forecasts = trial_forecasts(log_medians, spreads.values, 1 / time_scales(examples.temporal), calibration)
    for link, out in enumerate(trial.held_out.T):
        own = Forecasts._make(values[out, link] for values in forecasts)
        rivals = plain[out, link], prior and prior.log_medians[out, link]
        figures.append(reference_figures(references[link], examples.counts[out, link], own, *rivals))

    # 3. Fit the medians again on all items, and α.
    def refit(link: int, gaps: Floats) -> list[FittedTrees]:
        return [booster.fit_median(gaps[0], None, median_trees[link], tried.first_fold[link].trees)]

    medians, _ = fit_chain(labels - plain, first, refit, step)
    alpha = fit_alpha(booster, examples, max(int(options.max_trees * _ALPHA_SHARE), 1))
    step()

    model_names = [f"{kind}-{format_duration(seconds)}" for kind in ("median", "spread") for seconds in references]
    fits = [*medians, *spreads.first_fold, alpha]
    models = [describe_model(name, fit.model_text) for name, fit in zip([*model_names, "alpha"], fits, strict=True)]
    manifest = Manifest(
        format_version=FORMAT_VERSION,
        starter=prior is None,
        target=options.target,
        temporal_features=names,
        static_features=examples.static_features,
        reference_seconds=references,
        medians=models[:links],
        spreads=models[links:-1],
        alpha=models[-1],
        calibration=calibration.tables.tolist(),
        oldest_age_seconds=float(np.expm1(examples.temporal[:, AGE].max()) + references[first]),
        first_chained=first,
        tail_limit_seconds=unchecked_limit_seconds(references[-1]),
        training=Training(
            items=items,
            validation_items=len(np.unique(examples.item[trial.held_out[:, first]])),
            rows=len(rows),
            seed=options.seed,
            alpha_estimator=options.alpha_estimator,
            validation=figures,
            importance=importance(medians[first:], rows, feature_groups(names, len(examples.static_features))),
            warnings=[],
            starter_share=share,
        ),
    )
    return Bundle.of(manifest, {model.file: fit.model_text for model, fit in zip(models, fits, strict=True)})


def median_trees_each(max_trees: int, references: float) -> int:
    return max(min(int(max_trees * _MEDIAN_SHARE / references), _MAX_MEDIAN_TREES), 1)


def varying_columns(examples: Examples, without_groups: Sequence[str] = ()) -> list[int]:
    """The temporal features that there is anything to learn from."""
    groups = feature_groups(list(TEMPORAL_FEATURES), 0)
    varies = np.fmax.reduce(examples.temporal) > np.fmin.reduce(examples.temporal)
    return [n for n, group in enumerate(groups) if n == AGE or (varies[n] and group not in without_groups)]


def booster_for(examples: Examples, rows: Floats, item: Ints, options: TrainOptions) -> Booster:
    """`rows` end with the static features."""
    first_static = rows.shape[1] - len(examples.static_features)
    categorical = [first_static + n for n, feature in enumerate(examples.static_features) if feature.categories]
    return Booster(rows, item, categorical, options.seed, options.threads)


def fit_alpha(booster: Booster, examples: Examples, max_trees: int) -> FittedTrees:
    """The log of α as a multiple of 1 / age."""
    labels = np.log(examples.alpha * time_scales(examples.temporal)).clip(MIN_LOG_ALPHA, MAX_LOG_ALPHA)
    known = ~np.isnan(labels)
    if known.sum() < _MIN_ALPHA_ROWS:  # one bin after each row shows no decay
        return booster.fit_median(np.zeros(len(labels)), None, 1)
    return booster.fit_median(labels, examples.held_out(known), max_trees)
