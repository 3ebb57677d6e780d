"""Train a bundle from a data set."""

import numpy as np
from msgspec.structs import replace

from hawkcast.arrays import Bools, Floats
from hawkcast.datasets.author_history import author_histories
from hawkcast.datasets.dataset import Dataset
from hawkcast.errors import InputError
from hawkcast.events.event import COUNTED_TYPES, TYPE_CODES
from hawkcast.events.times import DAY, HOUR, WEEK, format_duration
from hawkcast.model.bundle import Bundle
from hawkcast.model.explanation import STATIC_GROUP
from hawkcast.model.feature_rows import FeatureRows
from hawkcast.model.manifest import Training
from hawkcast.progress import OnProgress, no_progress
from hawkcast.state.feature_names import FEATURES
from hawkcast.state.features import TEMPORAL_FEATURES, write_clock
from hawkcast.training.examples import Examples, describe_statics, feature_rows
from hawkcast.training.fitting import fit_bundle
from hawkcast.training.labels import alpha_labels, counts_to_the_end, further_counts
from hawkcast.training.leaning import ask_starter
from hawkcast.training.options import DEFAULT_TRAIN_OPTIONS, TrainOptions
from hawkcast.training.references import MIN_LABELLED_ITEMS, choose_references
from hawkcast.training.rows import Rows, sample_rows
from hawkcast.training.tail import with_fitted_tail
from hawkcast.training.timeline import Timeline, read_timeline

FEW_ITEMS = 200
# Serving meets items whose create event is late, and events without followers, so a few rows go without.
_BLANKED_SHARE = 0.03
_CLOCK_BLUR_SECONDS = HOUR / 2
# The starter's share is chosen on the same items, so a smaller lead over it could be luck.
_MIN_LEAD = 0.02
_STARTER_HINT = "Until there is more, the starter bundle serves without training"


def train(
    dataset: Dataset, options: TrainOptions = DEFAULT_TRAIN_OPTIONS, on_progress: OnProgress = no_progress
) -> Bundle:
    examples = build_examples(dataset, options, on_progress)
    bundle = fit_bundle(examples, options, ask_starter(examples), on_progress)
    bundle = with_fitted_tail(bundle, examples, options.max_surprise)
    training = bundle.manifest.training
    training = replace(training, warnings=[*_against_the_starter(training), *_warnings(dataset, examples, options)])
    return Bundle.of(replace(bundle.manifest, training=training), bundle.model_texts)


def build_examples(dataset: Dataset, options: TrainOptions, on_progress: OnProgress = no_progress) -> Examples:
    rng, target_code = np.random.default_rng(options.seed), TYPE_CODES[options.target]
    timeline = read_timeline(dataset, target_code)
    if not timeline.totals.any():
        raise InputError(_no_target_message(dataset, options.target))
    rows = sample_rows(timeline, options.max_rows, rng)
    references = _references(timeline, rows, options)
    counts = further_counts(timeline, rows, np.array(references))
    labelled = np.flatnonzero(~np.isnan(counts).all(axis=1))
    rows, counts = rows.take(labelled), counts[labelled]

    histories = None if "author" in options.without_groups else author_histories(dataset)
    temporal = feature_rows(dataset, rows.item, rows.at, target_code, histories, on_progress)
    _blur_clock(temporal, rows.at, timeline.born_at[rows.item], rng)
    _hide_calendar(temporal, timeline.born_at[rows.item])
    items, position = np.unique(rows.item, return_inverse=True)
    statics = [dataset.static[item] for item in items.tolist()]
    static_features = [] if STATIC_GROUP in options.without_groups else describe_statics(statics)
    tracked_seconds, tracked_counts = counts_to_the_end(timeline, rows)
    examples = Examples(
        item=rows.item,
        born_at=timeline.born_at[rows.item],
        temporal=temporal,
        static=FeatureRows([], static_features).code_statics(statics)[position],
        given_statics=[statics[n] for n in position.tolist()],
        counts=counts,
        tracked_seconds=tracked_seconds,
        tracked_counts=tracked_counts,
        alpha=alpha_labels(timeline, rows, references[-1] + 2 * timeline.bin_seconds, options.alpha_estimator),
        static_features=static_features,
        reference_seconds=references,
    )
    _blank_some(examples, rng)
    return examples


