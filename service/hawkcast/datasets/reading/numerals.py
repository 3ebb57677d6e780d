"""Numbers with a decimal point or comma, and with or without thousands separators."""

from typing import NamedTuple

import polars as pl

from hawkcast.datasets.read_options import DecimalMark

_MISSING = ["", "-", "–", "—", "na", "n/a", "#n/a", "nan", "null", "none", "nil", "nat", "<na>", "\\n"]
_HIDDEN = ["hidden", "private", "disabled", "unavailable", "undefined", "unknown", "--"]
_FACTORS = {
    "k": 1e3,
    "tsd": 1e3,
    "万": 1e4,
    "m": 1e6,
    "mio": 1e6,
    "亿": 1e8,
    "億": 1e8,
    "b": 1e9,
    "bn": 1e9,
    "mrd": 1e9,
}
# `1,234K` could have decimals or thousands, so it is left to be refused.
_ABBREVIATED = rf"\A(?<number>-?[0-9]+(?:\.[0-9]+|,[0-9]{{1,2}})?) ?(?<factor>{'|'.join(_FACTORS)})\.?\z"
_SPACED_THOUSANDS = r"\A[+-]?[0-9]{1,3}(?:[ '’][0-9]{3})+(?:[.,][0-9]*)?\z"


class Readings(NamedTuple):
    """Each cell's value under either decimal mark, or null where it has none."""

    point: pl.Series
    comma: pl.Series

    @property
    def ambiguous(self) -> pl.Series:
        return (self.point != self.comma).fill_null(False)

    def shown_marks(self, whole: bool) -> set[DecimalMark]:
        """The marks that some cell can only be read with. In a `whole` column, a fraction is no reading."""
        point, comma = self.point.is_not_null(), self.comma.is_not_null()
        if whole and self.ambiguous.any():
            # A format with three decimals would show them in every cell, so beside a bare 12, 13.000 is thousands.
            has_bare = bool((self.point == self.comma).any())
            for_point = (self.point > self.comma) & ((self.comma % 1 != 0) | has_bare)
            for_comma = (self.comma > self.point) & ((self.point % 1 != 0) | has_bare)
            if not (point ^ comma).any():
                point, comma = for_point.fill_null(False), for_comma.fill_null(False)
        shown: dict[DecimalMark, pl.Series] = {"point": point & ~comma, "comma": comma & ~point}
        return {mark for mark, cells in shown.items() if cells.any()}


def tidy(text: pl.Series) -> pl.Series:
    """Plain digits and spaces for their full-width and no-break forms, and null for a word that means no value."""
    text = text.str.normalize("NFKC").str.strip_chars().str.replace("−", "-", literal=True)
    return pl.select(pl.when(~text.str.to_lowercase().is_in(_MISSING)).then(text)).to_series()


def written_out(tidy_text: pl.Series) -> pl.Series:
    """Counts as a page shows them: `1.2K` is 1200, and `hidden` is no value."""
    lower = tidy_text.str.to_lowercase()
    parts = lower.str.extract_groups(_ABBREVIATED).struct.unnest()
    factors = parts["factor"].replace_strict(_FACTORS, default=None, return_dtype=pl.Float64)
    full = (parts["number"].str.replace(",", ".").cast(pl.Float64) * factors).round().cast(pl.Int64, strict=False)
    return pl.select(pl.when(~lower.is_in(_HIDDEN)).then(full.cast(pl.String).fill_null(tidy_text))).to_series()


def read_both_ways(tidy_text: pl.Series) -> Readings:
    spaced = tidy_text.str.contains(_SPACED_THOUSANDS).fill_null(False)
    text = tidy_text.str.replace_all("[ '’]", "").zip_with(spaced, tidy_text)
    return Readings(_read(text, ".", ","), _read(text, ",", "."))


def _read(text: pl.Series, decimal: str, thousands: str) -> pl.Series:
    grouped = rf"[1-9][0-9]{{0,2}}(?:[{thousands}][0-9]{{3}})+"
    if thousands == ",":
        grouped += "|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}"  # as in India: 12,34,567
    valid = text.str.contains(
        rf"(?i)\A[+-]?(?:(?:[0-9]*|{grouped})(?:[{decimal}][0-9]*)?(?:e[+-]?[0-9]+)?|inf|infinity)\z"
    )
    plain = text.str.replace_all(thousands, "", literal=True).str.replace(decimal, ".", literal=True)
    return pl.select(pl.when(valid).then(plain.cast(pl.Float64, strict=False))).to_series()
