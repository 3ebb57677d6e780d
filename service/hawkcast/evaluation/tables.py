"""Results as tables, which the terminal, the JSON file and the HTML report each show in their own way."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from hawkcast.events.times import DAY, HOUR, MINUTE
from hawkcast.measures.bootstrap import Estimate as Estimate

Cell = str | int | float | Estimate | None


class Column(NamedTuple):
    key: str  # its name in JSON
    title: str
    spec: str = ".3f"  # how its floats are shown, such as ".1%"


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[Cell]]
    notes: Sequence[str] = ()

    @property
    def records(self) -> list[dict[str, Any]]:
        return [{column.key: cell for column, cell in zip(self.columns, row, strict=True)} for row in self.rows]

    def without(self, *keys: str) -> "Table":
        kept = [place for place, column in enumerate(self.columns) if column.key not in keys]
        return replace(
            self, columns=[self.columns[n] for n in kept], rows=[[row[n] for n in kept] for row in self.rows]
        )

    def pivot(self, down: str, across: str, values: str) -> "Table":
        """One row for each value of the column `down`, and one column for each value of `across`."""
        column = {column.key: column for column in self.columns}
        cells = {(record[down], record[across]): record[values] for record in self.records}
        rows, columns = (list(dict.fromkeys(pair[side] for pair in cells)) for side in (0, 1))
        titles = [cell_text(value, column[across].spec)[0] for value in columns]
        return replace(
            self,
            columns=[column[down], *(Column(title, title, column[values].spec) for title in titles)],
            rows=[[row, *(cells.get((row, value)) for value in columns)] for row in rows],
        )


def cell_text(cell: Cell, spec: str) -> tuple[str, str]:
    """The cell as text, and its interval if it has one."""
    if isinstance(cell, Estimate):
        known = math.isfinite(cell.low) and math.isfinite(cell.high)
        return cell_text(cell.value, spec)[0], f"{cell.low:{spec}} to {cell.high:{spec}}" if known else ""
    if isinstance(cell, float):
        return format(cell, spec) if math.isfinite(cell) else "–", ""
    if isinstance(cell, int):
        return f"{cell:,}", ""
    return "–" if cell is None else str(cell), ""


def with_interval(cell: Cell, spec: str) -> str:
    text, interval = cell_text(cell, spec)
    return f"{text} ({interval})" if interval else text


def rough_duration(seconds: float) -> str:
    units = ((DAY, "d"), (HOUR, "h"), (MINUTE, "m"))
    unit_seconds, unit = next((pair for pair in units if seconds >= pair[0]), (1, "s"))
    return f"{round(seconds / unit_seconds, 1):g}{unit}"
