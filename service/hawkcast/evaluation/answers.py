"""What a bundle says about every query."""

import time
from dataclasses import dataclass

import numpy as np

from hawkcast.arrays import Floats
from hawkcast.datasets.dataset import Dataset
from hawkcast.datasets.past_states import past_states
from hawkcast.evaluation.grid import Grid
from hawkcast.model.curves import Forecasts
from hawkcast.model.forecaster import Forecaster

# The questions put to `reach`: will the count grow by these factors? The first stands for one more event.
REACH_FACTORS = (1.0, 1.25, 2.0, 5.0)


@dataclass(frozen=True)
class Answers:
    forecasts: Forecasts  # each as (moments, horizons)
    reach: Floats  # (REACH_FACTORS, moments, horizons)
    seconds_per_forecast: float  # CPU time from one moment's state to its forecasts


def reach_totals(observed: Floats) -> Floats:
    """The total that each of REACH_FACTORS asks about, as (factors, moments)."""
    totals: Floats = np.maximum(np.ceil(np.outer(REACH_FACTORS, observed)), observed + 1)
    return totals


def answer(forecaster: Forecaster, test: Dataset, histories: Floats, grid: Grid) -> Answers:
    forecasts, reach = (
        np.empty((len(Forecasts._fields), *grid.truth.shape)),
        np.empty((len(REACH_FACTORS), *grid.truth.shape)),
    )
    at, cpu_seconds = test.born_at[grid.item] + grid.age_seconds, 0.0
    for rows, states in past_states(test, grid.item, at, histories):
        statics = [test.static[item] for item in grid.item[rows].tolist()]
        forecaster.curves(states[:1], statics[:1], at[rows[:1]]).at(grid.horizon_seconds)  # compiling is not its cost
        started = time.process_time()
        curves = forecaster.curves(states, statics, at[rows])
        forecasts[:, rows] = curves.at(grid.horizon_seconds)
        cpu_seconds += time.process_time() - started
        for question, totals in enumerate(reach_totals(grid.observed[rows])):
            for column, horizon in enumerate(grid.horizon_seconds):
                reach[question, rows, column] = curves.reach(np.full(len(rows), horizon), totals)
    return Answers(Forecasts(*forecasts), reach, cpu_seconds / len(at))
