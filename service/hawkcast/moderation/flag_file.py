"""The file of flags that `hawkcast queue` ranks by."""

import asyncio
import logging
import math
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import polars as pl

from hawkcast.datasets.read_options import DecimalMark, ReadOptions, print_summary
from hawkcast.datasets.reading.cells import CellReader
from hawkcast.datasets.reading.chunk import Chunk, Notices
from hawkcast.datasets.reading.names import fold_name
from hawkcast.datasets.reading.numerals import tidy
from hawkcast.datasets.reading.source import Source
from hawkcast.errors import InputError, quoted
from hawkcast.events.limits import MAX_SEVERITY, Limits
from hawkcast.moderation.messages import Flag

log = logging.getLogger(__name__)

FIELDS = ("item_id", "probability", "severity")
_OTHER_NAMES = {"probability": ("prob", "confidence"), "severity": ()}
_MARKS: dict[str, DecimalMark] = {"point": "point", ".": "point", "comma": "comma", ",": "comma"}
_POLL_SECONDS = 1


def flag_read_options(
    columns: list[str], decimal: str | None, encoding: str | None, delimiter: str | None, limits: Limits
) -> ReadOptions:
    pairs = [(field.strip().lower(), header.strip()) for field, _, header in (text.partition("=") for text in columns)]
    for text, (field, header) in zip(columns, pairs, strict=True):
        if field not in FIELDS or not header:
            raise InputError(f"--column {quoted(text)} is not FIELD=HEADER, where FIELD is one of {', '.join(FIELDS)}")
    if decimal is not None and decimal.lower() not in _MARKS:
        raise InputError(f"--decimal {quoted(decimal)} is not one of point, comma")
    mark = _MARKS.get((decimal or "").lower())
    return ReadOptions(
        tuple(pairs), decimal=mark, encoding=encoding, delimiter=delimiter, limits=limits, on_summary=print_summary
    )


class FlagFile:
    """Read again whenever it changes. A bad save keeps the flags that were last read."""

    def __init__(self, path: Path, options: ReadOptions) -> None:
        self._path, self._options = path, replace(options, on_summary=None)
        self._stamp_read = self._stamp()
        self.rows = load_flags(path, options)
        self.caught_up, self.skipped = True, 0
        self.outage: str | None = None

    async def follow(self) -> None:
        previous = self._stamp_read
        while True:
            await asyncio.sleep(_POLL_SECONDS)
            # A file that is still being written is left until it has stood for one turn.
            if (stamp := self._stamp()) == previous != self._stamp_read:
                self._stamp_read = stamp
                try:
                    self.rows, self.outage = await asyncio.to_thread(load_flags, self._path, self._options), None
                except (InputError, OSError) as error:
                    log.warning("%s; keeping the flags that were last read", error)
                    self.outage = str(error)
            previous = stamp

    def _stamp(self) -> tuple[int, int, int] | None:
        """None for a file that is gone, and for a pipe, which can be read only once."""
        try:
            status = self._path.stat()
        except OSError:
            return None
        return (status.st_ino, status.st_mtime_ns, status.st_size) if self._path.is_file() else None


def load_flags(path: Path, options: ReadOptions) -> dict[str, Flag]:
    """Of several flags on one item, the heaviest counts."""
    named = dict(options.columns)
    # To the reader this is an items file, which needs only ids; the two weights are among its other columns.
    options = replace(options, columns=tuple(pair for pair in options.columns if pair[0] == "item_id"))
    notices, flags = Notices(options.on_notice, options.on_summary), dict[str, Flag]()
    with ExitStack() as stack:
        cells = CellReader(Source(path, "items", options, stack), notices)
        for chunk, layout in cells.source.chunks(notices):
            headers = {field: _header(field, named.get(field), layout.others, chunk, notices) for field in _OTHER_NAMES}
            if unused := [quoted(header) for header in layout.others if header not in headers.values()]:
                for field in (field for field, header in headers.items() if header is None):
                    notices.note(f"{path}: {field} is taken as 1; if it is {' or '.join(unused[:5])}, pass --column")
            notices.account.say(
                "Columns", *(f"{quoted(header)} as {field}" for field, header in headers.items() if header)
            )
            notices.account.say("Not used", *unused)
            ids = cells.ids(chunk, layout.fields["item_id"])
            probabilities = _probabilities(cells, chunk, headers["probability"])
            severities = _severities(cells, chunk, headers["severity"])
            for item_id, probability, severity in zip(ids, probabilities, severities, strict=True):
                flag = Flag(item_id, probability, severity)
                if item_id in flags:
                    notices.note(f"{path}: {quoted(item_id)} is flagged again; its heaviest flag counts", "again")
                if item_id not in flags or flag.weight > flags[item_id].weight:
                    flags[item_id] = flag
    notices.flush()
    return flags


def _header(field: str, given: str | None, headers: list[str], chunk: Chunk, notices: Notices) -> str | None:
    for name in [given] if given else [field, *_OTHER_NAMES[field]]:
        matches = [name] if name in headers else [header for header in headers if fold_name(header) == fold_name(name)]
        if len(matches) > 1:
            choices = " and ".join(map(quoted, matches))
            raise InputError(f"{chunk.path}: {choices} could each be {field}: choose with --column {field}=HEADER")
        if matches:
            if name not in (field, given):
                notices.note(f"{chunk.path}: reading {quoted(matches[0])} as {field}")
            return matches[0]
    if given:
        raise InputError(f"{chunk.path}: --column names {quoted(given)}, but there is no such column")
    return None


def _probabilities(cells: CellReader, chunk: Chunk, header: str | None) -> list[float | None]:
    if header is None:
        return [None] * len(chunk)
    text = tidy(chunk.text(header))
    cells.notices.note_cells(
        chunk, text.is_null() & (chunk.text(header).str.strip_chars() != ""), header, "is read as 1"
    )
    # A probability has no thousands, so a comma can only be its decimal mark.
    numbers = text.str.replace(r"\s*%$", "").str.replace(",", ".").cast(pl.Float64, strict=False)
    numbers = numbers.zip_with(~text.str.ends_with("%").fill_null(False), numbers / 100)
    wrong = text.is_not_null() & ~numbers.is_between(0, 1).fill_null(False)
    cells.notices.refuse_cells(chunk, wrong, header, "is not a probability: use 0 to 1, or 0% to 100%")
    return numbers.to_list()


def _severities(cells: CellReader, chunk: Chunk, header: str | None) -> list[float | None]:
    if header is None:
        return [None] * len(chunk)
    return [None if math.isnan(value) else value for value in cells.numbers(chunk, header, MAX_SEVERITY).tolist()]
