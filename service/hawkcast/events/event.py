"""The event, as one message and as columns."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple, get_args

import msgspec
import numpy as np
from numpy.typing import NDArray

from hawkcast.arrays import Ints
from hawkcast.events.limits import MAX_COUNT, MAX_FOLLOWERS, MAX_SPAN_SECONDS
from hawkcast.shapes import FeatureValue as FeatureValue
from hawkcast.shapes import Outcome

CountedType = Literal["view", "reshare", "comment", "reaction"]
EventType = Literal[CountedType, "create", "delete", "restore", "flag", "resolve", "undo", "totals"]
COUNTED_TYPES: tuple[CountedType, ...] = get_args(CountedType)
EVENT_TYPES: tuple[EventType, ...] = get_args(EventType)
# A row's code is its type's. An undo, or a reading of one running total, adds the code of the type that it is of.
UNDO, READING = 16, 32
TYPE_CODES: dict[str, int] = {name: code for code, name in enumerate(EVENT_TYPES)} | {"undo": UNDO, "totals": READING}
CREATE, DELETE, RESTORE = TYPE_CODES["create"], TYPE_CODES["delete"], TYPE_CODES["restore"]
FLAG, RESOLVE = TYPE_CODES["flag"], TYPE_CODES["resolve"]
# What moderators do. It is no part of an item's traffic.
MODERATION_TYPES: tuple[EventType, ...] = ("flag", "resolve")
# What each code stands for: a type, and the counted type that it is of.
ROW_TYPES: dict[int, tuple[EventType, CountedType | None]] = {
    TYPE_CODES[name] + code: (name, of)
    for name in EVENT_TYPES
    for code, of in enumerate(COUNTED_TYPES if TYPE_CODES[name] >= UNDO else [None])
}
NO_READING = -1

# How many earlier items the author had, their mean log1p count of each type, their mean log1p delay from creation to
# an event, and their mean log1p age. All zero without a history.
AUTHOR_HISTORY_SIZE = len(COUNTED_TYPES) + 3
MAX_HISTORY_VALUE = 255.0

StaticFeatures = Mapping[str, FeatureValue]

if TYPE_CHECKING:
    # What `decoding.check_event` leaves in these fields.
    ItemId = str
    Timestamp = float
    Totals = dict[CountedType, float] | None
    UndoneType = CountedType | None
    EventId = str | None
    Factor = float | None
    Reason = str | None
    GivenOutcome = Outcome | None
else:
    ItemId = str | int
    Timestamp = int | float | str | None
    # Unknown fields are ignored, and producers may have had fields of these names. They are checked only where used.
    Totals = UndoneType = EventId = Factor = Reason = GivenOutcome = Any


class Event(msgspec.Struct, gc=False, omit_defaults=True):
    item_id: ItemId
    type: EventType
    ts: Timestamp = None  # type: ignore[assignment]
    count: (
        Annotated[int, msgspec.Meta(ge=0, le=MAX_COUNT)]
        | Annotated[float, msgspec.Meta(ge=0, le=MAX_COUNT, multiple_of=1)]
    ) = 1
    span_seconds: Annotated[float, msgspec.Meta(ge=0, le=MAX_SPAN_SECONDS)] | None = None
    followers: Annotated[float, msgspec.Meta(ge=0, le=MAX_FOLLOWERS)] | None = None
    author_id: ItemId | None = None
    features: dict[str, FeatureValue | None] | None = None
    author_history: list[float] | None = None
    totals: Totals = None
    of: UndoneType = None
    event_id: EventId = None
    timestamp: Any = None
    probability: Factor = None
    severity: Factor = None
    reason: Reason = None
    outcome: GivenOutcome = None

    def counts_by_type(self) -> Mapping[CountedType, float]:
        """Of a checked `totals` or `undo`."""
        return {self.of: self.count} if self.of else self.totals or {}


class EventColumns(NamedTuple):
    """Events side by side. `item` indexes an array of states, and unknown `followers` are NaN."""

    item: NDArray[np.int32]
    type: NDArray[np.uint8]
    ts: NDArray[np.float64]
    counts: NDArray[np.float64]
    span_seconds: NDArray[np.float32]
    followers: NDArray[np.float32]

    def take(self, rows: NDArray[np.bool_] | NDArray[np.int64] | slice) -> "EventColumns":
        return EventColumns._make(column[rows] for column in self)


def to_columns(events: Sequence[Event]) -> tuple[list[str], EventColumns]:
    """The distinct item ids of checked events, and the events with `item` indexing those ids."""
    return to_traced_columns(events)[:2]


def to_traced_columns(events: Sequence[Event]) -> tuple[list[str], EventColumns, Ints]:
    """The same, and the event that each row came from.

    Row i is event i. A `totals` event takes a row for each type, and those after its first are put at the end.
    """
    rows: dict[str, int] = {}
    row_of, nan = rows.setdefault, np.nan
    columns = EventColumns(
        item=np.array([row_of(event.item_id, len(rows)) for event in events], np.int32),
        type=np.frombuffer(bytearray([TYPE_CODES[event.type] for event in events]), np.uint8),
        ts=np.array([event.ts for event in events], np.float64),
        counts=np.array([event.count for event in events], np.float64),
        span_seconds=np.array([event.span_seconds or 0.0 for event in events], np.float32),
        followers=np.array([nan if event.followers is None else event.followers for event in events], np.float32),
    )
    places, further, codes, counts = np.arange(len(events)), list[int](), list[int](), list[float]()
    for place in np.flatnonzero(columns.type >= UNDO).tolist():
        (name, count), *others = events[place].counts_by_type().items()
        columns.type[place] += TYPE_CODES[name]
        columns.counts[place] = count
        for name, count in others:
            further.append(place)
            codes.append(READING + TYPE_CODES[name])
            counts.append(count)
    if further:
        places = np.append(places, further)
        columns = columns.take(places)
        columns.type[len(events) :], columns.counts[len(events) :] = codes, counts
    return list(rows), columns, places


def row_event(item_id: str, code: int, ts: float, count: int, span_seconds: float, followers: float) -> Event:
    """The event that one row stands for."""
    name, of = ROW_TYPES[code]
    known_followers = followers if followers >= 0 else None
    if name == "totals" and of:
        return Event(item_id, name, ts, followers=known_followers, totals={of: count})
    return Event(item_id, name, ts, count, span_seconds or None, known_followers, of=of)
