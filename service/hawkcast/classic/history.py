"""What a model is fitted to: single events, or counts in bins."""

import numpy as np
from numpy.typing import ArrayLike

from hawkcast.arrays import Floats
from hawkcast.classic.checks import number, numbers
from hawkcast.errors import InputError
from hawkcast.events.limits import MAX_COUNT, MAX_FOLLOWERS
from hawkcast.events.times import LATEST_SECONDS

# The power-law fits hold some 600 bytes for each event.
MAX_EVENTS = 1_000_000
# HIP takes time in proportion to the square of the number of bins.
MAX_BINS = 2_000


class Cascade:
    """The events of one item, watched from its creation until `age_seconds`.

    `times` are seconds since creation and leave out the original post. They may come in any order; ties keep theirs,
    and times after `age_seconds` are dropped. `followers` has one count for each time, None or NaN where unknown.
    """

    def __init__(
        self,
        times: ArrayLike,
        age_seconds: float,
        followers: ArrayLike | None = None,
        author_followers: float | None = None,
    ) -> None:
        self.age_seconds = number(age_seconds, "age_seconds", 0, LATEST_SECONDS)
        times = numbers(times, "times", LATEST_SECONDS)
        if followers is None:
            followers = np.full(len(times), np.nan)
        followers = numbers(followers, "followers", MAX_FOLLOWERS, may_be_missing=True)
        if len(followers) != len(times):
            raise InputError(f"there are {len(times)} times but {len(followers)} follower counts")
        seen = np.argsort(times, kind="stable")[: np.count_nonzero(times <= self.age_seconds)]
        if len(seen) > MAX_EVENTS:
            raise InputError(f"a cascade holds at most {MAX_EVENTS:,} events, not {len(seen):,}: use hip")
        self.times: Floats = times[seen]
        self.followers: Floats = followers[seen]
        self.author_followers: float | None = None
        if author_followers is not None and author_followers == author_followers:  # NaN is unknown too
            self.author_followers = number(author_followers, "author_followers", 0, MAX_FOLLOWERS)

    def __len__(self) -> int:
        return len(self.times)

    def __repr__(self) -> str:
        return f"<Cascade of {len(self)} events in {self.age_seconds:g} s>"


class Series:
    """Counts of one item in equal bins from its creation on, and the promotions (such as reshares) in each bin."""

    def __init__(self, counts: ArrayLike, promotions: ArrayLike | None = None, bin_seconds: float = 86400) -> None:
        self.counts: Floats = numbers(counts, "counts", MAX_COUNT)
        if promotions is None:
            promotions = np.zeros(len(self.counts))
        self.promotions: Floats = numbers(promotions, "promotions", MAX_COUNT)
        self.bin_seconds = number(bin_seconds, "bin_seconds", 1e-6, LATEST_SECONDS)
        if len(self.promotions) != len(self.counts):
            raise InputError(f"there are {len(self.counts)} bins of counts but {len(self.promotions)} of promotions")
        if len(self.counts) > MAX_BINS:
            raise InputError(f"a series holds at most {MAX_BINS:,} bins, not {len(self.counts):,}: use wider bins")

    @property
    def age_seconds(self) -> float:
        return len(self.counts) * self.bin_seconds

    def __len__(self) -> int:
        return len(self.counts)

    def __repr__(self) -> str:
        return f"<Series of {len(self)} bins of {self.bin_seconds:g} s>"
