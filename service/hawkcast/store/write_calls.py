"""One write to one shard, cut into calls of `lua/write.lua` that each stay within the limit on arguments."""

from typing import NamedTuple

import msgspec

from hawkcast.settings import Settings
from hawkcast.state.record import STAMP_BYTES
from hawkcast.store.cases import CaseChanges
from hawkcast.store.connection import MAX_ARGUMENTS, Call
from hawkcast.store.keys import Shard
from hawkcast.store.repeats import Marker
from hawkcast.store.schedule import delays_ms

# A piece has a key and a record for each of its items, and as many markers.
_PIECE_ITEMS = MAX_ARGUMENTS // 3


class Write(NamedTuple):
    fences: list[dict[str, str]]
    stamp: bytes
    shard_stamp_seen: bytes
    keys: list[bytes]
    stamps_seen: bytes
    urgencies: bytes
    records: list[bytes]
    markers: dict[bytes, Marker]
    cases: CaseChanges
    authors: list[tuple[int, str]]  # the row of each create's item, and its author's mark


def write_calls(shard: Shard, write: Write, settings: Settings) -> list[Call]:
    shard_keys = [shard.offsets, shard.due, shard.queue_of(None, flagged=True), shard.reviews, shard.erased]
    marker_keys, markers, cases = list(write.markers), list(write.markers.values()), write.cases

    # Each step is a piece's first row, whether it is checked, and whether it is stored. All are checked first.
    steps = [(start, True, False) for start in range(_PIECE_ITEMS, len(write.keys), _PIECE_ITEMS)]
    steps += [(start, start == 0, True) for start in range(0, max(len(write.keys), len(markers), 1), _PIECE_ITEMS)]
    calls: list[Call] = []
    for step, (start, checks, stores) in enumerate(steps, 1):
        stop, is_last = start + _PIECE_ITEMS, step == len(steps)
        stored = slice(start, stop if stores else start)
        header = {
            "step": step,
            "is_last": is_last,
            "checks": checks,
            "stores": stores,
            "fences": write.fences,
            "delays_ms": delays_ms(settings),
            "id_start": len(shard.item_prefix) + 1,
            "ttl_ms": str(round(settings.item_ttl_seconds * 1000)),
            "markers": markers[stored],
            "authors": [(row - start, mark) for row, mark in write.authors if start <= row < stored.stop],
            "flagged": [row - start for row in cases.flagged if start <= row < stored.stop],
            "unflagged": [row - start for row in cases.unflagged if start <= row < stored.stop],
            "reviews": cases.reviews if is_last else [],
        }
        seen = write.shard_stamp_seen, write.stamps_seen[start * STAMP_BYTES : stop * STAMP_BYTES]
        arguments = [msgspec.json.encode(header), write.stamp, *seen, write.urgencies[start:stop]]
        calls.append((shard_keys + write.keys[start:stop] + marker_keys[stored], arguments + write.records[stored]))
    return calls
