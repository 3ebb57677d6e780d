"""The main tables, narrow enough for 80 columns."""

from dataclasses import replace

import rich.box
import rich.table
from rich.console import Console
from rich.text import Text

from hawkcast.evaluation.backtest import Backtest
from hawkcast.evaluation.baselines import PER_HORIZON
from hawkcast.evaluation.mean_and_order import FINAL_RATIO, QUEUE_LEAD, QUEUE_SHARE
from hawkcast.evaluation.report.findings import describe_split, findings, warnings
from hawkcast.evaluation.report.trust import by_method
from hawkcast.evaluation.scoring import EXPECTED_RATIO, GAP, HAWKCAST
from hawkcast.evaluation.tables import Cell, Column, Table, cell_text, with_interval

_LONGEST_UNWRAPPED = 28


def print_backtest(result: Backtest, console: Console) -> None:
    console.print(Text(describe_split(result)))
    _print(result.tables["accuracy"].without("items", "queries", "method", "bias"), console)
    _print(_by_horizon(result), console, interval_of=GAP.key)
    _print(_mean_and_order(result), console, interval_of=EXPECTED_RATIO.key)
    for by in "horizon", "age":
        _print(result.tables[f"mean_by_{by}"].pivot("title", by, EXPECTED_RATIO.key), console)
    for key in ("queue", "queue_flagged"):
        if table := result.tables.get(key):
            shares = table.pivot("ranking", "capacity", "share_prevented")
            _print(replace(shares, title=f"{table.title}, by share of items reviewed"), console)
    for table in result.classic:
        _print(table, console)
    console.print()
    for finding in findings(result):
        console.print(Text(finding))
    for note in result.notes:
        console.print(Text.assemble(("Note: ", "yellow"), note))
    for warning in warnings(result):
        console.print(Text.assemble(("Warning: ", "bold red"), warning))


def _mean_and_order(result: Backtest) -> Table:
    columns = [Column("title", "Method"), EXPECTED_RATIO, FINAL_RATIO, QUEUE_SHARE, QUEUE_LEAD]
    rows = [[figures.get(column.key) for column in columns] for figures in by_method(result.tables).values()]
    return Table("The mean, and the queue that it sorts", columns, rows)


def _by_horizon(result: Backtest) -> Table:
    accuracy = {(row["horizon"], row["method"]): row for row in result.tables["accuracy_by_horizon"].records}
    rows = []
    for row in result.tables["intervals_by_horizon"].records:
        own, rival = accuracy[row["horizon"], HAWKCAST], accuracy[row["horizon"], PER_HORIZON]
        rows.append(
            [row["horizon"], row["items"], own["log_error"], rival["log_error"], own[GAP.key], row["coverage_80"]]
        )
    columns = [
        Column("horizon", "Horizon"),
        Column("items", "Items"),
        Column(HAWKCAST, "hawkcast"),
        Column(PER_HORIZON, "Per-horizon"),
        GAP._replace(title="Difference (95% interval)"),
        Column("coverage_80", "In 80% interval", ".1%"),
    ]
    return Table("Log error by horizon", columns, rows)


def _text(cell: Cell, column: Column, in_full: bool) -> str:
    return with_interval(cell, column.spec) if in_full else cell_text(cell, column.spec)[0]


def _print(table: Table, console: Console, interval_of: str = "") -> None:
    texts = [
        [_text(cell, column, column.key == interval_of) for column, cell in zip(table.columns, row, strict=True)]
        for row in table.rows
    ]
    shown = rich.table.Table(box=rich.box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    titles = [column.title for column in table.columns]
    titles_fit = sum(max(map(len, cells)) + 2 for cells in zip(titles, *texts, strict=True)) <= console.width
    for place, column in enumerate(table.columns):
        is_text = any(isinstance(row[place], str) for row in table.rows)
        # Rich narrows every column alike, and would break a figure in two before it wraps a name.
        unbroken = [column.title] if titles_fit else column.title.split()
        widest = max(map(len, [*unbroken, *(row[place] for row in texts)]), default=0)
        width = widest if widest <= _LONGEST_UNWRAPPED else None
        shown.add_column(Text(column.title), justify="left" if is_text else "right", overflow="fold", width=width)
    for row in texts:
        shown.add_row(*map(Text, row))
    console.print(Text(f"\n{table.title}", "bold"))
    console.print(shown)
    for note in table.notes:
        console.print(Text(note, "dim"))
