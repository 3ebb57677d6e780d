"""The event, as one message and as columns."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Literal, NamedTuple, get_args

import msgspec
import numpy as np
from numpy.typing import NDArray

from hawkcast.events.limits import MAX_COUNT, MAX_FOLLOWERS, MAX_SPAN_SECONDS
from hawkcast.shapes import FeatureValue as FeatureValue

CountedType = Literal["view", "reshare", "comment", "reaction"]
EventType = Literal[CountedType, "create", "delete"]
COUNTED_TYPES: tuple[CountedType, ...] = get_args(CountedType)
EVENT_TYPES: tuple[EventType, ...] = get_args(EventType)
TYPE_CODES: dict[str, int] = {name: code for code, name in enumerate(EVENT_TYPES)}
CREATE, DELETE = TYPE_CODES["create"], TYPE_CODES["delete"]

# How many earlier items the author had, their mean log1p count of each type, their mean log1p delay from creation to
# an event, and their mean log1p age. All zero without a history.
AUTHOR_HISTORY_SIZE = len(COUNTED_TYPES) + 3
MAX_HISTORY_VALUE = 255.0

StaticFeatures = Mapping[str, FeatureValue]

if TYPE_CHECKING:
    # What `decoding.check_event` leaves in these fields.
    ItemId = str
    Timestamp = float
else:
    ItemId = str | int
    Timestamp = int | float | str | None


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
    return list(rows), columns
