"""Which column holds which field."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from hawkcast.datasets.read_options import ReadOptions
from hawkcast.datasets.reading.chunk import Origin
from hawkcast.datasets.reading.count_columns import Sample, counted_type_of, guess_counts
from hawkcast.datasets.reading.names import fold_name, folded, has_unit, type_of_word, without_remark, words_in
from hawkcast.errors import InputError, quoted
from hawkcast.events.event import COUNTED_TYPES

Role = Literal["items", "events", "queries"]

# For each field, other names that people give it. A name in an earlier group wins over one in a later group.
_ID = (
    "item post_id video_id tweet_id content_id article_id media_id story_id cascade_id",
    "id",
    "post video uri url",
    "content article page page_path page_path_and_screen_class page_path_query_string page_location",
    "permalink post_link video_link tweet_permalink slug landing_page",
    "title video_title page_title page_title_and_screen_class page_title_and_screen_name",
)
_TIME = "timestamp datetime", "time date"
_PERIODS = "date_hour date_hour_minute day hour", "day_index hour_index nth_day nth_hour", "week month year_month"
_CREATED = "created published published_at publish_time publish_date posted posted_at create_time creation_time"
_ALSO_CREATED = (
    "created_utc created_time created_date creation_date date_created published_date published_time date_published "
    "video_publish_time post_created post_time upload_date uploaded_at"
)
_READ_VERBS = "fetched scraped collected polled retrieved crawled recorded observed checked measured captured snapshot"
_READ_AT = " ".join(f"{verb}_{end}" for verb in _READ_VERBS.split() for end in ("at", "on", "utc", "time", "date"))
_SYNONYMS: dict[Role, dict[str, tuple[str, ...]]] = {
    "events": {
        "item_id": _ID,
        "ts": ("event_time event_ts event_timestamp occurred_at", *_TIME, *_PERIODS, "created_at", _READ_AT),
        "type": ("event_type", "event action kind interaction", "metric", "event_name"),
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
        "created_at": (_CREATED, "ts", *_TIME, _ALSO_CREATED),
        "observed_until": ("tracked_until",),
        "author_id": ("author creator_id",),
        "features": (),
    },
    "queries": {"item_id": _ID, "age_seconds": ("age",), "horizon_seconds": ("horizon",)},
}
_REQUIRED: dict[Role, tuple[str, ...]] = {
    "events": ("ts",),
    "items": ("item_id",),
    "queries": ("item_id", "age_seconds", "horizon_seconds"),
}
_KNOWN = {
    role: {name: folded(" ".join((name, *groups))) for name, groups in fields.items()}
    for role, fields in _SYNONYMS.items()
}
_CREATION_NAMES = folded(f"created_at {_CREATED} {_ALSO_CREATED}")
_TIME_WORDS = {"date", "time", "timestamp", "datetime", "day", "hour", "week", "month"}
_EDGE_WORDS = {"start", "starting", "end", "ending", "of"}
_NOT_TIMES = {"watch", "average", "avg", "per", "engagement", "created", "publish", "published", "updated", "deleted"}
_UNNAMED = re.compile(r"Unnamed: \d+|__index_level_\d+__")


@dataclass
class Layout:
    fields: dict[str, str] = field(default_factory=dict)  # field: header. An events file may have no item_id.
    counts: dict[str, str] = field(default_factory=dict)  # header: event type, in a file with a column for each type
    twins: dict[str, str] = field(default_factory=dict)  # header: the one in `counts` that it must equal
    time_of_day: str | None = None  # where date and time are two columns
    spare_time: str | None = None  # `timestamp`, which is read in the rows that have no `ts`
    others: list[str] = field(default_factory=list)
    unnamed: list[str] = field(default_factory=list)
    assumed: list[str] = field(default_factory=list)  # for the notices
    choices: list[str] = field(default_factory=list)

    def meanings(self) -> list[str]:
        """What each column that is used became."""
        named = [name if header == name else f"{quoted(header)} as {name}" for name, header in self.fields.items()]
        named += [f"{quoted(self.time_of_day)} as the time of day"] if self.time_of_day else []
        named += [f"{quoted(self.spare_time)} where there is no ts"] if self.spare_time else []
        return named + [f"{quoted(header)} as {name} counts" for header, name in self.counts.items()]


def creation_column(layout: Layout, options: ReadOptions) -> str | None:
    """In an events file, a spare column that may repeat each item's time of creation."""
    given = {fold_name(header) for name, header in _given_columns(options) if name == "created_at"}
    return next((header for header in layout.others if _is_among(header, given or _CREATION_NAMES)), None)


