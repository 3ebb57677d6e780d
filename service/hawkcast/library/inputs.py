"""The tables and settings of one call."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import polars as pl

from hawkcast.arguments import PathName, path_of, whole_number
from hawkcast.datasets.dataset import Dataset
from hawkcast.datasets.reading import load_dataset
from hawkcast.datasets.reading.frames import GivenFrame, is_frame, take_frame
from hawkcast.datasets.reading.headers import Role
from hawkcast.library.callers import current_caller
from hawkcast.library.keywords import read_options
from hawkcast.settings import Settings, load_settings
from hawkcast.training.options import DEFAULT_TRAIN_OPTIONS, TrainOptions

if TYPE_CHECKING:
    from pandas import DataFrame as PandasFrame
else:
    PandasFrame = Any

PathOrFrame: TypeAlias = PathName | pl.DataFrame | pl.LazyFrame | PandasFrame


class Inputs:
    def __init__(
        self, events: object, items: object, queries: object, settings: Settings, reading: Mapping[str, Any]
    ) -> None:
        caller = current_caller()
        self.options = read_options(reading, settings.limits, caller.on_notice, caller.on_summary)
        self.events = self._table(events, "events")
        self.items = None if items is None else self._table(items, "items")
        self.queries = None if queries is None else self._table(queries, "queries")

    @property
    def from_pandas(self) -> bool:
        return any(isinstance(one, GivenFrame) and one.from_pandas for one in (self.events, self.items, self.queries))

    def dataset(self) -> Dataset:
        return load_dataset(self.items, self.events, self.options, current_caller().on_progress)

    def _table(self, value: object, role: Role) -> Path | GivenFrame:
        if is_frame(value):
            return take_frame(value, role, self.options)
        return path_of(value, role, "a path, or a pandas or polars frame")


def settings_of(config: PathName | None, **flags: Any) -> Settings:
    return load_settings(None if config is None else path_of(config, "config"), **flags)


def training_effort(max_rows: int | None, max_trees: int | None, threads: int, seed: int) -> TrainOptions:
    """The keywords that `train` and `evaluate` share."""
    return TrainOptions(
        max_rows=DEFAULT_TRAIN_OPTIONS.max_rows if max_rows is None else whole_number(max_rows, "--max-rows", 1000),
        max_trees=DEFAULT_TRAIN_OPTIONS.max_trees if max_trees is None else whole_number(max_trees, "--max-trees", 20),
        threads=whole_number(threads, "--threads", 1, 256),
        seed=whole_number(seed, "--seed", 0, 2**31 - 1),
    )
