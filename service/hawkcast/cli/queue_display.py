"""A ranking as a table, or as JSON Lines."""

import json
import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import box
from rich.console import Console, Group
from rich.live import Live
from rich.table import Column, Table
from rich.text import Text

from hawkcast.events.times import DAY, HOUR, MINUTE
from hawkcast.moderation.ranking import Place
from hawkcast.moderation.watching import QueueOptions, Ranking

Show = Callable[[Ranking], None]


class _Console(Console):
    def on_broken_pipe(self) -> None:
        raise BrokenPipeError  # as `print` would; rich exits with status 1


@contextmanager
def table_output(options: QueueOptions) -> Iterator[Show]:
    """Redrawn in place on a terminal. Elsewhere it is printed whole, with each id on one line."""
    console = _Console(highlight=False)
    if not console.is_terminal:
        console.width = 4000
    if options.once or not console.is_terminal or console.is_dumb_terminal:
        yield _when_changed(lambda ranking: console.print(_page(ranking, options)))
        return
    waiting = Text("Reading the topic from its start...")
    with Live(waiting, console=console, auto_refresh=False, redirect_stderr=sys.stderr.isatty()) as live:
        # Live has replaced sys.stderr with a stream that writes above the table.
        for handler in logging.root.handlers:
            if isinstance(handler, logging.StreamHandler):
                handler.setStream(sys.stderr)
        # The empty last line leaves room for the echo of Ctrl-C.
        yield lambda ranking: live.update(Group(_page(ranking, options), ""), refresh=True)


def json_output() -> Show:
    """Each ranking in full, then a null rank for each item that has left it."""
    ranked: list[str] = []

    def write(ranking: Ranking) -> None:
        nonlocal ranked
        before, ranked = ranked, [place.prediction.item_id for place in ranking.places]
        lines = [_line(number, place) for number, place in enumerate(ranking.places, 1)]
        lines += [{"rank": None, "item_id": item_id} for item_id in sorted(set(before) - set(ranked))]
        # `json` escapes all but ASCII, so these lines are safe on a terminal too.
        print("".join(json.dumps(line | {"ranked_at": ranking.at}) + "\n" for line in lines), end="", flush=True)

    return _when_changed(write)


def printable(text: str) -> str:
    """Control, direction and other invisible characters are spelled out."""
    return "".join(char if char.isprintable() else char.encode("unicode_escape").decode() for char in text)


def _when_changed(show: Show) -> Show:
    """Ageing alone, which moves every number a little each second, is no change."""
    shown: object = None

    def show_if_changed(ranking: Ranking) -> None:
        nonlocal shown
        if shown != (current := [(place.prediction, place.flag) for place in ranking.places]):
            shown = current
            show(ranking)

    return show_if_changed


def _line(number: int, place: Place) -> dict[str, object]:
    prediction, flag = place.prediction, place.flag
    return {
        "rank": number,
        "item_id": prediction.item_id,
        "score": place.score,
        "preventable": place.preventable,
        "probability": flag and flag.probability,
        "severity": flag and flag.severity,
        "reason": prediction.flag and prediction.flag.reason,
        "target": prediction.target,
        "observed": int(prediction.observed),
        "rate_per_hour": prediction.rate_per_hour,
        "age_seconds": prediction.age_seconds,
        "as_of": prediction.as_of,
    }


def _page(ranking: Ranking, options: QueueOptions) -> Group:
    """The notes come first, since a short terminal cuts the end off."""
    notes = [Text(_heading(ranking, options), "bold")]
    notes += [Text(f"Out of date: {printable(outage)}", "red") for outage in ranking.outages]
    if ranking.flags_without_prediction:
        notes.append(Text(f"Flagged, but with no prediction: {ranking.flags_without_prediction:,}", "dim"))
    if ranking.skipped:
        notes.append(Text(f"Unreadable messages skipped: {ranking.skipped:,}", "yellow"))
    if any(place.prediction.starter for place in ranking.places):
        notes.append(Text("Forecasts are from the starter model, which has seen only simulated traffic.", "yellow"))
    return Group(*notes, _table(ranking, options) if ranking.places else Text("Nothing to review."))


def _heading(ranking: Ranking, options: QueueOptions) -> str:
    counts = f"Items: {ranking.items:,}" + ("" if ranking.flags is None else f", flags: {ranking.flags:,}")
    if not ranking.places:
        return f"Review queue. {counts}"
    first = ranking.places[0].prediction
    review = first.review(options.review_delay_seconds, options.review_window_seconds)
    return f"Review queue: {printable(first.target)}s that {review.in_words}. {counts}"


def _table(ranking: Ranking, options: QueueOptions) -> Table:
    flag_names = [] if ranking.flags is None else ["Score", "Prob.", "Sev."]
    numbers = [
        Column(name, justify="right", no_wrap=True) for name in (*flag_names, "Preventable", "So far", "Per h", "Age")
    ]
    item = Column("Item", overflow="fold")
    table = Table(
        Column("#", justify="right", no_wrap=True),
        item,
        *numbers,
        box=box.SIMPLE_HEAD,
        show_edge=False,
        padding=(0, 1, 0, 0),
        pad_edge=False,
    )
    for number, (score, preventable, prediction, flag) in enumerate(ranking.places, 1):
        cells = [] if flag is None else [_count(score), _weight(flag.probability), _weight(flag.severity)]
        cells += map(_count, (preventable, prediction.observed, prediction.rate_per_hour))
        cells.append(_age(prediction.age_seconds + max(ranking.at - prediction.as_of, 0) * options.ageing))
        # As Text, an id is never read as markup or an emoji code.
        table.add_row(str(number), Text(printable(prediction.item_id)), *cells)
    return table


def _count(count: float) -> str:
    return f"{count:,.0f}" if count == 0 or 10 <= count < 1e12 else f"{count:.2g}"


def _weight(weight: float | None) -> str:
    return "" if weight is None else f"{weight:.3g}"


def _age(seconds: float) -> str:
    for size, unit in (DAY, "d"), (HOUR, "h"), (MINUTE, "m"):
        if seconds >= 2 * size:
            return f"{_count(seconds // size)}{unit}"
    return f"{seconds:.0f}s"
