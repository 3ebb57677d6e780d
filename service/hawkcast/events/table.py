"""The checked events of many messages, as the worker hands them to the store."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hawkcast.arrays import Ints
from hawkcast.events.event import COUNTED_TYPES, Event, EventColumns, to_traced_columns
from hawkcast.events.repeats import repeat_token

# Their columns say all that there is to know of them.
PLAIN_TYPES = (*COUNTED_TYPES, "undo", "totals")


class EventTable(NamedTuple):
    """Events are numbered from 0. They need not be in the order of their messages, but those of one message are."""

    item_ids: list[bytes]
    columns: EventColumns
    event_of_row: Ints  # a `totals` event has a row for each type
    row_of_event: Ints  # its first
    message_of_event: Ints
    whole: dict[int, Event]  # the events that are not of a plain type
    tokens: dict[int, bytes]  # of the events with an `event_id`, if repeats are to be dropped


def table_of(events: Sequence[Event], message_of_event: Sequence[int] | Ints, dedupe: bool) -> EventTable:
    item_ids, columns, event_of_row = to_traced_columns(events)
    identified = [number for number, event in enumerate(events) if event.event_id is not None] if dedupe else []
    return EventTable(
        [item_id.encode() for item_id in item_ids],
        columns,
        event_of_row,
        np.arange(len(events)),
        np.array(message_of_event, np.int64),
        {number: event for number, event in enumerate(events) if event.type not in PLAIN_TYPES},
        {number: repeat_token(events[number]) for number in identified},
    )


class TableBuilder:
    """Joins tables, and knows all along how many events and items they come to."""

    def __init__(self) -> None:
        self.events = self._rows = 0
        self._items: dict[bytes, int] = {}
        self._parts: list[EventTable] = []

    @property
    def items(self) -> int:
        return len(self._items)

    def add(self, table: EventTable, first_message: int = 0) -> None:
        if not len(table.row_of_event):
            return
        items, first = self._items, self.events
        places = np.array([items.setdefault(item_id, len(items)) for item_id in table.item_ids], np.int32)
        moved = EventTable(
            [],
            table.columns._replace(item=places[table.columns.item]),
            table.event_of_row + first,
            table.row_of_event + self._rows,
            table.message_of_event + first_message,
            {first + number: event for number, event in table.whole.items()},
            {first + number: token for number, token in table.tokens.items()},
        )
        self._parts.append(moved)
        self.events, self._rows = first + len(table.row_of_event), self._rows + len(table.event_of_row)

    def build(self) -> EventTable:
        parts = self._parts or [table_of([], [], dedupe=False)]
        return EventTable(
            list(self._items),
            EventColumns._make(map(np.concatenate, zip(*(part.columns for part in parts), strict=True))),
            np.concatenate([part.event_of_row for part in parts]),
            np.concatenate([part.row_of_event for part in parts]),
            np.concatenate([part.message_of_event for part in parts]),
            {number: event for part in parts for number, event in part.whole.items()},
            {number: token for part in parts for number, token in part.tokens.items()},
        )
