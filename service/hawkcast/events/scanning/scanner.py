"""One pass over JSON that checks all of it, and notes where the values at some paths are."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hawkcast.arrays import Bools, Bytes, Ints, bounds_checked

# What is at a path. Text is what lies between the quotes; it is ESCAPED if that is not yet its value.
# A LISTED_OBJECT has no member that is not on one of the paths.
ABSENT, NULL, TEXT, WHOLE, REAL, ESCAPED, BOOLEAN, LISTED_OBJECT, OBJECT, ARRAY = range(10)

Path = tuple[str, ...]
Cells = NDArray[np.int32]  # each row has a kind, a start and an end

_FAILED, _UNWANTED, _IN_ARRAY = -1, -1, -2
_MAX_DEPTH = 64
# The decoder refuses some numbers as too large. None of those is this short, with a two-digit exponent.
_MAX_NUMBER_BYTES, _MAX_EXPONENT_DIGITS = 40, 2
_SMALLEST_EVENT_BYTES = 24
_QUOTE, _BACKSLASH, _COMMA, _COLON, _MINUS, _PLUS, _POINT, _ZERO, _NINE = b'"\\,:-+.09'
_OPEN_OBJECT, _CLOSE_OBJECT, _OPEN_ARRAY, _CLOSE_ARRAY, _E, _U, _D = b"{}[]eud"
_LOWER_CASE = 0x20
_NULL, _TRUE, _FALSE = (np.frombuffer(word, np.uint8) for word in (b"null", b"true", b"false"))


def _among(members: Iterable[int]) -> Bools:
    return np.isin(np.arange(256), list(members))


_IS_SPACE, _IS_HEX, _IS_ESCAPE = _among(b" \t\r\n"), _among(b"0123456789abcdefABCDEF"), _among(b'"\\/bfnrt')
_IS_PLAIN = _among(set(range(0x20, 0x80)) - {_QUOTE, _BACKSLASH})
_IS_HIGH_HALF, _IS_LOW_HALF = _among(b"89abAB"), _among(b"cdefCDEF")


class Scan(NamedTuple):
    """One row for each object. A message has no row if it is anything else, or cannot be vouched for."""

    is_sound: Bools  # by message
    message: Ints
    cells: dict[Path, Cells]


class Scanner:
    def __init__(self, paths: Iterable[Path], max_depth: int, splits_arrays: bool = False) -> None:
        """With `splits_arrays`, a message may be an array of objects."""
        self._paths = sorted({path[:length] for path in [(), *paths] for length in range(len(path) + 1)})
        self._max_depth, self._splits_arrays = min(max_depth, _MAX_DEPTH), splits_arrays
        # A tree. Each node has its first child, its next sibling, and where its name is.
        self._nodes, names = np.full((len(self._paths), 4), _UNWANTED), b""
        for node, path in enumerate(self._paths[1:], 1):
            parent, name = self._paths.index(path[:-1]), path[-1].encode()
            self._nodes[node, 1:] = self._nodes[parent, 0], len(names), len(name)
            self._nodes[parent, 0], names = node, names + name
        self._names = np.frombuffer(names, np.uint8)

    def scan(self, data: Bytes, spans: Ints) -> Scan:
        """`spans` has the start and end of each message in `data`."""
        room = len(spans)
        if self._splits_arrays:
            room += int(np.sum(spans[:, 1] - spans[:, 0])) // _SMALLEST_EVENT_BYTES
        cells, message_of_row = np.empty((room, len(self._paths), 3), np.int32), np.empty(room, np.int64)
        is_sound, parents = np.zeros(len(spans), np.bool_), np.empty(self._max_depth, np.int64)
        rows = 0
        if len(data) < 2**31:
            tree, spans = (self._nodes, self._names), np.ascontiguousarray(spans)
            rows = _scan_messages(data, spans, tree, self._splits_arrays, parents, cells, message_of_row, is_sound)
        by_path = {path: cells[:rows, node] for node, path in enumerate(self._paths)}
        return Scan(is_sound, message_of_row[:rows], by_path)


@bounds_checked
def _scan_messages(
    data: Bytes,
    spans: Ints,
    tree: tuple[Ints, Bytes],
    splits_arrays: bool,
    parents: Ints,
    cells: Cells,
    message_of_row: Ints,
    is_sound: Bools,
) -> int:
    """Returns the number of rows."""
    rows = 0
    for message in range(len(spans)):
        end, row = spans[message, 1], rows
        at = _skip_space(data, max(spans[message, 0], 0), end)
        in_array = splits_arrays and _byte(data, at, end) == _OPEN_ARRAY
        if in_array:
            at = _skip_space(data, at + 1, end)
        is_done = in_array and _byte(data, at, end) == _CLOSE_ARRAY
        while not is_done and row < len(cells) and _byte(data, at, end) == _OPEN_OBJECT:
            at = _scan_object(data, at, end, tree, parents[int(in_array) :], cells[row])
            if at == _FAILED:
                break
            message_of_row[row] = message
            row, at = row + 1, _skip_space(data, at, end)
            is_done = not in_array or _byte(data, at, end) == _CLOSE_ARRAY
            if not is_done:
                at = _skip_space(data, at + 1, end) if _byte(data, at, end) == _COMMA else end
        if is_done and _skip_space(data, at + int(in_array), end) == end:
            is_sound[message], rows = True, row
    return rows


@bounds_checked
def _scan_object(data: Bytes, at: int, end: int, tree: tuple[Ints, Bytes], parents: Ints, cells: Cells) -> int:
    """Returns where it ends. `parents` holds the node of each open object, and its length limits the depth."""
    for node in range(len(cells)):
        cells[node, 0] = cells[node, 1] = cells[node, 2] = ABSENT
    node = depth = 0
    while True:
        # 1. A value, or the start of one that holds others.
        start, first, is_open = at, _byte(data, at, end), False
        if first == _QUOTE:
            kind, at = _scan_text(data, at + 1, end)
        elif first in (_OPEN_OBJECT, _OPEN_ARRAY) and depth < len(parents):
            kind, closer = (LISTED_OBJECT, _CLOSE_OBJECT) if first == _OPEN_OBJECT else (ARRAY, _CLOSE_ARRAY)
            at = _skip_space(data, at + 1, end)
            if _byte(data, at, end) == closer:
                at += 1
            else:
                parents[depth], depth, is_open = _IN_ARRAY if kind == ARRAY else node, depth + 1, True
        elif first == _MINUS or _ZERO <= first <= _NINE:
            kind, at = _scan_number(data, at, end)
        else:
            kind, at = _scan_word(data, at, end)
        if at == _FAILED or (node != _UNWANTED and cells[node, 0] != ABSENT):  # the second is a repeated name
            return _FAILED
        if node != _UNWANTED:
            quote = int(first == _QUOTE)
            cells[node, 0], cells[node, 1], cells[node, 2] = kind, start + quote, at - quote

        # 2. Whatever closes after it, and a comma.
        while not is_open:
            if depth == 0:
                cells[0, 2] = at
                return at
            at = _skip_space(data, at, end)
            if _byte(data, at, end) == _COMMA:
                at, is_open = _skip_space(data, at + 1, end), True
            elif _byte(data, at, end) == (_CLOSE_ARRAY if parents[depth - 1] == _IN_ARRAY else _CLOSE_OBJECT):
                at, depth = at + 1, depth - 1
            else:
                return _FAILED

        # 3. In an object, the next value's name.
        node, parent = _UNWANTED, parents[depth - 1]
        if parent != _IN_ARRAY:
            start = at + 1
            kind, at = _scan_text(data, start, end) if _byte(data, at, end) == _QUOTE else (ABSENT, _FAILED)
            if at == _FAILED or (kind == ESCAPED and parent != _UNWANTED):
                return _FAILED
            if parent != _UNWANTED:
                node = _child(tree, parent, data, start, at - 1 - start)
                if node == _UNWANTED:
                    cells[parent, 0] = OBJECT
            at = _skip_space(data, at, end)
            if _byte(data, at, end) != _COLON:
                return _FAILED
            at = _skip_space(data, at + 1, end)


@bounds_checked
def _child(tree: tuple[Ints, Bytes], parent: int, data: Bytes, start: int, size: int) -> int:
    nodes, names = tree
    node = nodes[parent, 0]
    while node != _UNWANTED:
        if nodes[node, 3] == size:
            same, name_start = 0, nodes[node, 2]
            while same < size and data[start + same] == names[name_start + same]:
                same += 1
            if same == size:
                break
        node = nodes[node, 1]
    return int(node)


@bounds_checked
def _scan_text(data: Bytes, at: int, end: int) -> tuple[int, int]:
    """From after the opening quote to after the closing one."""
    kind = TEXT
    while at != _FAILED:
        while at < end and _IS_PLAIN[data[np.uint64(at)]]:  # unsigned, which spares the test for a negative index
            at += 1
        byte = _byte(data, at, end)
        if byte == _QUOTE:
            return kind, at + 1
        if byte == _BACKSLASH:
            kind, at = ESCAPED, _scan_escape(data, at, end)
        else:
            at = _scan_character(data, at, end)
    return kind, _FAILED


@bounds_checked
def _scan_escape(data: Bytes, at: int, end: int) -> int:
    if _IS_ESCAPE[_byte(data, at + 1, end)]:
        return at + 2
    # A character beyond U+FFFF is written as two halves, D800 to DBFF and then DC00 to DFFF.
    for wants_low_half in False, True:
        if at + 6 > end or data[at] != _BACKSLASH or data[at + 1] != _U:
            break
        if not (_IS_HEX[data[at + 2]] and _IS_HEX[data[at + 3]] and _IS_HEX[data[at + 4]] and _IS_HEX[data[at + 5]]):
            break
        starts_with_d = data[at + 2] | _LOWER_CASE == _D
        if (starts_with_d and _IS_LOW_HALF[data[at + 3]]) != wants_low_half:
            break
        if not (starts_with_d and _IS_HIGH_HALF[data[at + 3]]):
            return at + 6
        at += 6
    return _FAILED


@bounds_checked
def _scan_character(data: Bytes, at: int, end: int) -> int:
    """One of two to four bytes, by the table in section 4 of RFC 3629."""
    first, second = _byte(data, at, end), _byte(data, at + 1, end)
    lowest = 0xA0 if first == 0xE0 else 0x90 if first == 0xF0 else 0x80
    highest = 0x9F if first == 0xED else 0x8F if first == 0xF4 else 0xBF
    if not (0xC2 <= first <= 0xF4 and lowest <= second <= highest):
        return _FAILED
    size = 2 if first < 0xE0 else 3 if first < 0xF0 else 4
    for later in range(at + 2, at + size):
        if not 0x80 <= _byte(data, later, end) <= 0xBF:
            return _FAILED
    return at + size


@bounds_checked
def _scan_number(data: Bytes, start: int, end: int) -> tuple[int, int]:
    kind, digits = WHOLE, start + int(data[start] == _MINUS)
    at = digits + 1 if _byte(data, digits, end) == _ZERO else _skip_digits(data, digits, end)
    if at > digits and _byte(data, at, end) == _POINT:
        kind, digits = REAL, at + 1
        at = _skip_digits(data, digits, end)
    if at > digits and _byte(data, at, end) | _LOWER_CASE == _E:
        kind, digits = REAL, at + 1 + int(_byte(data, at + 1, end) in (_PLUS, _MINUS))
        at = _skip_digits(data, digits, min(end, digits + _MAX_EXPONENT_DIGITS))
    return kind, at if digits < at <= start + _MAX_NUMBER_BYTES else _FAILED


@bounds_checked
def _scan_word(data: Bytes, at: int, end: int) -> tuple[int, int]:
    first = _byte(data, at, end)
    word = _NULL if first == _NULL[0] else _TRUE if first == _TRUE[0] else _FALSE
    for index in range(len(word)):
        if _byte(data, at + index, end) != word[index]:
            return ABSENT, _FAILED
    return NULL if first == _NULL[0] else BOOLEAN, at + len(word)


@bounds_checked
def _skip_digits(data: Bytes, at: int, end: int) -> int:
    while _ZERO <= _byte(data, at, end) <= _NINE:
        at += 1
    return at


@bounds_checked
def _skip_space(data: Bytes, at: int, end: int) -> int:
    while _IS_SPACE[_byte(data, at, end)]:
        at += 1
    return at


@bounds_checked
def _byte(data: Bytes, at: int, end: int) -> int:
    """Past the end it is 0, which is valid nowhere in JSON."""
    return int(data[np.uint64(at)]) if at < end else 0