def _references(timeline: Timeline, rows: Rows, options: TrainOptions) -> list[float]:
    items = len(np.unique(rows.item))
    if items < MIN_LABELLED_ITEMS:
        raise InputError(
            f"too little data: {items} of {len(timeline.totals)} items were tracked after their creation, and training "
            f"needs {MIN_LABELLED_ITEMS} (a few hundred for a good model). {_STARTER_HINT}"
        )
    if options.reference_seconds is None:
        if references := choose_references(timeline, rows):
            return references
        raise InputError(
            f"too little data: at no horizon is the later count known for {MIN_LABELLED_ITEMS} items. "
            f"Track items for longer, or report their counts more often. {_STARTER_HINT}"
        )
    references = sorted(set(map(float, options.reference_seconds)))
    if not references or references[0] <= 0 or references[-1] == np.inf:
        raise InputError("a reference horizon must be above zero and finite")
    for seconds, counts in zip(references, further_counts(timeline, rows, np.array(references)).T, strict=True):
        if (known := len(np.unique(rows.item[~np.isnan(counts)]))) < MIN_LABELLED_ITEMS:
            raise InputError(
                f"reference horizon {format_duration(seconds)} is covered by {known} items, and needs "
                f"{MIN_LABELLED_ITEMS}: it is longer than the tracking, or ends inside a bin"
            )
    return references


def _no_target_message(dataset: Dataset, target: str) -> str:
    events = dataset.events
    present = [kind for code, kind in enumerate(COUNTED_TYPES) if events.counts[events.type == code].any()]
    hint = f"pass --target {' or '.join(present)}" if present else "there is nothing to learn from"
    return f"the events hold no {target}s: {hint}"


def _columns(group: str) -> Bools:
    return np.array([feature.group == group for feature in FEATURES])


def _blur_clock(temporal: Floats, at: Floats, born_at: Floats, rng: np.random.Generator) -> None:
    """A daily rhythm turns over hours. The exact minute only names a poll, and trees would learn that poll's luck."""
    blurred_at = at + rng.normal(0, _CLOCK_BLUR_SECONDS, len(at))
    write_clock(temporal, blurred_at, at - born_at, born_at)


def _hide_calendar(temporal: Floats, born_at: Floats) -> None:
    """Where items were all created at about one time, the clock only restates their age, and would mislead later."""
    spread_seconds = np.ptp(np.quantile(born_at, [0.05, 0.95]))
    if spread_seconds < 1.5 * DAY:
        temporal[:, _columns("clock")] = np.nan
    elif spread_seconds < 3 * WEEK:
        temporal[:, TEMPORAL_FEATURES.index("weekday")] = np.nan


def _blank_some(examples: Examples, rng: np.random.Generator) -> None:
    rows = len(examples.item)
    no_create = rng.random(rows) < _BLANKED_SHARE
    examples.static[no_create[:, None] | (rng.random(examples.static.shape) < _BLANKED_SHARE / 3)] = np.nan
    examples.temporal[np.ix_(no_create | (rng.random(rows) < _BLANKED_SHARE), _columns("author"))] = np.nan
    for group in ("followers", "engagement"):
        examples.temporal[np.ix_(rng.random(rows) < _BLANKED_SHARE, _columns(group))] = np.nan


def _against_the_starter(training: Training) -> list[str]:
    rows = [figures.rows for figures in training.validation]
    errors = [(figures.log_error, figures.starter_log_error or 0.0) for figures in training.validation]
    own, starter = np.average(errors, axis=0, weights=rows)
    if own < (1 - _MIN_LEAD) * starter:
        return []
    return [
        f"this model does not clearly beat the starter bundle on validation items: its log error is {own:.3f}, "
        f"against {starter:.3f}. Train on more items before you rely on it"
    ]


def _warnings(dataset: Dataset, examples: Examples, options: TrainOptions) -> list[str]:
    warnings = []
    if (items := len(np.unique(examples.item))) < FEW_ITEMS:
        warnings.append(
            f"only {items} items could be used, so forecasts and intervals are rough. Train again with a few hundred"
        )
    if (references := examples.reference_seconds)[-1] < DAY:
        warnings.append(
            f"the data covers horizons up to {format_duration(references[-1])}; longer ones are extrapolated"
        )
    if unplaced := int(np.isnan(dataset.born_at).sum()):
        warnings.append(f"{unplaced:,} items have neither a creation time nor an event, and were left out")
    if np.isnan(dataset.observed_until).all() and not (dataset.events.counts == 0).any():
        warnings.append(
            f"no observed_until was given: every item is taken as tracked to the end of the log, so a time without "
            f"{options.target}s counts as no growth"
        )
    return warnings
