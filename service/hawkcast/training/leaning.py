"""Where there is little data, a new bundle leans on the starter: for its medians, and for the shape of its errors."""

import math
from typing import NamedTuple

import numpy as np

from hawkcast.arrays import Floats
from hawkcast.model.bundle import load_bundle
from hawkcast.model.forecaster import Forecaster
from hawkcast.training.examples import Examples

_SHARES = np.linspace(0, 0.9, 10)
# The starter gets a share only if that takes at least this much off the error.
_MIN_GAIN = 0.003
# A few items cannot show that they do without it, so it counts as at least this many. It also steadies their order, so
# it counts as up to the second number while that costs no more than chance: _NOISE of the error over √items.
_LEAST_ITEMS, _MOST_ITEMS, _NOISE = 12, 130, 0.2


class Prior(NamedTuple):
    """What the starter says at the new bundle's references."""

    log_medians: Floats  # (rows, references)
    calibration: Floats  # (references, levels, columns)


def ask_starter(examples: Examples) -> Prior:
    starter, references = Forecaster(load_bundle(None)), np.array(examples.reference_seconds)
    medians = starter.curves_of_features(examples.temporal, examples.given_statics).at(references).additional
    nearest = np.abs(np.log(references[:, None] / starter.manifest.reference_seconds)).argmin(axis=1)
    return Prior(np.log1p(medians), np.array(starter.manifest.calibration)[nearest])


def starter_share(items: int, own: Floats, starter: Floats, outcomes: Floats) -> float:
    """The starter's part in a blend of two log medians, judged on held-out outcomes."""
    errors = np.array([np.abs(blend(own, starter, share) - outcomes).mean() for share in _SHARES])
    best = float(_SHARES[errors.argmin()]) if errors.min() < (1 - _MIN_GAIN) * errors[0] else 0.0
    as_good = float(_SHARES[errors <= errors.min() * (1 + _NOISE / math.sqrt(items))].max())
    least, most = (weight / (weight + items) for weight in (_LEAST_ITEMS, _MOST_ITEMS))
    return round(max(best, least, min(as_good, most)), 1)


def blend(own: Floats, starter: Floats, share: float) -> Floats:
    """The median of blended labels is the blend of the medians, so trees that learn them need no starter to serve."""
    return own + share * (starter - own)
