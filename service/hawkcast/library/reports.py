"""`hawkcast.evaluate` and the report that it returns."""

import math
import re
from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, Unpack

import polars as pl

from hawkcast.arguments import (
    Duration,
    PathName,
    Share,
    duration,
    durations,
    path_of,
    share,
    shares,
    switch,
    whole_number,
)
from hawkcast.destinations import check_folder, write_whole
from hawkcast.errors import InputError, quoted
from hawkcast.evaluation.backtest import Backtest, backtest
from hawkcast.evaluation.options import EvaluationOptions
from hawkcast.evaluation.report.data import to_json
from hawkcast.evaluation.report.findings import findings, warnings
from hawkcast.evaluation.tables import Estimate, Table
from hawkcast.events.event import CountedType
from hawkcast.library.callers import current_caller, public
from hawkcast.library.inputs import Inputs, PathOrFrame, settings_of, training_effort
from hawkcast.library.keywords import ReadKeywords
from hawkcast.library.models import Durations, MethodName, Model
from hawkcast.library.results import frame_of
from hawkcast.model.bundle import load_bundle

FILE_NAMES = HTML_NAME, JSON_NAME = "report.html", "report.json"


class Report:
    """The results of `hawkcast.evaluate`."""

    def __init__(self, result: Backtest, source: str, as_pandas: bool) -> None:
        self._backtest, self._source, self._as_pandas = result, source, as_pandas

    @cached_property
    def tables(self) -> dict[str, Any]:
        """Frames by name. A figure with a 95% interval has two more columns, which end in `_low` and `_high`."""
        classic = {"_".join(re.findall(r"\w+", table.title.lower())): table for table in self._backtest.classic}
        tables = {**self._backtest.tables, **classic}
        return {name: frame_of(_columns(table), self._as_pandas) for name, table in tables.items()}

    @property
    def findings(self) -> list[str]:
        """The main results, in sentences."""
        return list(findings(self._backtest))

    @property
    def warnings(self) -> list[str]:
        """Empty unless the mean or the queue's order is clearly bad, for the scored model or for the starter."""
        return warnings(self._backtest)

    @property
    def notes(self) -> list[str]:
        """What to keep in mind about the data when reading the figures."""
        return list(self._backtest.notes)

    def __repr__(self) -> str:
        return f"<hawkcast.Report on {self._backtest.test_items:,} test items, with tables {', '.join(self.tables)}>"

    @public
    def save(self, folder: PathName) -> None:
        """Write report.html and report.json into a folder."""
        from hawkcast.evaluation.report.page import to_html  # only the page needs matplotlib

        check_folder(path := path_of(folder, "folder"), FILE_NAMES)
        write_whole(path / JSON_NAME, to_json(self._backtest).encode(errors="replace"))
        write_whole(path / HTML_NAME, to_html(self._backtest, self._source).encode(errors="replace"))


@public
def evaluate(
    events: PathOrFrame,
    items: PathOrFrame | None = None,
    *,
    target: CountedType | None = None,
    model: Model | PathName | None = None,
    method: MethodName | None = None,
    ages: Durations | None = None,
    horizons: Durations | None = None,
    train_share: Share = EvaluationOptions.train_share,
    max_rows: int | None = None,
    max_trees: int | None = None,
    max_test_items: int = EvaluationOptions.max_test_items,
    classic: bool = False,
    classic_items: int | None = None,
    harmful: str | Mapping[str, object] | None = None,
    capacities: Share | Iterable[Share] | None = None,
    review_delay: Duration | None = None,
    review_window: Duration | None = None,
    threads: int = 1,
    seed: int = 0,
    config: PathName | None = None,
    **reading: Unpack[ReadKeywords],
) -> Report:
    """Train on your older items, or take `model`, and score it on the newest beside baselines.

    `events` and `items` are each a path, or a pandas or polars frame. The keywords are the flags of
    `hawkcast evaluate`, and `harmful` is a column and its value: `{"meta_label": "rumor"}`.
    """
    delay_seconds = None if review_delay is None else duration(review_delay, "--review-delay")
    age_seconds, horizon_seconds = durations(ages, "--age"), durations(horizons, "--horizon")
    for flag, seconds in ("--review-delay", [delay_seconds]), ("--age", age_seconds), ("--horizon", horizon_seconds):
        if math.inf in seconds:
            raise InputError(f"{flag} must be finite: no log shows what happened in the end")
    if 0 in horizon_seconds:
        raise InputError("--horizon must be above zero")
    window_seconds = None if review_window is None else duration(review_window, "--review-window")
    settings = settings_of(
        config, target=target, method=method, review_delay_seconds=delay_seconds, review_window_seconds=window_seconds
    )
    if model is not None and not isinstance(model, Model):
        model = Model(load_bundle(path_of(model, "model", "a model or the path of its folder")))
    effort = training_effort(max_rows, max_trees, threads, seed)
    options = EvaluationOptions(
        target=settings.target or (model.target if model else "view"),
        method=settings.method,
        bundle=model._bundle if model else None,
        train_share=share(train_share, "--train-share"),
        age_seconds=tuple(sorted(set(age_seconds))),
        horizon_seconds=tuple(horizon_seconds),
        max_test_items=whole_number(max_test_items, "--max-test-items", 10),
        review_delay_seconds=settings.review_delay_seconds,
        review_window_seconds=settings.review_window_seconds,
        capacities=tuple(sorted(set(shares(capacities, "--capacity")))) or EvaluationOptions.capacities,
        harmful=None if harmful is None else _column_and_value(harmful),
        classic=switch(classic, "classic") or classic_items is not None,
        classic_items=None if classic_items is None else whole_number(classic_items, "--classic-items", 1),
        max_rows=effort.max_rows,
        max_trees=effort.max_trees,
        threads=effort.threads,
        seed=effort.seed,
    )
    inputs = Inputs(events, items, None, settings, reading)
    path = inputs.events
    source = f"{path.absolute().parent.name}/{path.name}" if isinstance(path, Path) else "a data frame"
    return Report(backtest(inputs.dataset(), options, current_caller().on_progress), source, inputs.from_pandas)


def _column_and_value(harmful: object) -> tuple[str, str]:
    if isinstance(harmful, Mapping) and len(harmful) == 1:
        ((column, value),) = harmful.items()
        return str(column), str(value).removesuffix(".0") if isinstance(value, float) else str(value)
    if isinstance(harmful, str) and "=" in harmful:
        column, _, value = harmful.partition("=")
        return column.strip(), value
    raise InputError(f"--harmful takes one COLUMN=VALUE, such as 'meta_label=rumor', not {quoted(harmful)}")


def _columns(table: Table) -> dict[str, pl.Series]:
    columns: dict[str, list[Any]] = {}
    for place, column in enumerate(table.columns):
        cells = [row[place] for row in table.rows]
        columns[column.key] = [cell.value if isinstance(cell, Estimate) else cell for cell in cells]
        if any(isinstance(cell, Estimate) for cell in cells):
            for end in "low", "high":
                columns[f"{column.key}_{end}"] = [getattr(cell, end, None) for cell in cells]
    series = {name: pl.Series(cells, strict=False) for name, cells in columns.items()}
    return {
        name: one.cast(pl.Float64).fill_nan(None) if one.dtype in (pl.Float64, pl.Null) else one
        for name, one in series.items()
    }
