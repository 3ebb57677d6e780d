"""What the models make of ties, missing follower counts and empty cascades. Each choice adds a note."""

from typing import NamedTuple

import numpy as np

from hawkcast.arrays import Floats
from hawkcast.classic.history import Cascade

NOTHING_TO_FIT = "There is nothing to fit: the free rates are 0, and the other free parameters are placeholders."
_FEW_EVENTS = 10


class Timescales(NamedTuple):
    """The range of memory lengths that a cascade can tell apart."""

    shortest_seconds: float
    longest_seconds: float

    def between(self, share: float) -> float:
        """A point of the range, on a log scale."""
        return float(self.shortest_seconds ** (1 - share) * self.longest_seconds**share)


def can_fit(cascade: Cascade) -> bool:
    return len(cascade) > 0 and cascade.age_seconds > 0


def timescales(cascade: Cascade) -> Timescales:
    """Ties make a likelihood grow without limit as memory shrinks, so memory stops at the clock's resolution."""
    age = cascade.age_seconds or 1.0
    gaps = np.diff(cascade.times, prepend=0.0)
    smallest_gap = float(gaps[gaps > 0].min(initial=age))
    return Timescales(max(smallest_gap if (gaps == 0).any() else smallest_gap / 100, age * 1e-7), age * 10)


def describe(cascade: Cascade, *, is_fitted: bool) -> list[str]:
    notes = []
    if not can_fit(cascade):
        notes.append("No time has passed yet." if cascade else "The item has no events by this age.")
        notes += [NOTHING_TO_FIT] if is_fitted else []
    elif is_fitted and len(cascade) < _FEW_EVENTS:
        notes.append(f"The fit rests on fewer than {_FEW_EVENTS} events.")
    if tied := np.count_nonzero(np.diff(cascade.times, prepend=0.0) == 0):
        notes.append(f"Tied times: {tied:,}. Each event counts, and follows those listed before it.")
    return notes


def with_post(cascade: Cascade) -> Floats:
    """The time of the original post, then those of the events."""
    return np.concatenate(([0.0], cascade.times))


def audiences(cascade: Cascade, notes: list[str]) -> Floats:
    """The followers of the author, then those of each event. Unknown ones are the median of the events', or 1."""
    known = cascade.followers[~np.isnan(cascade.followers)]
    typical = float(np.median(known)) if len(known) else 1.0
    if missing := len(cascade) - len(known):
        notes.append(f"Follower counts are missing for {missing:,} of {len(cascade):,} events: taken as {typical:g}.")
    if cascade.author_followers is None:
        notes.append(f"The author's follower count is missing: taken as {typical:g}.")
    author = typical if cascade.author_followers is None else cascade.author_followers
    followers: Floats = np.concatenate(([author], np.nan_to_num(cascade.followers, nan=typical)))
    if not followers.any():
        notes.append("Every follower count is 0: taken as 1.")
        return np.ones_like(followers)
    return followers


def relative_marks(followers: Floats, exponent: float, first_sample: int = 0) -> tuple[Floats, Floats]:
    """followers^exponent, scaled to a mean of 1 from `first_sample` on, and its derivative by the exponent."""
    marks = followers**exponent
    marks /= marks[first_sample:].mean()
    logs = np.log(followers, out=np.zeros_like(followers), where=followers > 0)
    return marks, marks * (logs - (marks * logs)[first_sample:].mean())
