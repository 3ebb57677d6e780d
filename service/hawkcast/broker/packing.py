"""Events to messages of the events topic."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import msgspec

from hawkcast.broker.sender import ONCE_HEADER, Message
from hawkcast.events.event import Event

# A message takes no further event once its events pass this size, which is a quarter of Kafka's default limit.
FULL_MESSAGE_BYTES = 256 * 1024

_encode = msgspec.json.Encoder().encode


def pack_by_item(events: Iterable[Event]) -> list[Message]:
    """Each item's events go under its id, so that workers do not contend for an item."""
    groups: dict[str, list[Event]] = defaultdict(list)
    for event in events:
        groups[event.item_id].append(event)
    return [Message(item_id.encode(), value) for item_id, group in groups.items() for _, value in _split(group)]


def pack_once(events: list[Event], token: bytes) -> list[Message]:
    """Messages that count once, however often they are sent. They are few, since each costs a marker in Redis.

    A retry may reach another release than the first attempt did, so the split and the headers must never change.
    """
    return [
        Message(first.item_id.encode(), value, [(ONCE_HEADER, b"%s:%d" % (token, index))])
        for index, (first, value) in enumerate(_split(events) if events else ())
    ]


def _split(events: list[Event]) -> Iterator[tuple[Event, bytes]]:
    """Message values, each with its first event."""
    if len(whole := _value(events)) <= FULL_MESSAGE_BYTES:
        yield events[0], whole
        return
    start = size = 0
    for end, event in enumerate(events, 1):
        size += len(_encode(event))
        if size > FULL_MESSAGE_BYTES or end == len(events):
            yield events[start], _value(events[start:end])
            start, size = end, 0


def _value(events: list[Event]) -> bytes:
    return _encode(events[0] if len(events) == 1 else events)
