"""Models and the learner, in words and tables."""

import shlex
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING

from rich.console import Console
from rich.table import Table

from hawkcast.shapes import LearningStatus, ListedModel, ModelsAnswer

if TYPE_CHECKING:
    from hawkcast.model.bundle import Bundle
    from hawkcast.model.saving import KeptBundle

_UNITS = (("day", 86400), ("hour", 3600), ("minute", 60), ("second", 1))


def print_models(listing: ModelsAnswer) -> None:
    table = Table(box=None, pad_edge=False)
    for heading in "Name", "State", "From", "Trained", "Items", "Log error, before → after":
        table.add_column(heading, justify="right" if heading == "Items" else "left", no_wrap=heading == "Name")
    for item in listing.items:
        trained = "" if item.trained_at is None else _ago(item.trained_at)
        table.add_row(item.name, item.state, item.source, trained, f"{item.items:,}", _log_errors(item))
    Console(markup=False, highlight=False, width=None if sys.stdout.isatty() else 200).print(table)
    print()
    for item in listing.items:
        if item.note and item.source != "folder":
            print(f"{item.name} is {item.state.replace('_', ' ')}: {item.note}.")
    print(_learning(listing.learning))
    print_serving(listing, listing.target)


def print_serving(listing: ModelsAnswer, target: str) -> None:
    if target != listing.target:
        own = next((item.name for item in listing.items if (item.state, item.target) == ("active", target)), None)
        print(f"{own or 'The starter'} answers requests with target={target}.")
    print(f"{listing.active} forecasts {listing.target}s, the default target.")
    if listing.items[0].source == "folder":
        print(f"It comes from --model, which wins: no stored model forecasts {listing.target}s until that is left out.")
    for problem in listing.problems:
        print(f"Warning: {problem}.", file=sys.stderr)


def print_replaced(kept: "KeptBundle | None", bundle: "Bundle", folder: Path) -> None:
    if kept is None:
        return
    source, destination = shlex.quote(str(kept.folder)), shlex.quote(str(folder))
    print(f"The bundle that was there is kept. To go back: cp {source}/* {destination}")
    if kept.target not in (None, bundle.target):
        print(
            f"Warning: the old bundle forecast {kept.target}s, and this one forecasts {bundle.target}s. "
            "A service that is running on this folder will refuse it until it is restarted.",
            file=sys.stderr,
        )


def _log_errors(item: ListedModel) -> str:
    measures = item.comparison.measures if item.comparison else []
    return next((f"{one.before:.3f} → {one.after:.3f}" for one in measures if one.name == "log_error"), "")


def _learning(status: LearningStatus) -> str:
    if status.state == "off":
        return "Learning is off. `hawkcast learn` or `hawkcast up --learn` turns it on."
    waiting_for = f"{' for' if status.state == 'waiting' else ':'} {status.waiting_for}" if status.waiting_for else ""
    lines = [f"The learner is {status.state}{waiting_for}. Its sample has {status.sample_items:,} items."]
    if status.last_round_at is not None and status.last_round:
        lines.append(f"Last round, {_ago(status.last_round_at)}: {status.last_round.rstrip('.')}.")
    if status.next_round_at is not None and status.next_round_at > time.time():
        lines.append(f"The next round is due in {_roughly(status.next_round_at - time.time())}.")
    return "\n".join(lines)


def _ago(moment: float) -> str:
    return f"{_roughly(time.time() - moment)} ago"


def _roughly(seconds: float) -> str:
    unit, size = next((pair for pair in _UNITS if seconds >= 2 * pair[1]), _UNITS[-1])
    count = max(round(seconds / size), 1)
    return f"{count} {unit}{'s' * (count != 1)}"
