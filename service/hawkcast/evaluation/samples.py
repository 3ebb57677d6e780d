"""A few test items, to see forecasts beside what happened."""

from typing import NamedTuple

import numpy as np

from hawkcast.arrays import Floats
from hawkcast.datasets.dataset import Dataset
from hawkcast.datasets.predicting import curves_at
from hawkcast.evaluation.grid import Grid
from hawkcast.model.curves import Forecasts
from hawkcast.model.forecaster import Forecaster
from hawkcast.training.timeline import Timeline, track_of

# Places in the order from most overestimated to most underestimated, so that the choice flatters nothing.
_RANKS = {
    "Largest overestimate": 0.0,
    "10th percentile of error": 0.1,
    "35th percentile of error": 0.35,
    "65th percentile of error": 0.65,
    "90th percentile of error": 0.9,
    "Largest underestimate": 1.0,
}
_POINTS = 200


class Sample(NamedTuple):
    title: str
    item_id: str
    age_seconds: float
    observed: float
    history_age_seconds: Floats
    history_total: Floats
    horizon_seconds: Floats
    forecasts: Forecasts


def choose_samples(
    forecaster: Forecaster, test: Dataset, timeline: Timeline, histories: Floats, grid: Grid, medians: Floats
) -> list[Sample]:
    """From the longest horizon that many moments cover, among items that had any events by its end."""
    covered = (~np.isnan(grid.truth)).sum(axis=0)
    column = np.flatnonzero(covered >= covered.max() / 2)[-1]
    moments = np.flatnonzero(grid.observed + grid.truth[:, column] > 0)
    moments = moments[np.argsort(np.log1p(grid.truth[moments, column]) - np.log1p(medians[moments, column]))]
    horizons, samples = grid.horizon_seconds[column] * np.linspace(0, 1, _POINTS) ** 2, []
    for title, rank in _RANKS.items() if len(moments) >= len(_RANKS) else ():
        moment = moments[[round(rank * (len(moments) - 1))]]
        item, age_seconds = int(grid.item[moment][0]), float(grid.age_seconds[moment][0])
        ((_, curves),) = curves_at(forecaster, test, grid.item[moment], grid.age_seconds[moment], histories)
        track = track_of(timeline, item)
        event_ages = track.ts - timeline.born_at[item]
        ages = np.union1d(np.linspace(0, age_seconds, _POINTS), age_seconds + horizons)
        if timeline.binned[item]:  # the count is known only at the edges of bins
            edges = np.unique([0, age_seconds, ages[-1], *event_ages, *(track.starts - timeline.born_at[item]).clip(0)])
            ages = edges[edges <= ages[-1]]
        totals = track.running[np.searchsorted(event_ages, ages, side="right")]
        if timeline.binned[item]:
            totals[-1] = grid.observed[moment][0] + grid.truth[moment, column][0]
        forecasts = Forecasts._make(values[0] for values in curves.at(horizons))
        observed = float(curves.observed[0])
        samples.append(Sample(title, test.item_ids[item], age_seconds, observed, ages, totals, horizons, forecasts))
    return samples
