"""An input's rules, applied to many JSON messages at once. `inputs/rules.py` says what it may be sure of."""

from collections import Counter

import numpy as np

from hawkcast.arrays import Bools, Floats, Ints
from hawkcast.broker.messages import Messages
from hawkcast.events.event import TYPE_CODES
from hawkcast.events.limits import Limits
from hawkcast.events.scanning.drafts import NUMBER_FIELDS, Drafts
from hawkcast.events.scanning.scanner import BOOLEAN, NULL, TEXT, Cells
from hawkcast.events.scanning.values import among, are_ids, numbers, times
from hawkcast.events.table import PLAIN_TYPES, EventTable
from hawkcast.inputs import rules
from hawkcast.inputs.mapper import Mapper
from hawkcast.inputs.paths import RECORD_TIME, Source
from hawkcast.inputs.rules import EARLIEST_SECONDS, Input, Rule
from hawkcast.worker.input_cells import CellFinder, FoundCells

_UNSURE_LABEL = -2  # and -1 is any label that is not listed
# Beside the values that the rules list, these decide why a message is skipped. Null must come first.
_TELLING_LABELS = rules.ABSENT, "", "r"
_BLANK_COLUMNS = b"0", rules.ABSENT.encode()


def can_scan(input: Input) -> bool:
    reads_value = any(path.root == "value" for path in input.paths())
    return input.format == "json" and reads_value and input.item_pattern is None and any(map(_is_plain, input.rules))


def _is_plain(rule: Rule) -> bool:
    return rule.constants["type"] in PLAIN_TYPES and rule.fields.keys() <= {"item_id", "ts", *NUMBER_FIELDS}


class InputScanner:
    def __init__(self, mapper: Mapper, limits: Limits, dedupe: bool) -> None:
        self._mapper, self._rules, self._limits, self._dedupe = mapper, mapper.input.rules, limits, dedupe
        self._finder = CellFinder(mapper.input, limits)
        self._labels: dict[Source, list[str]] = {}
        for condition in (condition for rule in self._rules for condition in rule.when):
            known = self._labels.setdefault(condition.source, list(_TELLING_LABELS))
            known += sorted(condition.values - set(known))

    def scan(self, messages: Messages, sent_at: Floats, now: float) -> tuple[list[EventTable], Bools, Counter[str]]:
        """The events of the messages that it vouches for, which those are, and why any of them are skipped."""
        found = self._finder.find(messages)
        labels = {source: self._label_codes(found, source) for source in self._labels}
        is_sure, has_event, drafts = found.is_sure, np.zeros_like(found.is_sure), list[tuple[Ints, Drafts]]()
        for rule in self._rules:
            holds = is_sure.copy()
            for source, values, _, negated in rule.when:
                is_sure &= ~holds | (labels[source] != _UNSURE_LABEL)
                # The two negative codes index its end.
                is_listed = np.array([*(label in values for label in self._labels[source]), False, False])
                holds &= is_listed[labels[source]] != negated
            has_event |= holds
            if not _is_plain(rule):
                is_sure &= ~holds
            elif (rows := np.flatnonzero(holds)).size:
                drafts.append((rows, self._draft(rule, found, rows, sent_at, now)))
                is_sure[rows] &= drafts[-1][1].is_sure

        skipped = self._explain_skips(found, np.flatnonzero(is_sure & ~has_event), list(labels.values()), now)
        is_vouched = np.zeros(len(messages.rows), np.bool_)
        is_vouched[found.message[is_sure]] = True
        return [one.table(is_sure[rows], self._dedupe) for rows, one in drafts], is_vouched, skipped

    def _label_codes(self, found: FoundCells, source: Source) -> Ints:
        cells, data = found.first(source), found.messages.data
        codes, kinds = among(data, cells, [label.encode() for label in self._labels[source]]), cells[:, 0]
        codes[~((kinds == TEXT) | (kinds == BOOLEAN) | are_ids(data, cells, len(data)))] = _UNSURE_LABEL
        codes[kinds <= NULL] = 0
        return codes

    def _draft(self, rule: Rule, found: FoundCells, rows: Ints, sent_at: Floats, now: float) -> Drafts:
        data, message = found.messages.data, found.message[rows]
        cells: dict[str, Cells] = {name: found.first(rule.fields[name])[rows] for name in rule.fields.keys() - {"ts"}}
        code = sum(TYPE_CODES[rule.constants[name]] for name in ("type", "of") if name in rule.constants)
        drafts = Drafts(found.messages.raw, message, np.full(len(rows), code, np.uint8), cells["item_id"], self._limits)
        for name in cells.keys() & NUMBER_FIELDS.keys():
            drafts.set_number(name, cells[name])
        if rule.needs_old_row:
            drafts.is_sure &= among(data, cells["item_id"], _BLANK_COLUMNS) < 0
            drafts.is_sure &= numbers(data, cells["count"]) > 0 if "count" in cells else True
        if rule.constants["type"] == "totals":
            drafts.set_totals({name: found.first(source, NULL)[rows] for name, source in rule.totals.items()})
        drafts.set_event_ids([found.first(source)[rows] for source in rule.event_id])

        ts = sent_at[message]
        if source := rule.fields.get("ts"):
            written = found.first(source[:-1] if source[-1] == RECORD_TIME else source)[rows]
            ts = np.where((written[:, 0] <= NULL) & (source[-1] == RECORD_TIME), ts, times(data, written))
            drafts.is_sure &= ts >= EARLIEST_SECONDS
        drafts.set_times(ts, now)
        return drafts

    def _explain_skips(self, found: FoundCells, rows: Ints, labels: list[Ints], now: float) -> Counter[str]:
        """Messages with the same labels fare alike, so the mapper is asked about one of each kind."""
        skipped, kind_of_row = Counter[str](), np.zeros(len(rows), np.int64)
        if not rows.size:
            return skipped
        for codes in labels:
            mixed = kind_of_row * (codes.max() - _UNSURE_LABEL + 1) + codes[rows] - _UNSURE_LABEL
            kind_of_row = np.unique(mixed, return_inverse=True)[1]
        _, firsts, counts = np.unique(kind_of_row, return_index=True, return_counts=True)
        for kind, one in enumerate(found.messages.take(found.message[rows[firsts]]).one_by_one()):
            if skip := self._mapper.map(one.value, one.key, one.headers, now, now).skip:
                skipped[skip.reason] += int(counts[kind])
            else:
                found.is_sure[rows[kind_of_row == kind]] = False
        return skipped
