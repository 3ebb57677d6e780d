"""Dumps in which every row is a post, and a post that points at another is an event on that other one.

These are tweets as X's API and twarc give them, and Reddit's comments and submissions as Pushshift does. The counts
that such rows carry are undated snapshots, and are not used.
"""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from hawkcast.datasets.reading.chunk import Chunk, chunk_of_records
from hawkcast.datasets.reading.headers import Role, has_reading_time

Record = dict[str, Any]

_FLAT_RETWEET, _FLAT_FOLLOWERS = "referenced_tweets.retweeted.id", "author.public_metrics.followers_count"
_TWEET_MARKS = {"referenced_tweets", _FLAT_RETWEET, "retweeted_status"}
_TWEET_HINTS = {"edit_history_tweet_ids", "conversation_id", "public_metrics", "id_str"}
_SUBMISSION_KEYS = {"id", "created_utc", "subreddit", "title"}


class Dump(NamedTuple):
    meaning: str
    keys: tuple[str, ...]  # those that `rows_of` needs
    rows_of: Callable[[list[Record]], Iterator[tuple[int, Record]]]  # each with the position of its post


def dump_of(headers: Sequence[str], role: Role) -> Dump | None:
    names = set(headers)
    if "item_id" in names:
        return None
    if role == "items":
        return _SUBMISSIONS if names >= _SUBMISSION_KEYS | {"num_comments"} else None
    if role == "events" and names >= {"link_id", "created_utc"}:
        return _COMMENTS
    is_log = not has_reading_time(headers) and not names & {"ts", "timestamp", "date"}
    is_tweet = names & _TWEET_MARKS or (names & _TWEET_HINTS and names & {"text", "full_text"})
    return _TWEETS if role == "events" and is_log and is_tweet and names >= {"id", "created_at"} else None


def as_plain_rows(chunk: Chunk, dump: Dump) -> Chunk:
    everything = np.arange(len(chunk))
    columns = {key: chunk.values(key, everything) for key in dump.keys if key in chunk.cells}
    posts = [dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)]
    # A blank row, or a line in which the API reports an error, is no post.
    found = [(position, row) for position, row in dump.rows_of(posts) if any(posts[position].values())]
    positions = np.array([position for position, _ in found], np.int64)
    return chunk_of_records(chunk.path, [row for _, row in found], chunk.rows[positions], chunk.row_word)


def _tweet_rows(tweets: list[Record]) -> Iterator[tuple[int, Record]]:
    created: set[object] = set()
    for position, tweet in enumerate(tweets):
        original = _retweeted(tweet)
        if original is not None:
            row = {"item_id": _tweet_id(original), "ts": tweet.get("created_at"), "type": "reshare"}
            yield position, row | {"followers": _followers(tweet), "event_id": _tweet_id(tweet)}
        # A retweet may carry its original, which dates an item that the dump itself does not reach back to.
        post = tweet if original is None else original
        if (post is tweet or post.get("created_at")) and str(_tweet_id(post)) not in created:
            created.add(str(_tweet_id(post)))
            author = post.get("author_id") or _at(post, "user", "id_str")
            yield (
                position,
                {"item_id": _tweet_id(post), "ts": post.get("created_at"), "type": "create", "author_id": author},
            )


def _retweeted(tweet: Record) -> Record | None:
    if isinstance(status := _decoded(tweet.get("retweeted_status")), dict):
        return status
    if tweet.get(_FLAT_RETWEET):
        return {"id": tweet[_FLAT_RETWEET]}
    for reference in _objects(_decoded(tweet.get("referenced_tweets"))):
        if reference.get("type") == "retweeted":
            included = _objects(_at(tweet, "includes", "tweets"))
            return next((each for each in included if each.get("id") == reference.get("id")), reference)
    return None


def _tweet_id(tweet: Record) -> Any:
    return tweet.get("id_str") or tweet.get("id")


def _followers(tweet: Record) -> Any:
    users = _objects(_at(tweet, "includes", "users"))
    author = tweet.get("author") or next((user for user in users if user.get("id") == tweet.get("author_id")), None)
    given = _at(author, "public_metrics", "followers_count"), _at(tweet, "user", "followers_count")
    return next((count for count in (*given, tweet.get(_FLAT_FOLLOWERS)) if count is not None), None)


def _reddit_rows(posts: list[Record]) -> Iterator[tuple[int, Record]]:
    for position, post in enumerate(posts):
        row = {"item_id": post.get("link_id"), "ts": post.get("created_utc"), "type": "comment"}
        if not post.get("link_id") and post.get("title"):
            yield position, row | {"type": "create"} | _submission(post)
        else:
            yield position, row | {"event_id": post.get("id")}


def _submission_rows(posts: list[Record]) -> Iterator[tuple[int, Record]]:
    for position, post in enumerate(posts):
        yield position, _submission(post) | {"created_at": post.get("created_utc"), "subreddit": post.get("subreddit")}


def _submission(post: Record) -> Record:
    """A comment's `link_id` has the prefix that a submission's own `id` lacks."""
    item_id, author = post.get("id"), post.get("author")
    return {
        "item_id": item_id and "t3_" + str(item_id).removeprefix("t3_"),
        "author_id": None if author == "[deleted]" else author,
    }


def _decoded(cell: Any) -> Any:
    with suppress(ValueError, RecursionError):
        # pandas writes a list of plain objects with Python's quotes.
        return json.loads(cell if '"' in cell else cell.replace("'", '"')) if isinstance(cell, str) else cell
    return None


def _objects(cell: Any) -> list[Record]:
    return [each for each in cell if isinstance(each, dict)] if isinstance(cell, list) else []


def _at(value: Any, *keys: str) -> Any:
    for key in keys:
        value = value.get(key) if isinstance(value, dict) else None
    return value


_TWEETS = Dump(
    "tweets, so a retweet is a reshare of its original and any other tweet creates an item",
    ("id", "id_str", "created_at", "author_id", "author", "user", "includes", _FLAT_FOLLOWERS, *sorted(_TWEET_MARKS)),
    _tweet_rows,
)
_REDDIT_KEYS = "id", "link_id", "created_utc", "author", "title", "subreddit"
_COMMENTS = Dump("Reddit comments, each on the item in 'link_id' at 'created_utc'", _REDDIT_KEYS, _reddit_rows)
_SUBMISSIONS = Dump("Reddit submissions, with 't3_' before each 'id'", _REDDIT_KEYS, _submission_rows)
