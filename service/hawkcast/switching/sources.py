"""Where a serving model comes from: the `--model` folder, the store, or the starter."""

from collections.abc import Hashable
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from hawkcast.errors import InputError
from hawkcast.model.bundle import Bundle
from hawkcast.model.forecaster import Forecaster
from hawkcast.state.item_state import empty_states


class Source(NamedTuple):
    """While this stays equal, there is nothing new to load."""

    kind: Literal["folder", "store", "starter"]
    version: Hashable = None  # the folder's files, or the stored model's name


class Loaded(NamedTuple):
    source: Source
    forecaster: Forecaster
    trained_at: float | None


def folder_source(folder: Path) -> Source:
    try:
        stats = [(path.name, path.stat()) for path in sorted(folder.iterdir())]
    except OSError:
        stats = []
    return Source("folder", tuple((name, stat.st_ino, stat.st_size, stat.st_mtime_ns) for name, stat in stats))


def ready_forecaster(bundle: Bundle, target: str | None, method: str) -> Forecaster:
    """One that has answered once, so that nothing is compiled inside the first request."""
    forecaster = Forecaster(bundle, target, method)
    state, one = empty_states(1), np.ones(1)
    state["created_at"] = state["last_at"] = 0
    curves = forecaster.curves(state, [{}], one)
    if not np.isfinite(curves.at(np.array([1.0, np.inf]))).all():
        raise InputError(f"bundle {bundle.name} gives forecasts that are not finite numbers")
    curves.reach(one, one)
    forecaster.explain(state, [{}], one, 1.0)
    return forecaster
