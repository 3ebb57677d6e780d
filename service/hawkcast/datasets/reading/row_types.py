"""What each row of an events file is: the words in its `type` and `of` columns, as the codes of `ROW_TYPES`."""

from collections.abc import Mapping

import numpy as np
import polars as pl
from numpy.typing import NDArray

from hawkcast.datasets.reading.cells import CellReader
from hawkcast.datasets.reading.chunk import Chunk
from hawkcast.datasets.reading.names import fold_name, type_of_word
from hawkcast.errors import InputError, quoted
from hawkcast.events.event import COUNTED_TYPES, EVENT_TYPES, READING, TYPE_CODES, UNDO

Codes = NDArray[np.uint8]

# A `totals` row with no `of` has its readings in an object.
SEVERAL_READINGS = 252
_MODERATION, _SKIP, _UNKNOWN = 253, 254, 255
_MODERATION_WORDS = ("flag", "resolve")


class TypeReader:
    def __init__(self, cells: CellReader) -> None:
        self._path, self._notices = cells.source.path, cells.notices
        self._given_codes = {fold_name(word): _code(name) for word, name in cells.options.event_types.items()}
        default = cells.options.default_type
        self._default_code = _UNKNOWN if default is None else _code(default)

    def read(self, chunk: Chunk, header: str | None) -> Codes:
        """Rows that are not traffic are marked as skipped, so that their other cells are not checked."""
        if header is None:
            types = np.full(len(chunk), self._default_code, np.uint8)
        else:
            words = chunk.text(header).fill_null("")
            types = _coded(words, {word: self._code_of(word) for word in words.unique().sort()})
        if header is not None and types.max(initial=0) >= _MODERATION:
            self._notices.note_cells(chunk, types == _SKIP, header, "is skipped, as asked")
            self._notices.note_cells(chunk, types == _MODERATION, header, "is not traffic, and is left out")
        chunk.skipped |= (types == _SKIP) | (types == _MODERATION)
        return types

    def completed(self, chunk: Chunk, types: Codes, fields: Mapping[str, str]) -> Codes:
        """Unknown types are refused, and each undo or reading gets the code of the type that it is of."""
        if types.max(initial=0) < UNDO:
            return types
        if "type" not in fields and self._default_code == _UNKNOWN:
            raise InputError(
                f"{chunk.path} has no type column: name it with --column type=HEADER, name a column of counts with "
                "--column view=HEADER, or give every row one type with --event-type view"
            )
        header = fields.get("type", fields["ts"])
        problem = f"is not one of {', '.join(EVENT_TYPES)}: say what it is with --event-type WORD=TYPE or WORD=skip"
        self._notices.refuse_cells(chunk, types == _UNKNOWN, header, problem)

        words = chunk.text(fields["of"]).fill_null("") if "of" in fields else pl.repeat("", len(chunk), eager=True)
        of = _coded(words, {word: counted_code(word) for word in words.unique()})
        types = np.where((types == READING) & (of == _UNKNOWN), SEVERAL_READINGS, types).astype(np.uint8)
        needs_of = (types == UNDO) | (types == READING)
        problem = f"does not say what is undone: an undo needs `of`, one of {', '.join(COUNTED_TYPES)}"
        self._notices.refuse_cells(chunk, needs_of & (of == _UNKNOWN), fields.get("of", header), problem)
        return np.where(needs_of & (of != _UNKNOWN), types + of, types)

    def _code_of(self, word: str) -> int:
        if not word.strip():
            return self._default_code
        if fold_name(word) in self._given_codes:
            return self._given_codes[fold_name(word)]
        if fold_name(word) in _MODERATION_WORDS:
            return _MODERATION
        name = type_of_word(word)
        if name is not None and name != fold_name(word):
            self._notices.note(f"{self._path}: reading the type {quoted(fold_name(word))} as {name}")
        return _UNKNOWN if name is None else TYPE_CODES[name]


def counted_code(word: str) -> int:
    """The code of the counted type that a word names, or a code that no row may have."""
    name = type_of_word(word)
    return TYPE_CODES[name] if name in COUNTED_TYPES else _UNKNOWN


def _coded(words: pl.Series, codes: Mapping[str, int]) -> Codes:
    return words.replace_strict(codes, return_dtype=pl.UInt8).to_numpy() if codes else np.empty(0, np.uint8)


def _code(name: str) -> int:
    if fold_name(name) in ("skip", "ignore"):
        return _SKIP
    if (known := type_of_word(name)) is None:
        raise InputError(f"--event-type: {quoted(name)} is not one of {', '.join(EVENT_TYPES)} or skip")
    return TYPE_CODES[known]
