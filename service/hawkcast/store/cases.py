"""What flags and resolutions change in a write, and the reviews that wait to be measured."""

from collections.abc import Iterable
from typing import NamedTuple

import msgspec
import numpy as np

from hawkcast.events.event import Event
from hawkcast.state.cases import NO_CASE, Case
from hawkcast.state.item_state import States
from hawkcast.state.record import Records
from hawkcast.store.connection import Store
from hawkcast.store.keys import Shard

_TAKE_AT_ONCE = 1000


class FinishedReview(NamedTuple):
    item_id: str
    resolved_at: float
    is_removed: bool
    waited_seconds: float | None  # since it was flagged, if it was
    prevents: bool  # a second removal prevents nothing more


class CaseChanges(NamedTuple):
    """Rows of the records that are written, and the reviews as JSON."""

    flagged: list[int]
    unflagged: list[int]
    reviews: list[str]


def apply_cases(records: Records, before: States, events: Iterable[tuple[int, Event]]) -> CaseChanges:
    """Add flags and resolutions, each with its record's row. Call it after the fold, which deletes and restores."""
    touched = set(np.flatnonzero(before["deleted"] != records.states["deleted"]).tolist()) & records.cases.keys()
    reviews = []
    for row, event in sorted(events, key=lambda pair: (pair[1].ts, pair[1].type)):
        old = records.cases.get(row, NO_CASE)
        records.cases[row] = new = old.after(event)
        if new != old:
            touched.add(row)
        if review := _review(event.item_id, old, new):
            reviews.append(msgspec.json.encode(review).decode())
    flagged = {row for row in touched if records.cases[row].flag and not records.states["deleted"][row]}
    return CaseChanges(sorted(flagged), sorted(touched - flagged), reviews)


def _review(item_id: str, old: Case, new: Case) -> FinishedReview | None:
    """A resolution that only repeats the standing one is no further review."""
    was, now = old.resolution, new.resolution
    if now is None or (was and was.outcome == now.outcome):
        return None
    waited_seconds = now.ts - old.opened_at if old.flag else None
    return FinishedReview(item_id, now.ts, new.is_removed, waited_seconds, new.is_removed and not old.is_removed)


async def take_reviews(store: Store, shard: Shard) -> list[FinishedReview]:
    members = await store.run("take_due", [shard.reviews], [0, _TAKE_AT_ONCE])
    return [msgspec.json.decode(member, type=FinishedReview) for member in members]
