"""A simulated classifier that flags some of the demo's items."""

import asyncio
import time
from collections.abc import Callable, Sequence

import numpy as np

from hawkcast.broker.packing import pack_by_item
from hawkcast.broker.sender import Sender
from hawkcast.datasets.dataset import Dataset
from hawkcast.events.event import Event
from hawkcast.events.times import MINUTE
from hawkcast.settings import Settings

_FLAGGED_SHARE = 0.12
_MEAN_DELAY_SECONDS = 10 * MINUTE
_STALL_SECONDS = 30
# Each reason's severity, and its share of the flags.
_REASONS = {
    "Spam": (1, 0.35),
    "Misleading claim": (2, 0.25),
    "Harassment": (4, 0.2),
    "Scam link": (5, 0.15),
    "Threat of violence": (10, 0.05),
}


def simulate_flags(dataset: Dataset, seed: int) -> list[Event]:
    """In time order. Whether an item is flagged has nothing to do with its size."""
    rng, flags = np.random.default_rng([seed, 1]), []
    for item in np.flatnonzero(rng.random(len(dataset)) < _FLAGGED_SHARE).tolist():
        reason = str(rng.choice(list(_REASONS), p=[share for _, share in _REASONS.values()]))
        ts = float(dataset.created_at[item]) + rng.exponential(_MEAN_DELAY_SECONDS)
        probability, severity = round(rng.uniform(0.3, 0.99), 2), _REASONS[reason][0]
        flags.append(
            Event(dataset.item_ids[item], "flag", ts, probability=probability, severity=severity, reason=reason)
        )
    return sorted(flags, key=lambda flag: flag.ts)


async def send_flags(flags: Sequence[Event], settings: Settings, wanted: Callable[[Event], bool] | None = None) -> None:
    """Each as it falls due. Sending one again changes nothing."""
    sender = Sender(settings, _STALL_SECONDS)
    try:
        while flags:
            await asyncio.sleep(flags[0].ts - time.time())
            now = time.time()
            due = [flag for flag in flags if flag.ts <= now]
            await sender.send(settings.events_topic, pack_by_item(filter(wanted, due)))
            flags = flags[len(due) :]
    finally:
        await sender.close()
