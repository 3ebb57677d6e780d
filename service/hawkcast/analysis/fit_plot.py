"""One item's history, the fit to it, and the forecast."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hawkcast.analysis import figures, histories
from hawkcast.analysis.figures import FITTED, FORECAST, LATER, OBSERVED, PROMOTED
from hawkcast.analysis.one_item import ItemFit
from hawkcast.classic import HipFit
from hawkcast.classic.hip import MAX_HORIZON_BINS
from hawkcast.errors import quoted

# An infinite horizon is drawn for this many times the age.
_AGES_DRAWN = 10
# An explosive forecast leaves the plot at this multiple of the true count, so that the history stays visible.
_MAX_MULTIPLE = 20


def draw(result: ItemFit) -> Figure:
    model, horizon_seconds = result.model, result.forecast.horizon_seconds
    if math.isinf(horizon_seconds):
        horizon_seconds = _AGES_DRAWN * max(model.age_seconds, 60)
    title = f"{model.method}: {result.target} events of {quoted(result.item_id)}"
    if model.branching_factor is not None:
        title += f", branching factor {model.branching_factor:.3g}"
    figure = figures.new_figure(title)
    if isinstance(model, HipFit):
        above, below = figure.subplots(2, 1, sharex=True, height_ratios=(3, 1))
        _draw_bins(above, below, result, model, horizon_seconds)
    else:
        left, right = figure.subplots(1, 2)
        _draw_fit(left, result)
        _draw_forecast(right, result, horizon_seconds)
    return figure


def _draw_fit(axes: Axes, result: ItemFit) -> None:
    unit, x_label = figures.time_unit(result.model.age_seconds)
    ages = np.linspace(0, result.model.age_seconds, 1000)
    axes.step(ages / unit, result.rows.count_by(ages), where="post", color=OBSERVED, label="Observed")
    axes.plot(ages[::9] / unit, result.model.fitted(ages[::9]), color=FITTED, label="Fitted")
    axes.set_ylim(bottom=0)
    axes.set_title("Fit", loc="left")
    axes.legend(frameon=False)
    figures.label(axes, x_label, "Events so far")


def _draw_forecast(axes: Axes, result: ItemFit, horizon_seconds: float) -> None:
    model, age = result.model, result.model.age_seconds
    unit, x_label = figures.time_unit(age + horizon_seconds)
    past, later = np.linspace(0, age, 500), np.linspace(age, min(age + horizon_seconds, result.tracked_seconds), 1000)
    axes.step(past / unit, result.rows.count_by(past), where="post", color=OBSERVED, label="Observed")
    if result.tracked_seconds > age:
        axes.step(later / unit, result.rows.count_by(later), where="post", color=LATER, label="What happened")

    horizons = horizon_seconds * np.linspace(0, 1, 30) ** 3
    forecasts, x = [model.forecast(horizon) for horizon in horizons], (age + horizons) / unit
    ceiling = _MAX_MULTIPLE * (10 + result.rows.count_by(np.array([age + horizon_seconds]))[0])
    totals = np.minimum([model.observed + forecast.additional for forecast in forecasts], 1e3 * ceiling)
    axes.plot(x, totals, color=FORECAST, label="Forecast mean")
    bounds, name = [], ""
    if result.forecast.quantiles:
        bounds = [(f.quantiles[0.025], f.quantiles[0.975]) if f.quantiles else (np.inf, np.inf) for f in forecasts]
        name = "95% interval"
    elif "chebyshev_upper" in result.forecast.details:
        bounds = [(f.details["chebyshev_lower"], f.details["chebyshev_upper"]) for f in forecasts]
        name = "95% Chebyshev bounds"
    if bounds:
        lower, upper = np.minimum(model.observed + np.array(bounds).T, 1e3 * ceiling)
        axes.fill_between(x, lower, upper, color=FORECAST, alpha=0.15, linewidth=0, label=name)
    axes.set_ylim(0, min(axes.get_ylim()[1], ceiling))
    axes.set_title("Forecast", loc="left")
    axes.legend(frameon=False)
    figures.label(axes, x_label, "Events so far")


def _draw_bins(above: Axes, below: Axes, result: ItemFit, model: HipFit, horizon_seconds: float) -> None:
    bin_seconds = model.details["bin_seconds"]
    past = round(model.age_seconds / bin_seconds)
    expected = model.per_bin(min(horizon_seconds, (MAX_HORIZON_BINS - 1) * bin_seconds), result.promotions[past:])
    unit, x_label = figures.time_unit(len(expected) * bin_seconds)
    x = np.arange(1, len(expected) + 1) * bin_seconds / unit
    known = min(len(expected), max(past, int(result.tracked_seconds / bin_seconds)))
    counts = histories.binned(result.rows, bin_seconds, known)
    ceiling = _MAX_MULTIPLE * (10 + counts.max(initial=0))
    expected = np.minimum(expected, 1e3 * ceiling)

    above.plot(x[:past], counts[:past], ".", color=OBSERVED, label="Observed")
    if known > past:
        above.plot(x[past:known], counts[past:], ".", color=LATER, label="What happened")
    above.plot(x[:past], expected[:past], color=FITTED, label="Fitted")
    above.plot(x[max(past - 1, 0) :], expected[max(past - 1, 0) :], color=FORECAST, label="Forecast")
    above.set_ylim(0, min(above.get_ylim()[1], ceiling))
    above.legend(frameon=False)
    promotions = np.zeros(len(x))
    promotions[: len(result.promotions)] = result.promotions[: len(x)]
    below.fill_between(x, promotions, step="mid", color=PROMOTED, linewidth=0)
    below.set_ylim(bottom=0)
    for axes in (above, below):
        axes.axvline(model.age_seconds / unit, color=LATER, linestyle=":")
    figures.label(above, "", "Events in a bin")
    figures.label(below, x_label, "Promotions")
