"""The message that a rejected input becomes."""

from base64 import b64encode
from typing import NamedTuple

import msgspec

from hawkcast.broker.sender import Message
from hawkcast.events.decoding import Rejection
from hawkcast.worker.transport import KafkaMessage

DEAD_LETTER_VERSION = 1
# Escaping can make text six times longer. A letter that the broker refused for its size would stall the partition.
MAX_INPUT_BYTES = 128 * 1024
MAX_KEY_BYTES = 64 * 1024


class Rejected(NamedTuple):
    partition: int
    record: KafkaMessage
    rejection: Rejection


def dead_letter(topic: str, rejected: Rejected) -> Message:
    partition, record, rejection = rejected
    whole = rejection.input
    kept = whole and whole[:MAX_INPUT_BYTES]
    letter: dict[str, object] = {
        "version": DEAD_LETTER_VERSION,
        "reason": rejection.error.reason,
        "error": str(rejection.error),
        "topic": topic,
        "partition": partition,
        "offset": record.offset,
        "position": rejection.position,
        "truncated": kept != whole,
    }
    try:
        letter |= {"input": None if kept is None else kept.decode(), "encoding": "utf-8"}
    except UnicodeDecodeError:
        letter |= {"input": b64encode(kept or b"").decode(), "encoding": "base64"}
    return Message(record.key and record.key[:MAX_KEY_BYTES], msgspec.json.encode(letter))
