"""What a manifest records about how well its models did."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from hawkcast.arrays import Floats, compiled
from hawkcast.model.chain import Chain
from hawkcast.model.curves import Forecasts
from hawkcast.model.distribution import CURVES, fill_forecasts
from hawkcast.model.knots import Calibration, fill_knots
from hawkcast.model.manifest import ReferenceFigures
from hawkcast.model.trees import load_trees
from hawkcast.training.boosting import FittedTrees

_IMPORTANCE_ROWS = 100


def trial_forecasts(log_medians: Floats, spreads: Floats, alpha: Floats, calibration: Calibration) -> Forecasts:
    """What a bundle with these medians and spreads would serve at its references."""
    references = calibration.reference_seconds
    forecasts, knots = np.empty((4, *spreads.shape)), _knots(log_medians, spreads, alpha, calibration)
    fill_forecasts(forecasts, knots, Chain(references, 0.0), alpha, references[None])
    return Forecasts(*forecasts)


@compiled
def _knots(log_medians: Floats, spreads: Floats, alpha: Floats, calibration: Calibration) -> Floats:
    knots = np.empty((len(spreads), CURVES, spreads.shape[1]))
    for row in range(len(spreads)):
        fill_knots(knots[row], log_medians[row], spreads[row], alpha[row], calibration)
    return knots


def reference_figures(
    horizon_seconds: float, counts: Floats, forecasts: Forecasts, plain: Floats, starter: Floats | None
) -> ReferenceFigures:
    """`plain` and `starter` are the log medians of those two for the same rows."""

    def log_error(log_medians: Floats) -> float:
        return round(float(np.abs(log_medians - np.log1p(counts)).mean()), 4)

    return ReferenceFigures(
        horizon_seconds,
        len(counts),
        log_error=log_error(np.log1p(forecasts.additional)),
        plain_log_error=log_error(plain),
        coverage_80=round(float(((forecasts.lower <= counts) & (counts <= forecasts.upper)).mean()), 3),
        starter_log_error=None if starter is None else log_error(starter),
        expected_ratio=round(float(forecasts.expected.sum() / counts.sum()), 3) if counts.any() else None,
    )


def importance(chain: Sequence[FittedTrees], rows: Floats, groups: Sequence[str]) -> dict[str, float]:
    """Each group's mean absolute effect on the log medians, as a share of all groups'."""
    sample = np.ascontiguousarray(rows[:: max(len(rows) // _IMPORTANCE_ROWS, 1)])
    trees = load_trees([fit.model_text for fit in chain])
    effects, totals = np.zeros(sample.shape), defaultdict[str, float](float)
    for link in range(len(chain)):
        effects += trees.contributions(sample, link)[:, :-1]
        for group in dict.fromkeys(groups):
            totals[group] += float(np.abs(effects[:, np.array(groups) == group].sum(axis=1)).mean())
    whole = sum(totals.values()) or 1.0
    return {group: round(total / whole, 4) for group, total in sorted(totals.items(), key=lambda pair: -pair[1])}
