"""A batch of checked events, and which of them a shard has yet to count."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from hawkcast.arrays import Bools
from hawkcast.events.event import Event
from hawkcast.events.repeats import repeat_token
from hawkcast.store.offsets import OffsetRange


class OnceMessage(NamedTuple):
    """A message that may be a retried copy of another with the same token."""

    token: bytes
    rows: slice


class IdentifiedEvent(NamedTuple):
    """An event with an `event_id`, while `dedupe_seconds` is above 0."""

    row: int
    token: bytes
    sent_at: float


@dataclass
class EventBatch:
    log_id: str
    events: list[Event] = field(default_factory=list)
    offsets: list[int] = field(default_factory=list)  # of each event's message
    ranges: dict[OffsetRange, slice] = field(default_factory=dict)  # the rows that each range of offsets gave
    once_messages: list[OnceMessage] = field(default_factory=list)
    identified: list[IdentifiedEvent] = field(default_factory=list)

    def identify(self, first_row: int, sent_at: Iterable[float]) -> None:
        """Note the ids of the events from this row on, each of which has its time in `sent_at`."""
        for row, at in zip(range(first_row, len(self.events)), sent_at, strict=False):
            if self.events[row].event_id is not None:
                self.identified.append(IdentifiedEvent(row, repeat_token(self.events[row]), at))

    def add_message(self, offset: int, events: list[Event], once_token: bytes | None) -> None:
        if once_token is not None:
            self.once_messages.append(OnceMessage(once_token, slice(len(self.events), len(self.events) + len(events))))
        self.events += events
        self.offsets += [offset] * len(events)

    def uncounted(self, stored_offsets: Mapping[int, int], counted_tokens: Sequence[bytes]) -> Bools:
        """A range that starts after the stored offset is left for the next fetch, which starts at that offset."""
        wanted = np.ones(len(self.events), np.bool_)
        for (partition, start, _), rows in self.ranges.items():
            if stored_offsets[partition] < start:
                wanted[rows] = False
            elif stored_offsets[partition] > start:
                wanted[rows] = np.array(self.offsets[rows]) >= stored_offsets[partition]
        seen = set(counted_tokens)
        for token, rows in self.once_messages:
            if token in seen:
                wanted[rows] = False
            elif wanted[rows].any():
                seen.add(token)
        return wanted
