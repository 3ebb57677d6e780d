"""An item's counted events as bytes, in a bounded number of rows.

A busy item's neighbouring events are merged into rows that remember how many they were, and when the first and the last
came. Training never sees a merged row, which it would take for a bin: `spread` turns it back into events.
"""

import math
import struct

import numpy as np
from numpy.typing import NDArray

from hawkcast.arrays import Floats, Ints
from hawkcast.events.event import READING, TYPE_CODES, UNDO, Event

MAX_ROWS = 4096

ROW = np.dtype(
    [
        ("ts", "<f8"),
        ("count", "<f8"),
        ("span_seconds", "<f4"),
        ("followers", "<f4"),
        ("width_seconds", "<f4"),  # from the first of the merged events to `ts`, which is the last
        ("merged", "<f4"),  # how many events the row stands for
        ("type", "u1"),
    ]
)
EventRows = NDArray[np.void]

_pack = struct.Struct("<ddffffB").pack
_KEPT_RECORDS = 32


def pack_event(event: Event) -> bytes:
    followers = math.nan if event.followers is None else event.followers
    if (code := TYPE_CODES[event.type]) < UNDO:
        return _pack(event.ts, event.count, event.span_seconds or 0.0, followers, 0.0, 1.0, code)
    counts = event.counts_by_type().items()
    return b"".join(_pack(event.ts, count, 0.0, followers, 0.0, 1.0, code + TYPE_CODES[of]) for of, count in counts)


def squeeze(rows: EventRows, wanted: int = MAX_ROWS * 3 // 4) -> EventRows:
    """At most `wanted` rows with the same totals. The merges that move events least in time come first."""
    rows = rows[np.argsort(rows["ts"], kind="stable")]
    lanes = _lanes(rows)
    order = np.argsort(lanes, kind="stable")
    rows, lanes = rows[order], lanes[order]
    while (surplus := len(rows) - wanted) > 0:
        starts = rows["ts"] - rows["width_seconds"]
        cost = (rows["merged"][:-1] + rows["merged"][1:]) * (rows["ts"][1:] - np.minimum(starts[:-1], starts[1:]))
        # Lanes mix only if an item has thousands of them, and types never do.
        cost[lanes[:-1] != lanes[1:]] = np.finfo(np.float64).max
        is_first = np.diff(rows["type"], prepend=0) != 0
        # A counter's first reading may be a baseline.
        cost[is_first[1:] | (is_first & (rows["type"] >= READING))[:-1]] = np.inf
        chosen = np.zeros(len(cost), np.bool_)
        chosen[np.argsort(cost, kind="stable")[: min(surplus, len(rows) // 4 + 1)]] = True
        # Of a run of chosen pairs, every second one, so that no row merges twice in a pass.
        place = np.arange(len(chosen))
        left = np.flatnonzero(chosen & ((place - np.maximum.accumulate(np.where(chosen, -1, place))) % 2 == 1))
        rows[left + 1] = _merge(rows[left], rows[left + 1])
        rows, lanes = np.delete(rows, left), np.delete(lanes, left)
    return rows


def spread(rows: EventRows, max_events: int, rng: np.random.Generator) -> EventRows:
    """Unmerged events in time order. If there would be more than about `max_events`, each counts for several."""
    merged = rows["merged"].astype(np.float64)
    if merged.sum() > len(rows):
        sizes = np.maximum(np.ceil(merged * min(max_events / merged.sum(), 1)), merged.clip(max=2)).astype(np.int64)
        rows, size = rows.repeat(sizes), sizes.repeat(sizes)
        nth = np.arange(len(rows)) - (sizes.cumsum() - sizes).repeat(sizes)
        # Reports come at even steps and single events at random. The first and the last stay where they were.
        is_free = (nth > 0) & (nth < size - 1) & (rows["span_seconds"] == 0) & (size == merged.repeat(sizes))
        rows["ts"] -= rows["width_seconds"] * np.where(is_free, rng.random(len(rows)), nth / np.maximum(size - 1, 1))
        rows["count"] = rows["count"] // size + (nth < rows["count"] % size)
    return rows[np.argsort(rows["ts"], kind="stable")]


def _lanes(rows: EventRows) -> Ints:
    """Rows merge only with their like: of one type, with about the same span and about as many followers."""
    followers = np.nan_to_num(rows["followers"], nan=-1)
    # The features hold the most followers so far, so the events that set that record stay as they are.
    records = np.flatnonzero(np.diff(np.maximum.accumulate(followers), prepend=-1) > 0)[-_KEPT_RECORDS:]
    audience = np.where(followers < 0, 0, 1 + np.floor(np.log1p(followers.clip(0))))
    audience[records] = 64 + np.arange(len(records))
    lanes: Ints = ((rows["type"] * 128.0 + np.ceil(np.log2(1 + rows["span_seconds"]))) * 128 + audience).astype(int)
    return lanes


def _merge(earlier: EventRows, later: EventRows) -> EventRows:
    def mean(field: str, weight: str) -> Floats:
        total = earlier[weight] + later[weight]
        share = np.divide(earlier[weight], total, out=np.zeros(len(total)), where=total > 0)
        value: Floats = later[field] + share * (earlier[field] - later[field])
        return value

    rows = later.copy()
    rows["ts"] = np.maximum(earlier["ts"], later["ts"])
    rows["width_seconds"] = rows["ts"] - np.minimum(*(one["ts"] - one["width_seconds"] for one in (earlier, later)))
    rows["followers"], rows["span_seconds"] = mean("followers", "count"), mean("span_seconds", "merged")
    rows["count"] += earlier["count"]
    rows["merged"] += earlier["merged"]
    # Of two running totals, the later says all.
    is_reading = later["type"] >= READING
    rows[is_reading] = later[is_reading]
    return rows
