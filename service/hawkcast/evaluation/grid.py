"""Which ages and horizons to ask about, and the true answers."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hawkcast.arrays import Floats, Ints
from hawkcast.errors import InputError
from hawkcast.evaluation.options import EvaluationOptions
from hawkcast.evaluation.queries import ScoredQueries
from hawkcast.evaluation.split import MIN_TEST_ITEMS, MIN_TRAIN_ITEMS
from hawkcast.evaluation.tables import rough_duration
from hawkcast.events.times import DAY, HOUR, MINUTE, format_duration
from hawkcast.training.labels import further_counts
from hawkcast.training.rows import Rows
from hawkcast.training.timeline import Timeline, count_by, edges_around, track_of

# A poll is never quite on time: the edge of a bin may miss the end of a horizon by this share of it.
EDGE_TOLERANCE = 0.05
_AGES = (MINUTE, 3 * MINUTE, 10 * MINUTE, 30 * MINUTE, HOUR, 3 * HOUR, 6 * HOUR, DAY, 3 * DAY, 7 * DAY, 30 * DAY)
_HORIZONS = (
    MINUTE,
    5 * MINUTE,
    15 * MINUTE,
    HOUR,
    3 * HOUR,
    6 * HOUR,
    12 * HOUR,
    *(n * DAY for n in (1, 2, 4, 7, 14, 30)),
)
_USUAL_FIRST_AGE, _USUAL_FIRST_HORIZON = 10 * MINUTE, 15 * MINUTE
_MOST_AGES, _MOST_HORIZONS, _FEW = 7, 9, 3
_MIN_COVERED_SHARE, _MIN_KEPT_SHARE = 0.05, 0.25


@dataclass(frozen=True)
class Grid:
    """Moments are (item, age) pairs, sorted. `truth` is (moments, horizons), and NaN where the log cannot tell."""

    item: Ints
    age_seconds: Floats
    observed: Floats
    horizon_seconds: Floats
    truth: Floats

    @property
    def cells(self) -> tuple[Ints, Ints]:
        """The moment and the horizon of each query."""
        moment, horizon = np.nonzero(~np.isnan(self.truth))
        return moment, horizon

    @property
    def queries(self) -> ScoredQueries:
        moment, horizon = self.cells
        age_seconds, observed = self.age_seconds[moment], self.observed[moment]
        return ScoredQueries(
            self.item[moment], age_seconds, self.horizon_seconds[horizon], observed, self.truth[self.cells]
        )

    def items_by_horizon(self) -> Ints:
        return np.array([len(np.unique(self.item[~np.isnan(counts)])) for counts in self.truth.T], np.int64)


def choose_ages(test: Timeline, options: EvaluationOptions) -> list[float]:
    if options.age_seconds:
        return sorted(set(options.age_seconds))
    longest = np.quantile(test.known_until - test.born_at, 1 - _MIN_COVERED_SHARE)
    ages = _usual([age for age in _AGES if age < longest], max(_USUAL_FIRST_AGE, 0.9 * test.bin_seconds), _MOST_AGES)
    # The youngest age stands for the item's first report.
    return sorted({*ages, *_AGES[: int(test.binned.any())]})


def choose_horizons(train: Timeline, test: Timeline, ages: Sequence[float], options: EvaluationOptions) -> list[float]:
    """Those whose outcome is known for enough items on both sides of the split."""
    wanted = sorted(set(options.horizon_seconds or _HORIZONS))
    train_items, test_items = (ask(timeline, ages, wanted).items_by_horizon() for timeline in (train, test))
    is_covered = (train_items >= MIN_TRAIN_ITEMS) & (test_items >= MIN_TEST_ITEMS)
    if options.horizon_seconds and not is_covered.all():
        short = int(is_covered.argmin())
        raise InputError(
            f"too little data for the horizon {format_duration(wanted[short])}: its outcome is known for "
            f"{train_items[short]:,} training and {test_items[short]:,} test items, and {MIN_TRAIN_ITEMS} and "
            f"{MIN_TEST_ITEMS} are needed. {_advice(test)}"
        )
    if not is_covered.any():
        raise InputError(
            f"too little data for a backtest: at no horizon from {format_duration(wanted[0])} to "
            f"{format_duration(wanted[-1])} is the outcome known for {MIN_TRAIN_ITEMS} training and {MIN_TEST_ITEMS} "
            f"test items. {_advice(test)}"
        )
    if options.horizon_seconds:
        return wanted
    is_covered &= test_items >= _MIN_COVERED_SHARE * test_items[is_covered].max()
    return _usual(np.array(wanted, float)[is_covered].tolist(), _USUAL_FIRST_HORIZON, _MOST_HORIZONS)


def is_enough_left(cut: Grid, uncut: Grid) -> bool:
    """Whether training items that are cut off at the split can still teach every horizon."""
    needed = np.maximum(_MIN_KEPT_SHARE * uncut.items_by_horizon(), MIN_TRAIN_ITEMS)
    return bool((cut.items_by_horizon() >= needed).all())


def ask(timeline: Timeline, ages: Sequence[float], horizons: Sequence[float]) -> Grid:
    """Every item at every age. An age inside a bin moves forward to the bin's end, where the count is known."""
    found = []
    for item, born_at in enumerate(timeline.born_at.tolist()):
        track = track_of(timeline, item)
        moments = {edges_around(timeline, item, track, born_at + age)[1] for age in ages}
        found += [(item, at, count_by(track, at)) for at in sorted(moments) if at < timeline.known_until[item]]
    items, at, observed = np.array(found, np.float64).reshape(-1, 3).T.copy()
    rows, horizon_seconds = Rows(items.astype(np.int64), at, at), np.array(horizons, np.float64)
    truth = further_counts(timeline, rows, horizon_seconds, EDGE_TOLERANCE)
    asked = ~np.isnan(truth).all(axis=1)
    born_at = timeline.born_at[rows.item]
    age_seconds = at - born_at
    # Rounding must not put a moment just before the report that ends its bin.
    age_seconds = np.where(born_at + age_seconds < at, np.nextafter(age_seconds, np.inf), age_seconds)
    return Grid(rows.item[asked], age_seconds[asked], observed[asked], horizon_seconds, truth[asked])


def nearest_age(age_seconds: Floats, ages: Sequence[float] = ()) -> Floats:
    """The nearest of `ages`, or of the usual ones, on a log scale. None is well past the oldest of `age_seconds`."""
    ladder = np.array(sorted(ages or _AGES), np.float64)
    ladder = ladder[: max(int((ladder <= 1.1 * age_seconds.max(initial=0)).sum()), 1)]
    return ladder[np.searchsorted(np.sqrt(ladder[1:] * ladder[:-1]), age_seconds)]


def _usual(rising: Sequence[float], first: float, most: int) -> list[float]:
    """Up to `most` from `first` on, and shorter ones where that would leave few."""
    start = min(sum(seconds < first for seconds in rising), max(len(rising) - _FEW, 0))
    return [float(seconds) for seconds in rising[start : start + most]]


def _advice(test: Timeline) -> str:
    tracked = rough_duration(float(np.median(test.known_until - test.born_at)))
    bins = f", in bins of {rough_duration(test.bin_seconds)}" if test.binned.any() else ""
    return f"The typical test item was tracked for {tracked}{bins}: choose --age and --horizon to fit"
