"""In a file with a column of counts for each type: which column to believe for each."""

import re
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import polars as pl

from hawkcast.datasets.reading.names import fold_name, words_in

# The cells at the top of a column, as text without the empty ones.
Sample = Callable[[str], pl.Series]

# A name in an earlier group wins. Where a platform has both, its impressions are of the post and its video views are
# of an attachment, and its reposts are public while its shares are private.
_NAMES = {
    "view": ("view", "pageview screenpageview postview", "impression", "videoview", "play", "engagedview", "viewed"),
    "reshare": ("reshare", "repost retweet reblog boost", "share", "quote", "reshared shared retweeted reposted"),
    "comment": ("comment commentsadded", "reply replies", "commented replied"),
    "reaction": ("reaction react", "like favorite favourite", "upvote digg", "reacted liked"),
}
_RANKS = {
    word + s: (name, rank)
    for name, groups in _NAMES.items()
    for rank, group in enumerate(groups)
    for word in group.split()
    for s in ("", "s")
}
_TOTAL_WORDS = ("total", "cumulative", "lifetime")
_QUALIFIED = re.compile(r"(?:total|cumulative|lifetime|daily|hourly|numberof|num|n)?(.+?)(?:count|total|cumulative)?")
_NO_COUNT_YET = r"(?i)\A\W*(?:[0-9]|(?:n/?a|nan|null|none|hidden|private)?\W*\z)"


class Guess(NamedTuple):
    header: str
    twins: list[str]  # named just as well, so they must hold the same numbers
    passed_over: list[str]
    added: list[str]


def says_total(header: str) -> bool:
    return any(word in _TOTAL_WORDS for word in words_in(header))


def counted_type_of(header: str) -> tuple[str, int] | None:
    """The type that a header names, and its rank among that type's names. `stats.likes` is `likes`."""
    name = fold_name(header.rpartition(".")[2] or header)
    return _RANKS.get(name) or (_RANKS.get(found[1]) if (found := _QUALIFIED.fullmatch(name)) else None)


def guess_counts(headers: Sequence[str], named: Collection[str], cumulative: bool, sample: Sample) -> dict[str, Guess]:
    """One column for each type that the user has not `named` a column for. True, false and words are no counts."""
    candidates: dict[str, list[tuple[float, str]]] = {}
    for header in headers:
        if (found := counted_type_of(header)) and found[0] not in named and _may_hold_counts(sample(header)):
            rank = found[1] + (1.5 if says_total(header) and not cumulative else 0)
            # Beside the views of one post, "total views" are also those of its reshares.
            rank += 1.25 if says_total(header) and any(fold_name(other) == "postviews" for other in headers) else 0
            candidates.setdefault(found[0], []).append((rank, header))
    guesses = {}
    for name, ranked in candidates.items():
        best = min(rank for rank, _ in ranked)
        header, *twins = (header for rank, header in ranked if rank == best)
        # The one pair that does not overlap: an API that reports both reposts and quotes counts them apart.
        quotes = [other for rank, other in ranked if name == "reshare" and (best, rank) == (1, 3)][:1]
        passed_over = [other for rank, other in ranked if rank > best and other not in quotes]
        guesses[name] = Guess(header, twins, passed_over, quotes)
    return guesses


def _may_hold_counts(cells: pl.Series) -> bool:
    return 2 * cells.str.contains(_NO_COUNT_YET).sum() >= len(cells)
