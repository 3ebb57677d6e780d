"""Which column holds which field."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from hawkcast.datasets.read_options import ReadOptions
from hawkcast.datasets.reading.chunk import Origin
from hawkcast.errors import InputError, quoted
from hawkcast.events.event import COUNTED_TYPES

Role = Literal["items", "events", "queries"]

# For each field, other names that people give it. A name in an earlier group wins over one in a later group.
_ID = ("item post_id video_id tweet_id content_id article_id media_id story_id cascade_id", "id", "post video uri url")
_TIME = "timestamp datetime", "time date"
_CREATED = "created published published_at publish_time publish_date posted posted_at create_time creation_time"
_SYNONYMS: dict[Role, dict[str, tuple[str, ...]]] = {
    "events": {
        "item_id": _ID,
        "ts": ("event_time event_ts event_timestamp occurred_at", *_TIME, "day hour", "created_at"),
        "type": ("event_type", "event action kind interaction", "metric"),
        "count": ("counts", "n value"),
        "span_seconds": ("span",),
        "followers": ("follower_count followers_count",),
        "of": (),
        "totals": (),
        "event_id": (),
        "author_id": (),
        "features": (),
    },
    "items": {
        "item_id": _ID,
        "created_at": (_CREATED, "ts", *_TIME),
        "observed_until": ("tracked_until",),
        "author_id": ("author creator_id",),
        "features": (),
    },
    "queries": {"item_id": _ID, "age_seconds": ("age",), "horizon_seconds": ("horizon",)},
}
_REQUIRED: dict[Role, tuple[str, ...]] = {
    "events": ("item_id", "ts"),
    "items": ("item_id",),
    "queries": ("item_id", "age_seconds", "horizon_seconds"),
}
_TYPE_WORDS = {
    "view": "view viewed impression play pageview",
    "reshare": "reshare reshared share shared retweet retweeted repost reposted reblog quote boost",
    "comment": "comment commented reply replies replied",
    "reaction": "reaction react reacted like liked favorite favourite upvote",
    "create": "create created post posted publish published",
    "delete": "delete deleted remove removed",
    "restore": "restore restored undelete undeleted",
    "undo": "undo",
    "totals": "totals",
}
_TYPE_OF_WORD = {word + s: name for name, words in _TYPE_WORDS.items() for word in words.split() for s in ("", "s")}
_COUNT_COLUMN = re.compile(r"(?:total|numberof|num|n)?(.+?)(?:count|total)?")
_UNNAMED = re.compile(r"Unnamed: \d+|__index_level_\d+__")


def fold_name(name: str) -> str:
    """What is left of a header or a word without case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold()) or name


def type_of_word(word: str) -> str | None:
    return _TYPE_OF_WORD.get(fold_name(word))


@dataclass
class Layout:
    fields: dict[str, str] = field(default_factory=dict)  # field: header
    counts: dict[str, str] = field(default_factory=dict)  # header: event type, in a file with a column for each type
    time_of_day: str | None = None  # where date and time are two columns
    spare_time: str | None = None  # `timestamp`, which is read in the rows that have no `ts`
    others: list[str] = field(default_factory=list)
    unnamed: list[str] = field(default_factory=list)
    assumed: list[str] = field(default_factory=list)  # for the notice


def creation_column(layout: Layout, options: ReadOptions) -> str | None:
    """In an events file, a spare column that may repeat each item's time of creation."""
    given = {fold_name(header) for name, header in _given_columns(options) if name == "created_at"}
    names = given or _folded(f"created_at {_CREATED}")
    return next((header for header in layout.others if fold_name(header) in names), None)


def count_fields(cells: Sequence[str], role: Role, options: ReadOptions) -> int:
    return len(fields_among(cells, role, options))


def fields_among(cells: Sequence[str], role: Role, options: ReadOptions) -> set[str]:
    names = {fold_name(cell) for cell in cells}
    given = {name for name, header in _given_columns(options) if fold_name(header) in names}
    known = {name for name, groups in _SYNONYMS[role].items() if names & _folded(" ".join((name, *groups)))}
    return given | known


