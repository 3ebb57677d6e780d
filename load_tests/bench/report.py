"""The targets, and the table that shows every figure."""

import operator

from rich.console import Console
from rich.table import Table

_HOLDS = {"≥": operator.ge, "≤": operator.le}
TARGETS = {
    "ingest.times_stock_faust": ("≥", 70),
    "ingest.flat_times_stock_faust": ("≥", 35),
    "ingest.share_of_bare_aiokafka": ("≥", 0.6),
    "ingest.segment_share_of_native": ("≥", 0.5),
    "ingest.times_quix": ("≥", 3),
    "backlog.worker_peak_mib": ("≤", 800),
    "backlog.forecasts_refused": ("≤", 0),
    "trees.rows_1_ratio": ("≥", 10),
    "trees.rows_1000_ratio": ("≥", 4),
    "trees.identical": ("≥", 1),
    "serving.times_booster_predict": ("≥", 4),
    "serving.share_of_empty_route": ("≥", 0.5),
    "serving.large_over_small": ("≤", 1.1),
    "memory.bytes_per_item": ("≤", 1024),
    "freshness.p99_seconds": ("≤", 1),
    "offline.train_time_ratio": ("≤", 12),
    "offline.predict_time_ratio": ("≤", 12),
    "offline.peak_mib": ("≤", 2048),
    "soak.worker_growth": ("≤", 1.05),
    "soak.api_growth": ("≤", 1.05),
    "learning.growth": ("≤", 1.1),
    "drift.miscounted_events": ("≤", 0),
    "drift.recovered_over_trained": ("≤", 1.05),
}


def print_figures(name, figures):
    table = Table(name, "Measured", "Target", "", box=None)
    table.columns[1].justify = "right"
    for path, value in _flatten(figures):
        sign, bound = TARGETS.get(f"{name}.{path}", (None, None))
        verdict = [f"{sign} {bound}", "met" if _HOLDS[sign](value, bound) else "MISSED"] if sign else []
        table.add_row(path, f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}", *verdict)
    Console().print(table, "")


def _flatten(figures, prefix=""):
    for key, value in figures.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value
