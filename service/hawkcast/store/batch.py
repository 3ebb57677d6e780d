"""A batch of checked events, and which of them a shard has yet to count."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hawkcast.arrays import Bools, Floats, Ints
from hawkcast.events.table import EventTable, TableBuilder
from hawkcast.store.offsets import OffsetRange


class EventBatch(NamedTuple):
    """The messages in some ranges of offsets, numbered from 0 in the order of each log, and their events."""

    log_id: str
    ranges: Sequence[OffsetRange]
    partitions: Ints
    offsets: Ints
    sent_at: Floats
    once_tokens: Mapping[int, bytes]  # of the messages that may be retried copies of another with the same token
    events: EventTable

    def uncounted(self, stored_offsets: Mapping[int, int]) -> Bools:
        """By message. A range that starts after the stored offset is left for the next fetch, which starts there."""
        wanted = np.ones(len(self.offsets), np.bool_)
        for partition, start, _ in self.ranges:
            if (stored := stored_offsets[partition]) != start:
                wanted &= (self.partitions != partition) | ((self.offsets >= stored) & (stored > start))
        return wanted


class BatchBuilder:
    def __init__(self) -> None:
        self.events, self.markers = TableBuilder(), 0
        self._messages: list[tuple[Ints, Ints, Floats]] = []
        self._once_tokens: dict[int, bytes] = {}
        self._count = 0

    def add(
        self, partitions: Ints, offsets: Ints, sent_at: Floats, tables: Iterable[EventTable], once: Mapping[int, bytes]
    ) -> None:
        """`tables` and `once` number these messages from 0."""
        for table in tables:
            self.events.add(table, self._count)
            self.markers += len(table.tokens)
        self._once_tokens |= {self._count + message: token for message, token in once.items()}
        self._messages.append((partitions.copy(), offsets.copy(), sent_at))
        self._count, self.markers = self._count + len(offsets), self.markers + len(once)

    def build(self, log_id: str, ranges: Sequence[OffsetRange]) -> EventBatch:
        partitions, offsets, sent_at = map(np.concatenate, zip(*self._messages, strict=True))
        return EventBatch(log_id, ranges, partitions, offsets, sent_at, self._once_tokens, self.events.build())
