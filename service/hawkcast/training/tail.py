"""The curve beyond the last reference horizon: fitted to the longest-tracked items, and bounded."""

import dataclasses
import math

import numpy as np
from msgspec.structs import replace

from hawkcast.arrays import Floats
from hawkcast.events.times import DAY
from hawkcast.model.bundle import Bundle
from hawkcast.model.forecaster import Forecaster
from hawkcast.model.manifest import TailFigures
from hawkcast.training.calibration import surprise_limit
from hawkcast.training.examples import Examples
from hawkcast.training.references import MIN_LABELLED_ITEMS

# Where the data says nothing, the tail adds no more than the closing rate would in four last references, or four days.
_LIMIT_REFERENCES, _LIMIT_SECONDS = 4, 4.0 * DAY
# Or, if that is longer, in this many times the stretch beyond the last reference that the data covers.
_LIMIT_CHECKED = 2
# A row tells of the tail if it was tracked for this many times the last reference.
_WELL_PAST = 1.25
_MAX_ROWS = 10_000
_LOG_STRETCHES = np.linspace(np.log(1 / 16), np.log(16), 25)
# No stretch counts as much as this many items, and large items are held back by this power of their size.
_PRIOR_ITEMS, _SIZE_DAMPING = 20, 0.5


def unchecked_limit_seconds(last_reference_seconds: float) -> float:
    return min(_LIMIT_REFERENCES * last_reference_seconds, _LIMIT_SECONDS)


def with_fitted_tail(bundle: Bundle, examples: Examples, max_surprise: float) -> Bundle:
    """Unchanged if too few items were tracked well past the last reference."""
    last_seconds = examples.reference_seconds[-1]
    rows = np.flatnonzero((examples.tracked_seconds >= _WELL_PAST * last_seconds) & ~np.isnan(examples.counts[:, -1]))
    rows = rows[:: len(rows) // _MAX_ROWS + 1]
    if (items := len(np.unique(examples.item[rows]))) < MIN_LABELLED_ITEMS:
        return bundle
    tracked_seconds, outcomes = examples.tracked_seconds[rows], examples.tracked_counts[rows]
    checked_seconds = float(np.rint(np.median(tracked_seconds)))
    limit_seconds = max(unchecked_limit_seconds(last_seconds), _LIMIT_CHECKED * (checked_seconds - last_seconds))
    statics = [examples.given_statics[row] for row in rows.tolist()]
    curves = Forecaster(bundle).curves_of_features(examples.temporal[rows], statics)
    at_last = curves.at(np.array([last_seconds])).expected[:, 0]

    def expected(log_stretch: float) -> Floats:
        chain = curves.chain._replace(tail_stretch=math.exp(log_stretch), tail_limit_seconds=limit_seconds)
        return dataclasses.replace(curves, chain=chain).at(tracked_seconds[:, None]).expected[:, 0]

    # The stretch at which the tails add up to what came after the last reference.
    weights = (1 + at_last) ** -_SIZE_DAMPING
    later = np.minimum(
        outcomes - examples.counts[rows, -1], surprise_limit(items, max_surprise) * (1 + expected(_LOG_STRETCHES[-1]))
    )
    sums = [weights @ (expected(log_stretch) - at_last) for log_stretch in _LOG_STRETCHES]
    log_stretch = float(np.interp(weights @ later, sums, _LOG_STRETCHES)) * items / (items + _PRIOR_ITEMS)

    ratio = round(float(expected(log_stretch).sum() / outcomes.sum()), 3) if outcomes.any() else None
    manifest = replace(
        bundle.manifest,
        tail_stretch=round(math.exp(log_stretch), 4),
        tail_limit_seconds=limit_seconds,
        training=replace(bundle.manifest.training, tail=TailFigures(items, checked_seconds, ratio)),
    )
    return Bundle.of(manifest, bundle.model_texts)
