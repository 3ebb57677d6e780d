"""The message that a rejected input becomes, and sending it."""

import logging
import math
import time
from base64 import b64encode
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import msgspec

from hawkcast import metrics
from hawkcast.broker.messages import KafkaMessage
from hawkcast.broker.sender import Message, Sender
from hawkcast.events.decoding import Rejection
from hawkcast.settings import Settings

log = logging.getLogger(__name__)

DEAD_LETTER_VERSION = 1
# Escaping can make text six times longer. A letter that the broker refused for its size would stall the partition.
MAX_INPUT_BYTES = 128 * 1024
MAX_KEY_BYTES = 64 * 1024
LOG_EVERY_SECONDS = 60


class Rejected(NamedTuple):
    record: KafkaMessage
    rejection: Rejection


class DeadLetters:
    def __init__(self, sender: Sender, settings: Settings) -> None:
        self._sender, self._topic = sender, settings.dead_letters_topic
        self._sent_up_to: dict[tuple[str, int], int] = {}
        self._logged_at: dict[str, float] = {}
        self._unlogged = Counter[str]()

    async def send(self, topic: str, log_id: str, rejected: Sequence[Rejected]) -> None:
        # While Redis refuses writes, the same messages come round again and again.
        fresh = [
            one for one in rejected if one.record.offset > self._sent_up_to.get((log_id, one.record.partition), -1)
        ]
        if not fresh:
            return
        await self._sender.send(self._topic, (dead_letter(topic, one) for one in fresh))
        for record, rejection in fresh:
            self._sent_up_to[log_id, record.partition] = record.offset
            metrics.DEAD_LETTERS.labels(rejection.error.reason).inc()
        self._unlogged[topic] += len(fresh)
        if time.monotonic() >= self._logged_at.get(topic, -math.inf) + LOG_EVERY_SECONDS:
            self._log_example(topic, fresh[-1])

    def _log_example(self, topic: str, example: Rejected) -> None:
        count, (record, rejection) = self._unlogged.pop(topic), example
        letters = "a dead letter" if count == 1 else f"{count:,} dead letters"
        place = f"partition {record.partition}, offset {record.offset}"
        log.warning(
            "%s gave %s, now in %s; the latest is from %s: %s", topic, letters, self._topic, place, rejection.error
        )
        self._logged_at[topic] = time.monotonic()


def dead_letter(topic: str, rejected: Rejected) -> Message:
    record, rejection = rejected
    whole = rejection.input
    kept = whole and whole[:MAX_INPUT_BYTES]
    letter: dict[str, object] = {
        "version": DEAD_LETTER_VERSION,
        "reason": rejection.error.reason,
        "error": str(rejection.error),
        "topic": topic,
        "partition": record.partition,
        "offset": record.offset,
        "position": rejection.position,
        "truncated": kept != whole,
    }
    try:
        letter |= {"input": None if kept is None else kept.decode(), "encoding": "utf-8"}
    except UnicodeDecodeError:
        letter |= {"input": b64encode(kept or b"").decode(), "encoding": "base64"}
    return Message(record.key and record.key[:MAX_KEY_BYTES], msgspec.json.encode(letter))
