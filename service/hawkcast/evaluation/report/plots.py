"""The report's plots, as SVG images. No text from the user's files is drawn, so none is parsed as mathtext."""

import base64
import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, PercentFormatter

from hawkcast.arrays import Floats
from hawkcast.evaluation.baselines import PER_HORIZON
from hawkcast.evaluation.review_queue import FORECAST, ORACLE
from hawkcast.evaluation.samples import Sample
from hawkcast.evaluation.scoring import HAWKCAST
from hawkcast.evaluation.tables import Estimate, Table
from hawkcast.events.times import DAY, HOUR, MINUTE
from hawkcast.measures.bootstrap import MIN_ITEMS

# Okabe and Ito's colours, which stay apart for colour-blind readers.
_BLUE, _ORANGE, _GREEN, _PINK, _RED, _GREY, _INK = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#cc79a7",
    "#d55e00",
    "#8a929b",
    "#1d2733",
)
LINES = {
    HAWKCAST: (_BLUE, "-"),
    PER_HORIZON: (_ORANGE, "-"),
    "horizon_feature": (_GREEN, "-"),
    "equation_7_1": (_PINK, ":"),
    "equation_7_2": (_PINK, "--"),
    "equation_7_3": (_PINK, "-"),
    "starter": (_RED, "--"),
    "log_linear": (_GREY, "-"),
    FORECAST: (_BLUE, "-"),
    "Current rate": (_ORANGE, "-"),
    "Most so far": (_GREEN, "-"),
    "Newest first": (_PINK, "-"),
    "Oldest first": (_GREY, "-"),
    ORACLE: (_INK, ":"),
}
_STYLE: dict[Any, Any] = {
    "svg.fonttype": "path",
    "svg.hashsalt": "hawkcast",
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": _GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e9ecef",
    "legend.frameon": False,
    "legend.fontsize": 8,
}
# The least room around a mark to meet, so that a small miss looks small.
_LEVEL_MARGIN = 0.1


class _Plot:
    axes: Axes
    uri: str


