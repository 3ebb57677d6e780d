"""From the scores of a bundle's models to each item's curve."""

import math

import numpy as np

from hawkcast.arrays import Floats, compiled
from hawkcast.model.knots import Calibration, fill_knots
from hawkcast.state.features import AGE, PACE
from hawkcast.state.rates import AGE_FLOOR_SECONDS, plain_log_count

# Bounds on log(α × age), which keep the tail finite, and on the log of the spread.
MIN_LOG_ALPHA, MAX_LOG_ALPHA = -2.0, 4.0
MIN_LOG_SPREAD, MAX_LOG_SPREAD = -12.0, 1.2


def time_scales(temporal: Floats) -> Floats:
    """The seconds against which α is measured."""
    return np.expm1(temporal[:, AGE]) + AGE_FLOOR_SECONDS


@compiled
def plain_log_counts(temporal: Floats, horizon_seconds: float) -> Floats:
    counts = np.empty(len(temporal))
    for item in range(len(temporal)):
        counts[item] = plain_log_count(temporal[item, PACE], math.expm1(temporal[item, AGE]), horizon_seconds)
    return counts


@compiled
def fill_curves(
    knots: Floats,
    alpha: Floats,
    scores: Floats,
    temporal: Floats,
    references: Floats,
    tables: Floats,
    first_chained: int,
    oldest_age_seconds: float,
) -> None:
    """`scores` has a column for each reference's median, then one for each spread, then one for α."""
    links, calibration = len(references), Calibration(references, tables, first_chained)
    log_medians, spreads = np.empty(links), np.empty(links)
    for item in range(len(scores)):
        age, pace = math.expm1(temporal[item, AGE]), temporal[item, PACE]
        correction = 0.0
        for link in range(links):
            correction = scores[item, link] + (correction if link > first_chained else 0.0)
            log_medians[link] = max(plain_log_count(pace, age, references[link]) + correction, 0.0)
            spreads[link] = math.exp(min(max(scores[item, links + link], MIN_LOG_SPREAD), MAX_LOG_SPREAD))
        alpha[item] = math.exp(min(max(scores[item, -1], MIN_LOG_ALPHA), MAX_LOG_ALPHA)) / (age + AGE_FLOOR_SECONDS)
        fill_knots(knots[item], log_medians, spreads, alpha[item], calibration)
        if age > oldest_age_seconds:
            knots[item] *= _trust(age, pace, oldest_age_seconds)


@compiled
def _trust(age_seconds: float, pace: float, oldest_age_seconds: float) -> float:
    """Past the ages seen in training, trees repeat their last answer for ever. There, only activity keeps it up."""
    familiar = (oldest_age_seconds / age_seconds) ** 4
    events = math.expm1(pace)
    return familiar + (1 - familiar) * events**2 / (events**2 + 4)
