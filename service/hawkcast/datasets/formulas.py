"""Keeps a spreadsheet from running a CSV cell, in a way that the reader undoes.

A cell is guarded with a leading apostrophe only if it could run, or if reading would trim it. Ids such as `-Xy3_q`,
`@user` and `+4420` can call nothing, so they are written as they are and other programs can join on them.
"""

import polars as pl

_NEEDS_GUARD = r"(?s)'*(?:[=＝\s].*|[-+@＋－＠].*[^\w.:/@#-].*|.*\s)\z"


def guard(cells: pl.Series) -> pl.Series:
    risky = cells.str.contains(rf"\A{_NEEDS_GUARD}").fill_null(False)
    return ("'" + cells).zip_with(risky, cells).alias(cells.name) if risky.any() else cells


def unguard(cells: pl.Series) -> pl.Series:
    """Guarded cells exactly as they were, and the others without the spaces around them."""
    trimmed = cells.str.strip_chars()
    if not cells.str.starts_with("'").any():
        return trimmed
    return cells.str.slice(1).zip_with(cells.str.contains(rf"\A'{_NEEDS_GUARD}").fill_null(False), trimmed)
