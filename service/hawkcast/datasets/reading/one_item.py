"""An events file with no id is one item, unless some other column may be telling several apart."""

from pathlib import Path

from hawkcast.datasets.reading.chunk import Chunk, Origin
from hawkcast.datasets.reading.headers import Layout
from hawkcast.datasets.reading.names import words_in
from hawkcast.errors import InputError, quoted

_ID_WORDS = {"id", "ids", "key", "name", "uuid", "guid", "number", "no"}
_ABOUT_SOMETHING_ELSE = {"user", "author", "viewer", "session", "weekday", "week", "month", "note", "notes", "features"}
_WORDS = r"\pL\pL|\A\pL"
_WEEKDAY = r"(?i)\A(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?\z"
ADVICE = "name the ids with --column item_id=HEADER or, if it is all one item, pass --ignore-column"


class OneItem:
    def __init__(self, path: Origin, listed_ids: list[str]) -> None:
        """It is the only item in the items file, or else it is named after the events file."""
        stem = path.name.partition(".")[0] if isinstance(path, Path) and path.parts[:2] != ("/", "dev") else ""
        self.item_id = listed_ids[0] if len(listed_ids) == 1 else stem or "item"
        self._first_values: dict[str, str] = {}

    def check(self, chunk: Chunk, layout: Layout) -> None:
        for header in layout.others:
            words, values = set(words_in(header)), chunk.text(header).str.strip_chars().replace("", None).drop_nulls()
            if words & _ABOUT_SOMETHING_ELSE or 2 * len(values) <= len(chunk):
                continue
            are_words = 2 * values.str.contains(_WORDS).sum() > len(values) and not values.str.contains(_WEEKDAY).all()
            varies = (values != self._first_values.setdefault(header, values[0])).any()
            is_flag = values.str.to_lowercase().is_in(["true", "false"]).all()
            # Without a column of counts, numbers may be the counts as well as the ids.
            is_unclear = not layout.counts and "count" not in layout.fields
            if varies and not is_flag and (are_words or words & _ID_WORDS or is_unclear):
                counts = ". Name a column of counts with --column view=HEADER" * (is_unclear and not are_words)
                raise InputError(
                    f"{chunk.path} has no item_id column, and {quoted(header)} may be one: {ADVICE}{counts}"
                )
