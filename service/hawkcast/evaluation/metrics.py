"""How close forecasts came."""

import numpy as np

from hawkcast.arrays import Floats
from hawkcast.evaluation.queries import ScoredQueries
from hawkcast.evaluation.tables import Column, Estimate
from hawkcast.measures.bootstrap import Bootstrap, estimate

COLUMNS = {
    column.key: column
    for column in (
        Column("log_error", "Log error"),
        Column("median_ape", "Median APE", ".1%"),
        Column("kendall_tau", "Kendall τ"),
        Column("rmse", "RMSE", ",.1f"),
        Column("bias", "Log bias", "+.3f"),
    )
}


def accuracy(queries: ScoredQueries, forecast: Floats, seed: int = 0) -> dict[str, Estimate]:
    """Each of COLUMNS for a forecast of the further count, with intervals over items."""
    if not len(forecast):
        return dict.fromkeys(COLUMNS, Estimate(np.nan))
    draws = accuracy_draws(queries, forecast, Bootstrap(queries.item, seed))
    return {key: estimate(values) for key, values in draws.items()}


def accuracy_draws(queries: ScoredQueries, forecast: Floats, bootstrap: Bootstrap) -> dict[str, Floats]:
    error, log_error = forecast - queries.additional, np.log1p(forecast) - np.log1p(queries.additional)
    return {
        "log_error": bootstrap.mean(np.abs(log_error)),
        "median_ape": bootstrap.median(np.abs(error) / np.maximum(queries.observed + queries.additional, 1)),
        "kendall_tau": bootstrap.kendall_tau(forecast, queries.additional),
        "rmse": np.sqrt(bootstrap.mean(error**2)),
        "bias": bootstrap.mean(log_error),
    }
