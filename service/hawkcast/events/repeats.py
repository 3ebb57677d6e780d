"""Events that repeat an `event_id`. Time here is Kafka's, so reading the log again gives the same answers."""

from hashlib import blake2b

import msgspec

from hawkcast.events.event import Event

_encode = msgspec.json.Encoder().encode


def repeat_token(event: Event) -> bytes:
    """Ids need only be unique within an item and type, so an undo may carry the id of what it takes back."""
    return blake2b(_encode([event.item_id, event.type, event.of, event.event_id]), digest_size=12).hexdigest().encode()


def is_repeat(counted_sent_at: float | None, sent_at: float, dedupe_seconds: float) -> bool:
    """`counted_sent_at` is of the last event with the same token that was counted, which may have been sent later."""
    return counted_sent_at is not None and abs(sent_at - counted_sent_at) <= dedupe_seconds