def has_reading_time(headers: Sequence[str]) -> bool:
    """Whether some column says when a counter was read."""
    return any(_is_among(header, folded(_READ_AT)) for header in headers)


def count_fields(cells: Sequence[str], role: Role, options: ReadOptions) -> int:
    """How much a row looks like a header: whether it names, above all, times, and then ids or anything else."""
    found = fields_among(cells, role, options)
    if role == "events" and any(map(counted_type_of, cells)):
        found.add("count")
    has_time = "ts" in found or (role == "events" and any(map(_names_a_time, cells)))
    return 2 * has_time + ("item_id" in found) + bool(found - {"item_id", "ts"})


def fields_among(cells: Sequence[str], role: Role, options: ReadOptions) -> set[str]:
    names = {fold_name(spelling) for cell in cells for spelling in (cell, without_remark(cell))}
    given = {name for name, header in _given_columns(options) if fold_name(header) in names}
    return given | {name for name, known in _KNOWN[role].items() if names & known}


def find_layout(headers: Sequence[str], role: Role, path: Origin, options: ReadOptions, sample: Sample) -> Layout:
    ignored = {fold_name(header) for header in options.ignored_columns}
    layout = Layout(unnamed=[header for header in headers if _UNNAMED.fullmatch(header)])
    layout.others = [header for header in headers if fold_name(header) not in ignored and header not in layout.unnamed]
    _take_given(layout, headers, role, path, options)
    if role == "events":
        _guess_counts(layout, options, sample)
    for name, groups in _SYNONYMS[role].items():
        if name == "ts" and layout.counts:  # counts were not read at the moment at which their item was created
            groups = (*groups[:-2], _READ_AT)
        for group in (name, *groups):
            if name not in layout.fields and not (layout.counts and name in ("type", "count")):
                _claim(layout, name, _matches(layout.others, folded(group), name), path)
    if role == "events":
        _complete_times(layout, path, sample)
        if "type" in layout.fields and "count" not in layout.fields:
            _claim(layout, "count", _matches(layout.others, {"eventcount"}, "count"), path)

    for name in _REQUIRED[role]:
        if name not in layout.fields:
            raise InputError(
                f"{path} has no {name} column among {listed(headers)}: name it with --column {name}=HEADER"
            )
    return layout


def listed(headers: Sequence[str], most: int = 20) -> str:
    return ", ".join(quoted(header, 40) for header in headers[:most]) + (", …" if len(headers) > most else "")


def _take_given(layout: Layout, headers: Sequence[str], role: Role, path: Origin, options: ReadOptions) -> None:
    for name, wanted in _given_columns(options):
        header = wanted if wanted in headers else next((h for h in headers if fold_name(h) == fold_name(wanted)), None)
        if name not in _SYNONYMS[role] and not (role == "events" and name in COUNTED_TYPES):
            continue
        if header is None:
            # One flag serves every file, and the others may have ids and authors under their usual names.
            is_optional = "item_id" in fields_among(headers, role, options) if name == "item_id" else False
            if not is_optional and (role, name) != ("events", "author_id"):
                raise InputError(f"{path}: --column names {quoted(wanted)}, but the columns are {listed(headers)}")
        elif name in COUNTED_TYPES:
            layout.counts[header] = name
        else:
            layout.fields[name] = header
        layout.others = [other for other in layout.others if other != header]


