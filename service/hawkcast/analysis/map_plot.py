"""The endo-exo map of Rizoiu et al., section 4."""

import numpy as np
import polars as pl
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.stats import rankdata

from hawkcast.analysis import figures
from hawkcast.analysis.figures import LATER, WARNING
from hawkcast.classic.hip import UNPROMOTABLE_BELOW

# Items beyond these are drawn on the edge: a supercritical response has no natural size, and μ may be 0.
_MAX_RESPONSE = 1e3
_MIN_SENSITIVITY = 1e-6


def draw(items: pl.DataFrame) -> Figure:
    """`items` is the table of `hip_study.study`."""
    items = items.drop_nulls("unpromotable").sort("observed", descending=True)
    figure = figures.new_figure(f"Endo-exo map of {len(items):,} items", (8.5, 6))
    axes = figure.subplots()
    response, sensitivity = items["endogenous_response"].to_numpy(), items["mu"].to_numpy()
    x, y = np.minimum(response, _MAX_RESPONSE), np.maximum(sensitivity, _MIN_SENSITIVITY)
    popularity, promotion = (rankdata(items[name]) / max(len(items), 1) for name in ("observed", "promotions"))
    is_unpromotable, is_beyond = items["unpromotable"].to_numpy().astype(bool), response > _MAX_RESPONSE

    for marker, chosen in (("o", ~is_beyond), (">", is_beyond)):
        dots = axes.scatter(
            x[chosen],
            y[chosen],
            s=15 + 150 * popularity[chosen],
            c=100 * promotion[chosen],
            vmin=0,
            vmax=100,
            marker=marker,
            alpha=0.8,
            edgecolors="white",
        )
    axes.scatter(x[is_unpromotable], y[is_unpromotable], marker="x", s=70, color=WARNING)
    figure.colorbar(dots, label="Promotions so far, percentile")

    edges = np.array([0.8, max(x.max(initial=1), 10) * 1.5])
    bottom = min(y.min(initial=1), UNPROMOTABLE_BELOW / 10) / 3
    axes.fill_between(edges, bottom / 1e6, UNPROMOTABLE_BELOW / edges, color=WARNING, alpha=0.1, linewidth=0)
    axes.set(xscale="log", yscale="log", xlim=edges, ylim=(bottom, y.max(initial=1) * 5))
    keys = [
        ("o", LATER, "An item; larger is more popular"),
        (">", LATER, f"Response above {_MAX_RESPONSE:,.0f}"),
        ("x", WARNING, f"Unpromotable: {is_unpromotable.sum():,}"),
    ]
    handles = [Line2D([], [], marker=marker, color=color, linestyle="", label=name) for marker, color, name in keys]
    figure.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False)
    figures.label(
        axes, "Endogenous response: events that one event leads to", "Exogenous sensitivity: events a promotion"
    )
    return figure
