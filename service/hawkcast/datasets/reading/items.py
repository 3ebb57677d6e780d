"""The items file."""

import math
from collections.abc import Iterator

import numpy as np
import polars as pl

from hawkcast.datasets.formulas import unguard
from hawkcast.datasets.reading.cells import CellReader
from hawkcast.datasets.reading.chunk import Chunk
from hawkcast.datasets.reading.descriptions import (
    Description,
    checked_features,
    feature_name,
    feature_values,
    features_in_cell,
)
from hawkcast.datasets.reading.headers import Layout
from hawkcast.datasets.reading.timestamps import TimeReader
from hawkcast.errors import InputError, quoted


def read_items(cells: CellReader, times: TimeReader) -> dict[str, Description]:
    """Items in file order. Of two rows for one item the earlier creation wins, as on the stream."""
    items: dict[str, Description] = {}
    for chunk, layout in _whole_files(cells):
        if "created_at" not in layout.fields:
            remark = (
                "has no created_at column, so ages count from first events; name one with --column created_at=HEADER"
            )
            cells.notices.note(f"{cells.source.path} {remark}")
        cells.notices.account.say(
            "Features", *(quoted(h, 30) for h in layout.others if not h.lower().startswith("meta_"))
        )
        for item_id, item in _describe(cells, times, chunk, layout):
            earlier = items.setdefault(item_id, item)
            if earlier is item:
                continue
            again = f"{item.place}: item {quoted(item_id)} is listed again"
            if item.same_as(earlier):
                cells.notices.note(f"{again}, with the same values", "same item")
            elif item.created_at < earlier.created_at or item.created_at > earlier.created_at:
                items[item_id] = min(earlier, item, key=lambda each: each.created_at)
                cells.notices.note(f"{again}; the row with the earlier created_at is used", "other item")
            else:
                raise InputError(f"{again}, and differs from {earlier.place}: remove one of them")
    return items


def _whole_files(cells: CellReader) -> Iterator[tuple[Chunk, Layout]]:
    """One chunk for each CSV file, since the type of a feature is that of its whole column."""
    by_file: dict[object, list[tuple[Chunk, Layout]]] = {}
    for index, (chunk, layout) in enumerate(cells.source.chunks(cells.notices)):
        by_file.setdefault(chunk.path if chunk.untyped else index, []).append((chunk, layout))
    for found in by_file.values():
        chunks, (first, layout) = [chunk for chunk, _ in found], found[0]
        if len(chunks) > 1:
            first = Chunk(
                first.path,
                {header: pl.concat([chunk.column(header) for chunk in chunks]) for header in first.cells},
                np.concatenate([chunk.rows for chunk in chunks]),
                untyped=True,
                decimal_point=all(chunk.decimal_point for chunk in chunks),
            )
        yield first, layout


def _describe(cells: CellReader, times: TimeReader, chunk: Chunk, layout: Layout) -> Iterator[tuple[str, Description]]:
    fields, nothing = layout.fields, np.full(len(chunk), math.nan)
    ids = cells.ids(chunk, fields["item_id"])
    created_at, observed_until = nothing, nothing
    if "created_at" in fields:
        created_at = times.seconds(cells, chunk, fields["created_at"], layout.time_of_day)
        remark = "gives no time, so the item's age counts from its first event"
        cells.notices.note_cells(chunk, np.isnan(created_at), fields["created_at"], remark)
    if "observed_until" in fields:
        observed_until = times.seconds(cells, chunk, fields["observed_until"])
        cells.notices.refuse_cells(chunk, observed_until < created_at, fields["observed_until"], "is before created_at")
    authors = cells.ids(chunk, fields["author_id"], required=False).to_list() if "author_id" in fields else None
    nested = chunk.values(fields["features"], np.arange(len(chunk))) if "features" in fields else None

    features, meta = {}, {}
    for header in layout.others:
        name = feature_name(header) if chunk.untyped or cells.source.frame else header.strip()
        if name in features or name in meta:
            raise InputError(f"{chunk.path}: two columns are named {quoted(name)}; rename one, or pass --ignore-column")
        if name.lower().startswith("meta_"):
            meta[f"meta_{name[5:]}"] = (unguard(chunk.text(header)) if chunk.untyped else chunk.text(header)).to_list()
        else:
            features[name.removeprefix("features.")] = feature_values(cells, chunk, header)

    for row, (item_id, created, until) in enumerate(
        zip(ids, created_at.tolist(), observed_until.tolist(), strict=True)
    ):
        place = chunk.place(row)
        given = {name: values[row] for name, values in features.items()}
        if nested is not None:
            given |= features_in_cell(nested[row], chunk.place(row, fields["features"]))
        static = checked_features(given, place, cells.options.limits) if given else {}
        own_meta = {name: values[row] for name, values in meta.items()}
        yield item_id, Description(place, created, until, authors[row] if authors else None, static, own_meta)
