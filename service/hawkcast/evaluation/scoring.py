"""Accuracy of every method, overall and by horizon, age and size."""

from collections.abc import Iterator, Sequence

import numpy as np

from hawkcast.arrays import Bools, Floats
from hawkcast.evaluation.baselines import PER_HORIZON, Contestant
from hawkcast.evaluation.grid import Grid, nearest_age
from hawkcast.evaluation.metrics import COLUMNS, accuracy_draws
from hawkcast.evaluation.options import EvaluationOptions
from hawkcast.evaluation.queries import ScoredQueries
from hawkcast.evaluation.tables import Cell, Column, Table
from hawkcast.events.times import format_duration
from hawkcast.measures.bootstrap import Bootstrap, estimate, ratio
from hawkcast.measures.mean import expected_ratio
from hawkcast.model.curves import Forecasts
from hawkcast.progress import OnProgress

HAWKCAST, STARTER = "hawkcast", "starter"
EXPECTED_RATIO = Column("expected_ratio", "Expected / actual", ",.2f")
GAP = Column("log_error_gap", "Against per-horizon", "+.1%")
BREAKDOWNS = {"horizon": "Horizon", "age": "Age", "size": "Count so far"}
_COUNTS = (Column("items", "Items"), Column("queries", "Queries"))
METHOD = (Column("method", "Key"), Column("title", "Method"))
_INTERVAL = (
    Column("coverage_80", "Inside", ".1%"),
    Column("below", "Below", ".1%"),
    Column("above", "Above", ".1%"),
    Column("width", "Width", ".2f"),
    EXPECTED_RATIO,
)
_SIZES = ("0", "1–9", "10–99", "100–999", "1k–10k", "10k–100k", "100k–1M", "1M+")


def score(
    grid: Grid, methods: Sequence[Contestant], forecasts: Forecasts, options: EvaluationOptions, on_progress: OnProgress
) -> dict[str, Table]:
    """The tables `accuracy` and `intervals`, and each again as `…_by_horizon`, `…_by_age` and `…_by_size`."""
    queries, cells, tables = grid.queries, grid.cells, {}
    medians = [method._replace(forecast=method.forecast[cells]) for method in methods]
    own = Forecasts._make(values[cells] for values in forecasts)
    for done, breakdown in enumerate(["", *BREAKDOWNS]):
        accuracy: list[list[Cell]] = []
        intervals: list[list[Cell]] = []
        for label, rows in groups(queries, breakdown, options):
            asked = queries.take(rows)
            bootstrap = Bootstrap(asked.item, options.seed)
            group: list[Cell] = [*label, bootstrap.items, len(asked.item)]
            accuracy += [[*group, *row] for row in _accuracy_rows(asked, medians, rows, bootstrap)]
            intervals.append(
                [*group, *_interval_row(asked.additional, Forecasts._make(v[rows] for v in own), bootstrap)]
            )
        lead = (Column(breakdown, BREAKDOWNS[breakdown]), *_COUNTS) if breakdown else _COUNTS
        key, by = (f"_by_{breakdown}", f" by {BREAKDOWNS[breakdown].lower()}") if breakdown else ("", "")
        tables[f"accuracy{key}"] = Table(f"Accuracy{by}", [*lead, *METHOD, *COLUMNS.values(), GAP], accuracy)
        tables[f"intervals{key}"] = Table(f"The 80% interval and the mean{by}", [*lead, *_INTERVAL], intervals)
        on_progress("Scoring", done + 1, len(BREAKDOWNS) + 1)
    return tables


def groups(queries: ScoredQueries, breakdown: str, options: EvaluationOptions) -> Iterator[tuple[list[str], Bools]]:
    """Size is the count when the forecast is made. Grouping by the outcome would make every method look biased."""
    if not breakdown:
        yield [], np.ones(len(queries.item), np.bool_)
    elif breakdown == "size":
        digits = np.searchsorted(10.0 ** np.arange(len(_SIZES) - 1), queries.observed, side="right")
        for size in np.unique(digits).tolist():
            yield [_SIZES[size]], digits == size
    else:
        by_age = breakdown == "age"
        seconds = nearest_age(queries.age_seconds, options.age_seconds) if by_age else queries.horizon_seconds
        for value in np.unique(seconds).tolist():
            yield [format_duration(value)], seconds == value


def _accuracy_rows(
    asked: ScoredQueries, methods: Sequence[Contestant], rows: Bools, bootstrap: Bootstrap
) -> list[list[Cell]]:
    draws = {method.key: accuracy_draws(asked, method.forecast[rows], bootstrap) for method in methods}
    return [
        [
            key,
            title,
            *(estimate(draws[key][metric]) for metric in COLUMNS),
            None
            if key == PER_HORIZON
            else estimate(ratio(draws[key]["log_error"], draws[PER_HORIZON]["log_error"]) - 1),
        ]
        for key, title, _ in methods
    ]


def _interval_row(truth: Floats, forecasts: Forecasts, bootstrap: Bootstrap) -> list[Cell]:
    below, above = (
        bootstrap.mean(outside.astype(float)) for outside in (truth < forecasts.lower, truth > forecasts.upper)
    )
    width = bootstrap.median((1 + forecasts.upper) / (1 + forecasts.lower))
    return [
        *map(estimate, (1 - below - above, below, above, width)),
        expected_ratio(forecasts.expected, truth, bootstrap),
    ]
