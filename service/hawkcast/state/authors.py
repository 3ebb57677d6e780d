"""Author history: how an author's earlier items had done when a new one was created."""

from hashlib import blake2b

import numpy as np

from hawkcast.arrays import Floats
from hawkcast.events.event import AUTHOR_HISTORY_SIZE
from hawkcast.state.item_state import States

RECENT_ITEMS = 8
# The record stores a history in steps of this size, so training must see the same steps.
HISTORY_STEP = 1 / 256


def id_hash(text: str) -> int:
    """A 64-bit name for an id, never 0."""
    return int.from_bytes(blake2b(text.encode(), digest_size=8).digest(), "little") or 1


def outcomes(states: States) -> tuple[Floats, Floats]:
    """Each created item's counts by type, and the mean delay in seconds from its creation to an event."""
    counts = states["counts"]
    total = counts.sum(axis=1)
    mean_event_age = states["age_sums"].sum(axis=1) / np.maximum(total, 1)
    delay_seconds = np.nan_to_num(states["last_at"] - mean_event_age - states["created_at"], nan=0, neginf=0)
    return counts, np.where(total > 0, np.maximum(delay_seconds, 0), 0.0)


def summarise(counts: Floats, mean_delay_seconds: Floats, age_seconds: Floats) -> Floats:
    """The `author_history` of a new item, from the outcomes and ages of up to RECENT_ITEMS earlier ones."""
    if not len(counts):
        return np.zeros(AUTHOR_HISTORY_SIZE)
    delays = mean_delay_seconds[counts.sum(axis=1) > 0]
    log_delay = np.log1p(delays).mean() if len(delays) else 0.0
    return as_stored(np.array([len(counts), *np.log1p(counts).mean(axis=0), log_delay, np.log1p(age_seconds).mean()]))


def as_stored(history: Floats) -> Floats:
    return np.rint(history / HISTORY_STEP) * HISTORY_STEP
