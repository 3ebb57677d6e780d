"""Will this cascade double? The classification task of Mishra et al., section 6.3."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hawkcast.analysis import histories
from hawkcast.arrays import Bools, Floats, Ints
from hawkcast.classic import Cascade, fit
from hawkcast.datasets.dataset import Dataset
from hawkcast.evaluation.classic import learned
from hawkcast.evaluation.classic.contenders import cascade_at
from hawkcast.evaluation.classic.learned import PastSuccess
from hawkcast.evaluation.tables import Cell, Column, Table
from hawkcast.events.times import DAY, HOUR
from hawkcast.measures.bootstrap import Bootstrap, estimate
from hawkcast.progress import OnProgress

_PAPER_SIZES = (25, 50)
_MIN_CASES = 10
_MODELS = {
    "majority": "Majority",
    "exp_hawkes": "exp-hawkes rule",
    "hawkes_classifier": "Hawkes classifier",
    "feature_driven": "feature-driven",
    "hybrid": "hybrid",
}


class Case(NamedTuple):
    """An item at the moment when it reached a size."""

    item: int
    cascade: Cascade
    doubled: bool


class Side(NamedTuple):
    """The training or the test items, and the count of each at the end of the window: 0 if not tracked that long."""

    dataset: Dataset
    final_counts: Floats
    max_items: int

    def cases(self, target: str, size: int, seed: int) -> list[Case]:
        reached = np.flatnonzero(self.final_counts >= size)
        found = []
        for item in np.random.default_rng(seed).permutation(reached)[: self.max_items].tolist():
            rows = histories.rows_of(self.dataset, item, target)
            age_seconds = float(rows.ages[np.searchsorted(np.cumsum(rows.counts), size)])
            if (cascade := cascade_at(self.dataset, item, target, age_seconds)) is not None:
                found.append(Case(item, cascade, bool(self.final_counts[item] >= 2 * len(cascade))))
        return found


def doubling_table(
    train: Dataset, test: Dataset, target: str, max_items: tuple[int, int], seed: int, on_progress: OnProgress
) -> Table:
    """`max_items` limits the training and the test items of each size."""
    window_seconds = int(min(np.quantile(histories.tracked_seconds(dataset), 0.5) for dataset in (train, test)))
    older, newer = (
        Side(dataset, _counts_by(dataset, target, window_seconds), most)
        for dataset, most in zip((train, test), max_items, strict=True)
    )
    past_success, rows = PastSuccess((train, test), target), []
    for size in sorted({*_PAPER_SIZES, balanced_size(older.final_counts)}):
        known, asked = older.cases(target, size, seed), newer.cases(target, size, seed)
        doubled = np.array([case.doubled for case in asked], np.bool_)
        cells: list[Cell] = [None] * len(_MODELS)
        if min(len(known), len(asked)) >= _MIN_CASES and len({case.doubled for case in known}) == 2:

            def report(done: float, total: float, size: int = size) -> None:
                on_progress(f"Asking what doubles after {size:,} events", done, total)

            verdicts = _verdicts(train, known, test, asked, past_success, seed, report)
            bootstrap = Bootstrap(np.arange(len(asked)), seed)
            cells = [estimate(bootstrap.mean((verdict == doubled).astype(np.float64))) for verdict in verdicts]
        rows.append([size, len(asked), float(doubled.mean()) if len(asked) else None, *cells])
    columns = [Column("size", "After events"), Column("items", "Test items"), Column("doubled", "Doubled", ".0%")]
    window = f"{window_seconds / DAY:,.1f} days" if window_seconds >= DAY else f"{window_seconds / HOUR:.2g} hours"
    notes = [
        f"The share of right answers to: will the count have doubled by the age of {window}?",
        "The sizes are the paper's two, and the one that about half of the training items go on to double.",
        f"A dash: fewer than {_MIN_CASES} items on one side, or every training item had the same outcome.",
        "All but the exp-hawkes rule learn from the training items.",
    ]
    return Table("Will it double?", [*columns, *(Column(*model, ".0%") for model in _MODELS.items())], rows, notes)


def balanced_size(final_counts: Floats) -> int:
    """The smallest size from which no more than half of the items double."""
    ranked = np.sort(final_counts)
    sizes: Ints = np.unique(np.geomspace(5, max(ranked.max(initial=0), 5), 400).astype(np.int64))
    reached, doubled = (len(ranked) - np.searchsorted(ranked, sizes * factor) for factor in (1, 2))
    return int(sizes[np.argmax(2 * doubled <= reached)])


def _counts_by(dataset: Dataset, target: str, age_seconds: float) -> Floats:
    counts = np.zeros(len(dataset))
    for item in np.flatnonzero(histories.tracked_seconds(dataset) >= age_seconds).tolist():
        counts[item] = histories.rows_of(dataset, item, target).until(age_seconds).counts.sum()
    return counts


def _verdicts(
    train: Dataset,
    known: list[Case],
    test: Dataset,
    asked: list[Case],
    past_success: PastSuccess,
    seed: int,
    report: Callable[[float, float], None],
) -> list[Bools]:
    """Each of `_MODELS` on each asked case."""
    found = []
    for dataset, cases in ((train, known), (test, asked)):
        for case in cases:
            found.append(learned.describe(case.cascade, past_success(dataset, case.item)))
            report(len(found), len(known) + len(asked))
    hawkes, plain = np.array([each.hawkes for each in found]), np.array([each.plain for each in found])
    labels = np.array([case.doubled for case in known], np.float64)
    return [
        np.full(len(asked), labels.mean() >= 0.5),
        np.array([fit("exp-hawkes", case.cascade).will_grow(2) for case in asked]),
        *(
            learned.forest(features[: len(known)], labels, features[len(known) :], seed)[0] >= 0.5
            for features in (hawkes, plain, np.hstack((hawkes, plain)))
        ),
    ]
