"""Where the values at an input's paths are, in many JSON messages at once. It mirrors `inputs/documents.py`."""

import numpy as np

from hawkcast.arrays import Bools, Ints
from hawkcast.broker.messages import Messages
from hawkcast.events.limits import Limits
from hawkcast.events.scanning import scanner
from hawkcast.events.scanning.scanner import ABSENT, ARRAY, LISTED_OBJECT, NULL, OBJECT, TEXT, Cells, Scanner
from hawkcast.events.scanning.values import are_printable
from hawkcast.inputs.framing import KEY_HEADER, VALUE_HEADER
from hawkcast.inputs.paths import Path, Source
from hawkcast.inputs.rules import Input

# No field can be an array, so this kind sends whatever uses the cell to the careful path.
_UNSURE = ARRAY
_SCHEMA_ID_BYTES = 5
_JSON_STARTS = list(b'{"')
_ENVELOPE_PATHS: dict[str | None, list[scanner.Path]] = {
    "debezium": [("op",)],
    "cloudevents": [("type",), ("data_base64",)],
}


class FoundCells:
    """One row for each message that is a JSON object."""

    def __init__(self, messages: Messages, message: Ints, cells: dict[scanner.Path, Cells], is_sure: Bools) -> None:
        self.messages, self.message, self.is_sure = messages, message, is_sure
        self._cells, self._found = cells, dict[Path, Cells]()

    def first(self, source: Source, otherwise: int = ABSENT) -> Cells:
        """The first value that is not null. Where there is none, the kind is at least `otherwise`."""
        cells = self._at(source[0]) if source else np.zeros((len(self.message), 3), np.int32)
        for path in source[1:]:
            if (is_empty := cells[:, :1] <= NULL).any():
                cells = np.where(is_empty, self._at(path), cells)
        return cells if otherwise == ABSENT else np.maximum(cells, np.array([otherwise, 0, 0], np.int32))

    def _at(self, path: Path) -> Cells:
        if path not in self._found:
            self._found[path] = self._inside(path.steps) if path.root == "value" else self._outside(path)
        return self._found[path]

    def _inside(self, steps: scanner.Path) -> Cells:
        cells = self._cells[steps].copy()
        for length in range(1, len(steps)):
            kinds = self._cells[steps[:length]][:, 0]
            cells[(kinds > NULL) & (kinds != LISTED_OBJECT) & (kinds != OBJECT), 0] = _UNSURE
        return cells

    def _outside(self, path: Path) -> Cells:
        messages = self.messages.take(self.message)
        if path.root == "headers":
            spans = messages.header(path.steps[0])
            is_text = are_printable(messages.data, spans)
        else:
            spans = messages.rows["key"]
            is_text = are_printable(messages.data, spans) & ~messages.has_header(KEY_HEADER)
            is_text &= ~np.isin(messages.data[spans[:, 0]], _JSON_STARTS) & (path == Path("key", ()))
        kinds = np.where((spans[:, 0] < 0) & (path.root != "timestamp"), ABSENT, np.where(is_text, TEXT, _UNSURE))
        return np.column_stack([kinds, spans.clip(0) * (kinds == TEXT)[:, None]]).astype(np.int32)


class CellFinder:
    def __init__(self, input: Input, limits: Limits) -> None:
        self._preset = input.preset
        paths = [path.steps for path in input.paths() if path.root == "value"] + _ENVELOPE_PATHS.get(input.preset, [])
        wrapped = [("schema",), *(("payload", *path) for path in paths)] if input.preset == "debezium" else []
        self._scanner = Scanner(paths + wrapped, limits.json_depth)

    def find(self, messages: Messages) -> FoundCells:
        spans = messages.rows["value"].copy()
        is_framed = (spans[:, 1] - spans[:, 0] > _SCHEMA_ID_BYTES) & (messages.data[spans[:, 0]] == 0)
        spans[is_framed, 0] += _SCHEMA_ID_BYTES
        _, message, cells = self._scanner.scan(messages.data, spans)
        is_sure = ~messages.has_header(VALUE_HEADER)[message]
        if self._preset == "debezium":
            cells = _without_schema(cells)
            is_sure &= cells["op",][:, 0] != ABSENT
        elif self._preset == "cloudevents":
            is_sure &= ~messages.has_header("ce_type", any_case=True)[message]
            is_sure &= (cells["type",][:, 0] != ABSENT) & (cells["data_base64",][:, 0] <= NULL)
        return FoundCells(messages, message, cells, is_sure)


def _without_schema(cells: dict[scanner.Path, Cells]) -> dict[scanner.Path, Cells]:
    """Debezium's JSON converter may wrap a change in an object that has only `schema` and `payload`."""
    is_wrapped = cells[()][:, 0] == LISTED_OBJECT
    for path, found in cells.items():
        if len(path) == 1:
            is_wrapped &= (found[:, 0] != ABSENT) == (path[0] in ("schema", "payload"))
    if not is_wrapped.any():
        return cells
    inner = [path for path in cells if ("payload", *path) in cells]
    return {path: np.where(is_wrapped[:, None], cells["payload", *path], cells[path]) for path in inner}
