"""What the plots share: colours, axes and saving."""

import warnings
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from hawkcast.destinations import check_file, replacing
from hawkcast.errors import InputError
from hawkcast.events.times import DAY, HOUR, MINUTE

OBSERVED, LATER, FITTED, FORECAST, PROMOTED, WARNING = "#222222", "#9a9a9a", "#0072b2", "#d55e00", "#009e73", "#cc3311"
_SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")


def check_plot_path(path: Path) -> None:
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"--plot {path}: the name must end in one of {', '.join(_SUFFIXES)}")
    check_file(path)


def new_figure(title: str, size: tuple[float, float] = (11, 4.5)) -> Figure:
    figure = Figure(figsize=size, layout="constrained")
    figure.suptitle(title, parse_math=False, x=0.01, horizontalalignment="left", fontweight="bold")
    return figure


def time_unit(seconds: float) -> tuple[float, str]:
    """A unit that suits an axis of this length, and the axis label."""
    for unit, name in ((DAY, "days"), (HOUR, "hours"), (MINUTE, "minutes")):
        if seconds >= 3 * unit:
            return unit, f"Age, {name}"
    return 1, "Age, seconds"


def label(axes: Axes, x_label: str, y_label: str) -> None:
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.2)
    if axes.get_yscale() == "linear" and axes.get_ylim()[1] >= 1e4:
        axes.yaxis.set_major_formatter(EngFormatter())


def save(figure: Figure, path: Path) -> None:
    with warnings.catch_warnings(), replacing(path) as file:
        warnings.filterwarnings("ignore", "Glyph .* missing")  # an item id may be in any script
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=130)
