"""The review queue's results."""

import math

import numpy as np

from hawkcast.arrays import Bools, Floats, Ints
from hawkcast.datasets.dataset import Dataset
from hawkcast.errors import InputError, quoted
from hawkcast.evaluation.options import EvaluationOptions
from hawkcast.evaluation.review_queue import FORECAST, ROUNDS, RUNS, Waiting, prevented_shares
from hawkcast.evaluation.tables import Cell, Column, Estimate, Table
from hawkcast.events.times import format_duration
from hawkcast.progress import OnProgress

_SHOWN_VALUES = 8


def harmful_items(test: Dataset, column: str, value: str) -> Bools:
    if column not in test.meta.columns:
        present = ", ".join(map(quoted, test.meta.columns)) or "none"
        raise InputError(f"--harmful: the items have no column {quoted(column)}. Their meta_ columns: {present}")
    labels = [(label or "").strip() for label in test.meta[column].to_list()]
    harmful = np.array([label.casefold() == value.strip().casefold() for label in labels])
    if not harmful.any():
        present = ", ".join(map(quoted, sorted(set(labels))[:_SHOWN_VALUES]))
        raise InputError(f"--harmful: no test item has {quoted(value)} in {quoted(column)}. They have {present}")
    return harmful


def queue_tables(
    waiting: Waiting, harmful: Bools | None, options: EvaluationOptions, on_progress: OnProgress
) -> dict[str, Table]:
    everything, events = np.arange(len(waiting.totals)), f"{options.target}s"
    if harmful is None:
        harmful, queues = (
            np.ones(len(everything), np.bool_),
            {"queue": (f"Share of all {events} prevented", everything)},
        )
    else:
        title = f"Share of harmful items' {events} prevented"
        queues = {
            "queue": (f"{title}, with every item queued", everything),
            "queue_flagged": (f"{title}, with only those queued", everything[harmful]),
        }
    tables = {}
    for key, (title, queued) in queues.items():
        tables[key] = _table(title, waiting, queued, harmful, options)
        on_progress("Simulating the queue", len(tables), len(queues))
    return tables


def _table(title: str, waiting: Waiting, queued: Ints, harmful: Bools, options: EvaluationOptions) -> Table:
    shares = prevented_shares(waiting, queued, harmful, options.capacities, options.seed)
    at_stake = float((waiting.totals * harmful)[queued].sum())
    rows: list[list[Cell]] = []
    for column, capacity in enumerate(options.capacities):
        for name, share in shares.items():
            prevented = _over_runs(share[:, column])
            lead = None if name == FORECAST else _over_runs(shares[FORECAST][:, column] - share[:, column])
            rows.append([capacity, name, prevented, prevented.value * at_stake, lead])
    columns = [
        Column("capacity", "Items reviewed", ".1%"),
        Column("ranking", "Ranking"),
        Column("share_prevented", "Prevented", ".1%"),
        Column("prevented", f"{options.target.capitalize()}s prevented", ",.0f"),
        Column("forecast_lead", "Forecast's lead", "+.1%"),
    ]
    marked = ""
    if options.harmful and not harmful[queued].all():
        marked = f", {harmful[queued].sum():,} of them harmful ({'='.join(options.harmful)})"
    window = ""
    if math.isfinite(options.review_window_seconds):
        window = f"Only what would have come within {format_duration(options.review_window_seconds)} counts. "
    notes = [
        f"{len(queued):,} test items{marked}, with {at_stake:,.0f} {options.target}s at stake, arrive at random over "
        f"{format_duration(waiting.period_seconds)}. Every {format_duration(waiting.period_seconds / ROUNDS)} the "
        f"highest ranked are reviewed, which stops them {format_duration(options.review_delay_seconds)} later. "
        f"{window}Figures are the mean and the middle 95% of {RUNS} runs with resampled items and arrivals."
    ]
    return Table(title, columns, rows, notes)


def _over_runs(values: Floats) -> Estimate:
    known = values[~np.isnan(values)]
    return (
        Estimate(float(known.mean()), *np.quantile(known, [0.025, 0.975]).tolist()) if len(known) else Estimate(np.nan)
    )