def _guess_counts(layout: Layout, options: ReadOptions, sample: Sample) -> None:
    """A column for each type, unless the rows say their type or their count in a column of its own."""
    if not layout.counts:
        if layout.fields.keys() & {"type", "count"} or _matches(layout.others, _KNOWN["events"]["count"], "count"):
            return
        # A post's own type, such as "video", is not that of an event.
        mapped = {*map(fold_name, options.event_types), "flag", "resolve"}
        for header in _matches(layout.others, _KNOWN["events"]["type"], "type"):
            if any(type_of_word(word) or fold_name(word) in mapped for word in sample(header).unique()):
                return
    spare = [header for header in layout.others if not header.startswith(("totals.", "features."))]
    for name, guess in guess_counts(spare, set(layout.counts.values()), bool(options.cumulative), sample).items():
        layout.counts[guess.header] = name
        layout.twins |= dict.fromkeys(guess.twins, guess.header)
        layout.others.remove(guess.header)
        layout.assumed.append(f"{quoted(guess.header)} as {name} counts")
        for header in guess.added:
            layout.counts[header] = name
            layout.others.remove(header)
            choice = f"{quoted(guess.header)} and {quoted(header)} are added as {name}s"
            layout.choices.append(f"{choice}; take one alone with --column {name}=HEADER")
        if guess.passed_over:
            choice = f"the {name}s are {quoted(guess.header)}, without {listed(guess.passed_over)}"
            layout.choices.append(f"{choice}; choose otherwise with --column {name}=HEADER, repeated to add columns")


def _complete_times(layout: Layout, path: Origin, sample: Sample) -> None:
    others = layout.others
    if "ts" not in layout.fields:
        _claim(layout, "ts", [header for header in others if _names_a_time(header)], path)
    if "ts" not in layout.fields:
        _claim(layout, "ts", _matches(others, {"createdat", "createdutc"}, "ts"), path)
    header = layout.fields.get("ts")
    if header == "ts" and "timestamp" in others:
        layout.spare_time = "timestamp"
        others.remove("timestamp")
    elif header and not layout.time_of_day and _is_among(header, {"date", "day"}):
        for hour in _matches(others, {"hour", "hourofday"}, "ts")[:1]:
            is_clock = sample(hour).str.contains(r"\A[0-2]?[0-9](?::[0-9:]+)?\z").all()
            if is_clock and not sample(header).str.contains("[1-9][0-9]?:|:[0-9]?[1-9]").any():
                layout.time_of_day = hour
                layout.assumed.append(f"{quoted(hour)} as the time of day")
                others.remove(hour)


def _names_a_time(header: str) -> bool:
    """Such as `Score Date (GMT)` or `week_start`, but not `Watch time (hours)`."""
    words = [word for word in words_in(header) if word not in _EDGE_WORDS] or [""]
    is_time = words[-1] in _TIME_WORDS or words == ["period"]
    return is_time and not _NOT_TIMES.intersection(words) and not _is_among(header, _CREATION_NAMES)


def _matches(headers: Sequence[str], names: set[str], name: str) -> list[str]:
    """A time's header may end in a remark, such as its zone."""
    is_time = name in ("ts", "created_at", "observed_until")
    return [header for header in headers if (_is_among(header, names) if is_time else fold_name(header) in names)]


def _is_among(header: str, names: set[str]) -> bool:
    return fold_name(header) in names or (fold_name(without_remark(header)) in names and not has_unit(header))


def _claim(layout: Layout, name: str, matches: list[str], path: Origin) -> None:
    if name in matches:
        matches = [name]
    if len(matches) == 2 and sorted(fold_name(without_remark(header)) for header in matches) == ["date", "time"]:
        date, layout.time_of_day = sorted(matches, key=fold_name)
        layout.assumed.append(f"{quoted(layout.time_of_day)} as the time of day")
        layout.others.remove(layout.time_of_day)
        matches = [date]
    if len(matches) > 1:
        raise InputError(f"{path}: each of {listed(matches)} could be {name}: choose with --column {name}=HEADER")
    if matches:
        layout.fields[name] = matches[0]
        layout.others.remove(matches[0])
        if fold_name(matches[0]) != fold_name(name):
            layout.assumed.append(f"{quoted(matches[0])} as {name}")


def _given_columns(options: ReadOptions) -> list[tuple[str, str]]:
    fields = {fold_name(name): name for names in _SYNONYMS.values() for name in names}
    fields |= {"timestamp": "ts", "time": "ts", "id": "item_id", "age": "age_seconds", "horizon": "horizon_seconds"}
    given = []
    for word, header in options.columns:
        name = fields.get(fold_name(word)) or type_of_word(word)
        if name is None or name not in (*fields.values(), *COUNTED_TYPES):
            known = ", ".join(dict.fromkeys([*fields.values(), *COUNTED_TYPES]))
            raise InputError(
                f"--column gives {quoted(header)} to the field {quoted(word)}, but a field must be one of {known}"
            )
        given.append((name, header))
    return given
