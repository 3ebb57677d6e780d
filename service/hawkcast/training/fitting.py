"""Fit and calibrate all of a bundle's models."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import count

import numpy as np

from hawkcast.arrays import Floats
from hawkcast.events.times import format_duration
from hawkcast.model.bundle import Bundle, describe_model
from hawkcast.model.distribution import CURVES, LOWER, MEDIAN, UPPER, fill_knots
from hawkcast.model.explanation import feature_groups
from hawkcast.model.manifest import Manifest, ReferenceFigures, Training
from hawkcast.model.scores import MAX_LOG_ALPHA, MAX_LOG_SPREAD, MIN_LOG_ALPHA, MIN_LOG_SPREAD, plain_log_counts
from hawkcast.model.trees import load_trees
from hawkcast.progress import OnProgress
from hawkcast.state.features import AGE, TEMPORAL_FEATURES
from hawkcast.state.rates import AGE_FLOOR_SECONDS
from hawkcast.training.boosting import Booster, FittedTrees
from hawkcast.training.calibration import calibrate
from hawkcast.training.examples import Examples
from hawkcast.training.options import TrainOptions

_MEDIAN_SHARE, _SPREAD_SHARE, _ALPHA_SHARE = 0.83, 0.14, 0.03
# More items bear more trees than early stopping found.
_REFIT_GROWTH = 1.2
_MAX_MEDIAN_TREES, _MAX_SPREAD_TREES = 2000, 80
_MIN_ALPHA_ROWS = 50
_IMPORTANCE_ROWS = 200


def fit_bundle(
    examples: Examples, options: TrainOptions, warnings: Sequence[str], starter: bool, on_progress: OnProgress
) -> Bundle:
    """Fit on the older items, calibrate on the newer ones, then fit the medians again on both."""
    references, links = examples.reference_seconds, len(examples.reference_seconds)
    names, rows = _select_features(examples, options.without_groups)
    categorical = [len(names) + n for n, feature in enumerate(examples.static_features) if feature.categories]
    booster = Booster(rows, examples.item, categorical, options.seed, options.threads)
    steps = count(1)

    def step() -> None:
        on_progress("Fitting models", next(steps), 3 * links + 1)

    log_counts = np.log1p(examples.counts)
    plain = np.column_stack([plain_log_counts(examples.temporal, seconds) for seconds in references])
    held_out = [examples.held_out(~np.isnan(labels)) for labels in log_counts.T]
    median_trees = median_trees_each(options.max_trees, links)
    spread_trees = max(min(int(options.max_trees * _SPREAD_SHARE / links), _MAX_SPREAD_TREES), 1)

    def try_median(link: int, labels: Floats) -> FittedTrees:
        return booster.fit_median(labels, held_out[link], median_trees)

    trial = _fit_chain(log_counts - plain, try_median, step)
    log_medians = np.maximum(plain + np.cumsum([fit.scores for fit in trial], axis=0).T, 0)

    spreads, tables, figures = [], [], []
    for link, check in enumerate(held_out):
        errors = np.abs(log_counts[:, link] - log_medians[:, link])
        spreads.append(booster.fit_log_mean(errors, check, spread_trees))
        spread = np.exp(spreads[-1].scores[check].clip(MIN_LOG_SPREAD, MAX_LOG_SPREAD))
        outcome = log_medians[check, link], spread, examples.counts[check, link]
        tables.append(calibrate(*outcome, examples.item[check]))
        figures.append(_figures(references[link], *outcome, plain[check, link], tables[-1]))
        step()

    def refit_median(link: int, labels: Floats) -> FittedTrees:
        trees = min(round(trial[link].trees * _REFIT_GROWTH), median_trees)
        return booster.fit_median(labels, np.zeros(len(rows), np.bool_), median_trees, trees)

    medians = _fit_chain(log_counts - plain, refit_median, step)
    alpha = _fit_alpha(booster, examples, max(int(options.max_trees * _ALPHA_SHARE), 1))
    step()

    labels = [format_duration(seconds) for seconds in references]
    model_names = [*(f"{kind}-{label}" for kind in ("median", "spread") for label in labels), "alpha"]
    fits = [*medians, *spreads, alpha]
    models = [describe_model(name, fit.model_text) for name, fit in zip(model_names, fits, strict=True)]
    groups = feature_groups(names, len(examples.static_features))
    manifest = Manifest(
        starter=starter,
        target=options.target,
        temporal_features=names,
        static_features=examples.static_features,
        reference_seconds=references,
        medians=models[:links],
        spreads=models[links:-1],
        alpha=models[-1],
        calibration=np.round(tables, 5).tolist(),
        oldest_age_seconds=float(np.expm1(examples.temporal[:, AGE].max()) + references[0]),
        training=Training(
            items=len(np.unique(examples.item)),
            validation_items=len(np.unique(examples.item[held_out[0]])),
            rows=len(rows),
            seed=options.seed,
            alpha_estimator=options.alpha_estimator,
            validation=figures,
            importance=_importance(medians, rows, groups),
            warnings=list(warnings),
        ),
    )
    return Bundle.of(manifest, {model.file: fit.model_text for model, fit in zip(models, fits, strict=True)})


def median_trees_each(max_trees: int, references: int) -> int:
    return max(min(int(max_trees * _MEDIAN_SHARE / references), _MAX_MEDIAN_TREES), 1)


def _select_features(examples: Examples, without_groups: Sequence[str]) -> tuple[list[str], Floats]:
    """The names of the temporal features that vary, and rows of those and the static features."""
    groups = feature_groups(list(TEMPORAL_FEATURES), 0)
    varies = np.fmax.reduce(examples.temporal) > np.fmin.reduce(examples.temporal)
    columns = [n for n, group in enumerate(groups) if n == AGE or (varies[n] and group not in without_groups)]
    return [TEMPORAL_FEATURES[n] for n in columns], np.hstack((examples.temporal[:, columns], examples.static))


def _fit_chain(gaps: Floats, fit: Callable[[int, Floats], FittedTrees], step: Callable[[], None]) -> list[FittedTrees]:
    """Each reference learns what the shorter ones leave unexplained, so a long one with few labels leans on them."""
    fits, explained = [], np.zeros(len(gaps))
    for link, gap in enumerate(gaps.T):
        fits.append(fit(link, gap - explained))
        explained = explained + fits[-1].scores
        step()
    return fits


def _fit_alpha(booster: Booster, examples: Examples, max_trees: int) -> FittedTrees:
    age_seconds = np.expm1(examples.temporal[:, AGE]) + AGE_FLOOR_SECONDS
    labels = np.log(examples.alpha * age_seconds).clip(MIN_LOG_ALPHA, MAX_LOG_ALPHA)
    known = ~np.isnan(labels)
    nothing = np.zeros(len(labels), np.bool_)
    if known.sum() < _MIN_ALPHA_ROWS:  # one bin after each row shows no decay: assume α = 1 / age
        return booster.fit_median(np.zeros(len(labels)), nothing, 1)
    return booster.fit_median(labels, examples.held_out(known), max_trees)


def _figures(
    horizon_seconds: float, log_medians: Floats, spreads: Floats, counts: Floats, plain: Floats, table: Floats
) -> ReferenceFigures:
    knots = np.empty((len(counts), CURVES, 1))
    for row in range(len(counts)):
        fill_knots(knots[row], log_medians[row : row + 1], spreads[row : row + 1], table[None], 1.0)
    lower, median, upper = knots[:, [LOWER, MEDIAN, UPPER], 0].T
    return ReferenceFigures(
        horizon_seconds,
        len(counts),
        log_error=round(float(np.abs(np.log1p(median) - np.log1p(counts)).mean()), 4),
        plain_log_error=round(float(np.abs(plain - np.log1p(counts)).mean()), 4),
        coverage_80=round(float(((lower <= counts) & (counts <= upper)).mean()), 3),
    )


def _importance(medians: Sequence[FittedTrees], rows: Floats, groups: Sequence[str]) -> dict[str, float]:
    """Each group's mean absolute effect on the log medians, as a share of all groups'."""
    sample = np.ascontiguousarray(rows[:: max(len(rows) // _IMPORTANCE_ROWS, 1)])
    trees = load_trees([fit.model_text for fit in medians])
    effects, totals = np.zeros(sample.shape), defaultdict[str, float](float)
    for link in range(len(medians)):
        effects += trees.contributions(sample, link)[:, :-1]
        for group in dict.fromkeys(groups):
            totals[group] += float(np.abs(effects[:, np.array(groups) == group].sum(axis=1)).mean())
    whole = sum(totals.values()) or 1.0
    return {group: round(total / whole, 4) for group, total in sorted(totals.items(), key=lambda pair: -pair[1])}