def find_layout(headers: Sequence[str], role: Role, path: Origin, options: ReadOptions) -> Layout:
    ignored = {fold_name(header) for header in options.ignored_columns}
    layout = Layout(unnamed=[header for header in headers if _UNNAMED.fullmatch(header)])
    free = [header for header in headers if fold_name(header) not in ignored and header not in layout.unnamed]

    for name, wanted in _given_columns(options):
        header = wanted if wanted in headers else next((h for h in headers if fold_name(h) == fold_name(wanted)), None)
        if name in _SYNONYMS[role] or (role == "events" and name in COUNTED_TYPES):
            if header is not None:
                if name in COUNTED_TYPES:
                    layout.counts[header] = name
                else:
                    layout.fields[name] = header
                free = [other for other in free if other != header]
            elif name != "item_id" and (role, name) != ("events", "author_id"):
                raise InputError(f"{path}: --column names {quoted(wanted)}, but the columns are {_listed(headers)}")

    for name, groups in _SYNONYMS[role].items():
        for group in (name, *groups):
            if name not in layout.fields and not (layout.counts and name in ("type", "count")):
                _claim(layout, name, [header for header in free if fold_name(header) in _folded(group)], free, path)
    if role == "events" and "type" not in layout.fields and "count" not in layout.fields:
        for header in list(free):
            found = _COUNT_COLUMN.fullmatch(fold_name(header))
            if found and (counted := type_of_word(found[1])) in COUNTED_TYPES:
                layout.counts[header] = counted
                layout.assumed.append(f"{quoted(header)} as {counted} counts")
                free.remove(header)

    if role == "events" and layout.fields.get("ts") == "ts" and "timestamp" in free:
        layout.spare_time = "timestamp"
        free.remove("timestamp")

    for name in _REQUIRED[role]:
        if name not in layout.fields:
            raise InputError(
                f"{path} has no {name} column among {_listed(headers)}: name it with --column {name}=HEADER"
            )
    layout.others = free
    return layout


def _claim(layout: Layout, name: str, matches: list[str], free: list[str], path: Origin) -> None:
    if name in matches:
        matches = [name]
    if len(matches) == 2 and sorted(map(fold_name, matches)) == ["date", "time"]:
        date, layout.time_of_day = sorted(matches, key=fold_name)
        layout.assumed.append(f"{quoted(layout.time_of_day)} as the time of day")
        free.remove(layout.time_of_day)
        matches = [date]
    if len(matches) > 1:
        raise InputError(f"{path}: each of {_listed(matches)} could be {name}: choose with --column {name}=HEADER")
    if matches:
        layout.fields[name] = matches[0]
        free.remove(matches[0])
        if fold_name(matches[0]) != fold_name(name):
            layout.assumed.append(f"{quoted(matches[0])} as {name}")


def _given_columns(options: ReadOptions) -> list[tuple[str, str]]:
    fields = {fold_name(name): name for names in _SYNONYMS.values() for name in names}
    fields |= {"timestamp": "ts", "time": "ts", "id": "item_id", "age": "age_seconds", "horizon": "horizon_seconds"}
    fields |= {word: name for word, name in _TYPE_OF_WORD.items() if name in COUNTED_TYPES}
    for name, header in options.columns:
        if fold_name(name) not in fields:
            known = ", ".join(dict.fromkeys(fields.values()))
            raise InputError(
                f"--column gives {quoted(header)} to the field {quoted(name)}, but a field must be one of {known}"
            )
    return [(fields[fold_name(name)], header) for name, header in options.columns]


def _folded(names: str) -> set[str]:
    return set(names.replace("_", "").split())


def _listed(headers: Sequence[str], most: int = 20) -> str:
    return ", ".join(quoted(header, 40) for header in headers[:most]) + (", …" if len(headers) > most else "")
