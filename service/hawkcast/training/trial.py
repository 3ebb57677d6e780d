"""The trial before the final fit: what would the models have said about items that they had not seen?"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from hawkcast.arrays import Bools, Floats
from hawkcast.model.scores import MAX_LOG_SPREAD, MIN_LOG_SPREAD
from hawkcast.training.boosting import Booster, FittedTrees, Fold
from hawkcast.training.examples import FOLDS, Examples

# The newest fifth of the items is held out. If that is fewer than this many, older fifths take their turn too.
_WANTED_ITEMS = 400
# An item's rows are alike, so the folds share out this many.
_ROWS_FOR_ALL_FOLDS, _MIN_FOLD_ROWS = 50_000, 6000


class TrialScores(NamedTuple):
    """`values` is (rows, references). A row that no fold held out has the score of a model that learned from it."""

    values: Floats
    first_fold: list[FittedTrees]


class Trial:
    def __init__(self, booster: Booster, examples: Examples, seed: int, step: Callable[[], None]) -> None:
        self._booster, self._step = booster, step
        folds = min(math.ceil(_WANTED_ITEMS * FOLDS / len(np.unique(examples.item))), FOLDS)
        known = ~np.isnan(examples.counts)
        self._held_out = [np.column_stack([examples.held_out(rows, fold) for rows in known.T]) for fold in range(folds)]
        self.held_out: Bools = np.logical_or.reduce(self._held_out)  # (rows, references)
        left_out = np.random.default_rng(seed).random((len(known), 1)) >= _ROWS_FOR_ALL_FOLDS / folds / len(known)
        # A reference with few labels keeps them all.
        self._left_out = left_out & (known.sum(axis=0) > _MIN_FOLD_ROWS)

    def medians(self, gaps: Floats, first_chained: int, max_trees: Sequence[int]) -> TrialScores:
        """Corrections to the plain forecast, whose log errors are `gaps`."""

        def fit(link: int, labels: Floats) -> list[FittedTrees]:
            return self._booster.try_medians(self._folds(link, labels), max_trees[link])

        fits, explained = fit_chain(gaps, first_chained, fit, self._step, len(self._held_out))
        return TrialScores(np.select(self._held_out, list(explained), explained[0]), fits)

    def spreads(self, errors: Floats, max_trees: int) -> TrialScores:
        """The mean of absolute log errors."""
        first_fold, scores = [], np.empty((len(self._held_out), *errors.shape))
        for link, labels in enumerate(errors.T):
            fits = self._booster.fit_log_means(self._folds(link, np.tile(labels, (len(scores), 1))), max_trees)
            first_fold.append(fits[0])
            scores[:, :, link] = [fit.scores for fit in fits]
            self._step()
        log_spreads = np.select(self._held_out, list(scores), scores[0]).clip(MIN_LOG_SPREAD, MAX_LOG_SPREAD)
        return TrialScores(np.exp(log_spreads), first_fold)

    def _folds(self, link: int, labels: Floats) -> list[Fold]:
        kept = np.where(self._left_out[:, link], np.nan, labels)
        return [Fold(own, held_out[:, link]) for own, held_out in zip(kept, self._held_out, strict=True)]


def fit_chain(
    gaps: Floats,
    first_chained: int,
    fit: Callable[[int, Floats], list[FittedTrees]],
    step: Callable[[], None],
    folds: int = 1,
) -> tuple[list[FittedTrees], Floats]:
    """Each reference learns what the shorter ones leave unexplained, so a long one with few labels leans on them.

    `fit` takes a row of labels for each fold. Returns the first fold's models, and what each fold's explain together
    as (folds, rows, references).
    """
    first_fold, explained = [], np.zeros((folds, *gaps.shape))
    for link, gap in enumerate(gaps.T):
        if link > first_chained:
            explained[:, :, link] = explained[:, :, link - 1]
        fits = fit(link, gap - explained[:, :, link])
        first_fold.append(fits[0])
        explained[:, :, link] += [one.scores for one in fits]
        step()
    return first_fold, explained