@contextmanager
def _plot(width_inches: float = 5.2, height_inches: float = 3.5) -> Iterator[_Plot]:
    plot, svg = _Plot(), io.BytesIO()
    with matplotlib.rc_context(matplotlib.rcParamsDefault | _STYLE | {"backend": "svg"}):
        figure = Figure((width_inches, height_inches), layout="constrained")
        plot.axes = figure.subplots()
        yield plot
        figure.savefig(svg, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    plot.uri = "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()


def lines(
    table: Table, across: str, values: str, series: str = "", only: Sequence[str] = (), level: float | None = None
) -> str:
    """A line for each value of the column `series`. hawkcast's has its intervals, and `level` is a mark to meet."""
    column = {column.key: column for column in table.columns}
    # A group with too few items for an interval would look as firm as the rest.
    records = [row for row in table.records if row.get("items", MIN_ITEMS) >= MIN_ITEMS] or table.records
    places = list(dict.fromkeys(row[across] for row in records))
    names = dict.fromkeys(row.get(series, HAWKCAST) for row in records)
    with _plot() as plot:
        axes = plot.axes
        for name in (name for name in names if name in (only or LINES)):
            rows = [row for row in records if row.get(series, HAWKCAST) == name]
            value, low, high = np.array([row[values] or Estimate(np.nan) for row in rows]).T
            x, (colour, dashes), is_own = np.arange(len(rows)), LINES[name], name in (HAWKCAST, FORECAST)
            style: dict[str, Any] = {
                "linewidth": 2.2 if is_own else 1.2,
                "zorder": 3 if is_own else 2,
                "markersize": 3.5,
            }
            axes.plot(x, value, color=colour, linestyle=dashes, marker="o", label=rows[0].get("title", name), **style)
            if is_own:
                axes.fill_between(x, low, high, color=colour, alpha=0.13, linewidth=0)
                axes.vlines(x, low, high, color=colour, alpha=0.35, linewidth=1)
        if level is not None:
            axes.axhline(level, color=_INK, linewidth=0.8, linestyle="--")
            bottom, top = axes.get_ylim()
            axes.set_ylim(min(bottom, level - _LEVEL_MARGIN), max(top, level + _LEVEL_MARGIN))
        elif axes.get_ylim()[0] > 0 and values != "kendall_tau":
            axes.set_ylim(bottom=0)
        labels = [place if isinstance(place, str) else f"{place * 100:g}%" for place in places]
        axes.set_xticks(range(len(places)), labels)
        axes.set(xlabel=column[across].title, ylabel=column[values].title, xlim=(-0.3, len(places) - 0.7))
        if column[values].spec.endswith("%"):
            axes.yaxis.set_major_formatter(PercentFormatter(1))
        if series:
            axes.figure.legend(loc="outside upper center", ncols=3, columnspacing=1.2)
    return plot.uri


def reliability(table: Table) -> str:
    given = np.array([row["forecast"] for row in table.records])
    value, low, high = np.array([row["happened"] for row in table.records]).T
    with _plot() as plot:
        plot.axes.axline((0, 0), (1, 1), color=_INK, linewidth=0.8, linestyle="--")
        plot.axes.plot(given, value, "o-", color=_BLUE, markersize=4)
        plot.axes.vlines(given, low, high, color=_BLUE, alpha=0.5)
        plot.axes.set(xlabel="Chance given", ylabel="Share that happened", xlim=(-0.02, 1.02), ylim=(-0.02, 1.02))
        for axis in (plot.axes.xaxis, plot.axes.yaxis):
            axis.set_major_formatter(PercentFormatter(1))
    return plot.uri


def forecast_against_outcome(forecast: Floats, outcome: Floats) -> str:
    x, y = np.log10(1 + forecast), np.log10(1 + outcome)
    top = max(x.max(), y.max(), 1) * 1.03
    shades = LinearSegmentedColormap.from_list("blues", ["#d3e6f3", _BLUE, "#04263b"])
    powers = range(0, int(top) + 1, int(top) // 8 + 1)
    ticks = np.array([0, *(10.0**power for power in powers if power or top < 5)])
    with _plot() as plot:
        cells = plot.axes.hexbin(
            x, y, gridsize=40, extent=(0, top, 0, top), mincnt=1, norm=LogNorm(), cmap=shades, lw=0
        )
        plot.axes.axline((0, 0), (1, 1), color=_ORANGE, linewidth=1)
        plot.axes.figure.colorbar(cells, label="Queries").outline.set_linewidth(0)
        plot.axes.set(xlabel="Forecast further count", ylabel="Actual further count")
        for axis in (plot.axes.xaxis, plot.axes.yaxis):
            axis.set_ticks(np.log10(1 + ticks), [EngFormatter(sep="")(tick) for tick in ticks])
    return plot.uri


def fan(sample: Sample) -> str:
    last_seconds = sample.history_age_seconds[-1]
    unit_seconds, unit = (
        (DAY, "days") if last_seconds > 3 * DAY else (HOUR, "hours") if last_seconds > 3 * HOUR else (MINUTE, "minutes")
    )
    age, forecasts = (sample.age_seconds + sample.horizon_seconds) / unit_seconds, sample.forecasts
    with _plot(3.5, 2.3) as plot:
        lower, upper = sample.observed + forecasts.lower, sample.observed + forecasts.upper
        plot.axes.fill_between(age, lower, upper, color=_BLUE, alpha=0.15, linewidth=0)
        plot.axes.plot(age, sample.observed + forecasts.additional, color=_BLUE, linewidth=1.8)
        plot.axes.plot(sample.history_age_seconds / unit_seconds, sample.history_total, color=_INK, linewidth=1.1)
        plot.axes.plot(age[0], sample.observed, "o", color=_BLUE, markersize=4)
        plot.axes.set(xlabel=f"Age in {unit}", ylabel="Total")
        plot.axes.yaxis.get_major_locator().set_params(integer=True, nbins=5)  # type: ignore[call-arg]
        plot.axes.yaxis.set_major_formatter(EngFormatter(sep=""))
    return plot.uri
