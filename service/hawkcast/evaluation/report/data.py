"""Every figure of a backtest as JSON."""

import json
import math
from importlib.metadata import version
from typing import Any

from hawkcast.evaluation.backtest import Backtest
from hawkcast.evaluation.report.findings import findings, warnings
from hawkcast.evaluation.tables import Cell, Estimate, Table

FORMAT_VERSION = 1


def to_json(result: Backtest) -> str:
    fields = {
        "format_version": FORMAT_VERSION,
        "hawkcast_version": version("hawkcast"),
        "target": result.options.target,
        "model": result.bundle.name,
        "method": result.options.method,
        "seed": result.options.seed,
        "train_items": result.train_items,
        "test_items": result.test_items,
        "split_at": result.split_at,
        "training_ends_at_split": result.training_ends_at_split,
        "findings": findings(result),
        "warnings": warnings(result),
        "notes": result.notes,
        "tables": {key: _table(table) for key, table in result.tables.items()},
        "classic": [_table(table) for table in result.classic],
    }
    return json.dumps(fields, indent=1, allow_nan=False, ensure_ascii=False) + "\n"


def _table(table: Table) -> dict[str, Any]:
    rows = [{key: _cell(cell) for key, cell in record.items()} for record in table.records]
    return {"title": table.title, "notes": table.notes, "rows": rows}


def _cell(cell: Cell) -> Any:
    if isinstance(cell, Estimate):
        return {name: _cell(float(value)) for name, value in cell._asdict().items()}
    return None if isinstance(cell, float) and not math.isfinite(cell) else cell
