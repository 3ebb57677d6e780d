"""The messages of the events topic: one event, or an array of them."""

import msgspec
import numpy as np

from hawkcast.arrays import Bools, Floats, Ints
from hawkcast.events.event import COUNTED_TYPES, READING, TYPE_CODES, UNDO, Event
from hawkcast.events.limits import Limits
from hawkcast.events.scanning.drafts import NUMBER_FIELDS, Drafts
from hawkcast.events.scanning.scanner import ABSENT, LISTED_OBJECT, NULL, TEXT, Scanner
from hawkcast.events.scanning.values import among, times
from hawkcast.events.table import PLAIN_TYPES, EventTable

_READ = {"item_id", "type", "ts", "timestamp", "totals", "of", "event_id", *NUMBER_FIELDS}
_FIELDS = msgspec.structs.fields(Event)
_TYPE_WORDS = [name.encode() for name in PLAIN_TYPES]
_CODES = np.array([TYPE_CODES[name] for name in PLAIN_TYPES], np.uint8)


class NativeScanner:
    def __init__(self, limits: Limits, dedupe: bool) -> None:
        self._limits, self._dedupe = limits, dedupe
        paths = [*((field.name,) for field in _FIELDS), *(("totals", name) for name in COUNTED_TYPES)]
        self._scanner = Scanner(paths, limits.json_depth, splits_arrays=True)

    def scan(self, raw: bytes, values: Ints, received_at: Floats, now: float) -> tuple[EventTable, Bools]:
        """The events of the messages that it vouches for, and which those are. `values` says where each is."""
        data = np.frombuffer(raw, np.uint8)
        is_sure, message, cells = self._scanner.scan(data, values)
        kinds = {field.name: cells[field.name,][:, 0] for field in _FIELDS}

        word = among(data, cells["type",], _TYPE_WORDS)
        codes, is_plain = _CODES[word], (word >= 0) & (kinds["type"] == TEXT)
        if (undos := np.flatnonzero(codes == UNDO)).size:
            of = among(data, cells["of",][undos], _TYPE_WORDS[: len(COUNTED_TYPES)])
            codes[undos] += _CODES[of]
            is_plain[undos] &= (of >= 0) & (kinds["of"][undos] == TEXT)
        for field in _FIELDS:
            if field.name not in _READ:
                is_plain &= kinds[field.name] <= (NULL if field.default is None else ABSENT)

        drafts = Drafts(raw, message, codes, cells["item_id",], self._limits)
        ts = times(data, cells["ts",])
        if (untimed := np.flatnonzero(kinds["ts"] <= NULL)).size:
            others = cells["timestamp",][untimed]
            ts[untimed] = np.where(others[:, 0] <= NULL, received_at[message[untimed]], times(data, others))
        drafts.set_times(ts, now)
        for name in NUMBER_FIELDS:
            drafts.set_number(name, cells[name,])
        if (is_totals := codes == READING).any():
            is_plain &= ~is_totals | (kinds["totals"] == LISTED_OBJECT)
            drafts.set_totals({name: cells["totals", name] for name in COUNTED_TYPES})
        if self._dedupe:
            drafts.set_event_ids([cells["event_id",]])

        is_sure[message[~(drafts.is_sure & is_plain & (kinds["count"] != NULL))]] = False
        return drafts.table(is_sure[message], self._dedupe), is_sure
