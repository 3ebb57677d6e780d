"""Tables and datasets, written as CSV, JSON Lines or Parquet."""

import bz2
import gzip
import lzma
import sys
import tempfile
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Literal, cast

import numpy as np
import polars as pl
from backports import zstd

from hawkcast.arrays import Floats
from hawkcast.datasets.dataset import Dataset
from hawkcast.datasets.feature_columns import FeatureColumns
from hawkcast.datasets.formulas import guard
from hawkcast.destinations import check_file, is_standard_output, replacing
from hawkcast.errors import InputError
from hawkcast.events.event import DELETE, EVENT_TYPES, EventColumns

_PACKED = (".gz", ".zst", ".bz2", ".xz", ".zip")
_UNWRITABLE = (".xlsx", ".xls", ".ods", ".feather", ".arrow", ".pkl")
_CHUNK_ROWS = 500_000


def write_table(frame: pl.DataFrame, path: Path) -> None:
    """The suffix sets the format, and CSV is the default. `-` is standard output."""
    write_frames([frame], path)


def write_frames(frames: Iterable[pl.DataFrame], path: Path) -> None:
    """One table from one or more frames with the same columns, holding one frame at a time."""
    check_table_destination(path)
    suffix = _format_suffix(path)
    with _opened(path) as raw, _packing(raw, path) as file:
        if suffix in (".parquet", ".pq"):
            _write_parquet(frames, file, path.parent)
        elif suffix == ".json":
            file.write(pl.concat(frames).write_json().encode())
        else:
            for index, frame in enumerate(frames):
                is_lines = suffix in (".jsonl", ".ndjson")
                text = frame.write_ndjson() if is_lines else _csv(frame, "\t" if suffix == ".tsv" else ",", index == 0)
                file.write(text.encode())


def check_table_destination(path: Path, inputs: Iterable[Path | None] = ()) -> None:
    if (suffix := _format_suffix(path)) in _UNWRITABLE:
        raise InputError(f"{path}: {suffix} cannot be written; use .csv, .tsv, .jsonl, .json or .parquet")
    if not is_standard_output(path):
        check_file(path)
        if path.exists() and any(one and one.exists() and path.samefile(one) for one in inputs):
            raise InputError(f"--out {path} is one of the input files: choose another name")


def _format_suffix(path: Path) -> str:
    return (path.with_suffix("") if path.suffix.lower() in _PACKED else path).suffix.lower()


def _csv(frame: pl.DataFrame, separator: str, with_header: bool) -> str:
    texts = frame.select(pl.col(pl.String, pl.Categorical, pl.Enum).cast(pl.String))
    guarded = frame.with_columns(guard(column) for column in texts)
    guarded.columns = guard(pl.Series(frame.columns, dtype=pl.String)).to_list()
    # Where a spreadsheet expects semicolons, it would start a new cell at one that is not in quotes.
    splits = any(column.str.contains(r"[;\t]\s*[-=+@]").any() for column in texts)
    style: Literal["non_numeric", "necessary"] = "non_numeric" if splits else "necessary"
    return guarded.write_csv(separator=separator, include_header=with_header, quote_style=style)


def _write_parquet(frames: Iterable[pl.DataFrame], file: IO[bytes], folder: Path) -> None:
    with tempfile.TemporaryDirectory(dir=folder, prefix=".") as scratch:
        parts: list[Path] = []
        for frame in frames:
            parts.append(Path(scratch) / f"{len(parts)}.parquet")
            frame.write_parquet(parts[-1], compression="lz4")
        pl.scan_parquet(parts, glob=False, hive_partitioning=False).sink_parquet(file)


@contextmanager
def _opened(path: Path) -> Iterator[IO[bytes]]:
    if is_standard_output(path):
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    else:
        with replacing(path) as file:
            yield file


@contextmanager
def _packing(raw: IO[bytes], path: Path) -> Iterator[IO[bytes]]:
    with ExitStack() as stack:
        file: object = raw
        match path.suffix.lower():
            case ".gz":
                file = stack.enter_context(gzip.GzipFile("", "wb", 6, raw, mtime=0))
            case ".zst":
                file = stack.enter_context(zstd.open(raw, "wb"))
            case ".bz2":
                file = stack.enter_context(bz2.open(raw, "wb"))
            case ".xz":
                file = stack.enter_context(lzma.open(raw, "wb"))
            case ".zip":
                archive = stack.enter_context(zipfile.ZipFile(raw, "w", zipfile.ZIP_DEFLATED))
                file = stack.enter_context(archive.open(path.stem, "w", force_zip64=True))
        yield cast(IO[bytes], file)


def dataset_paths(folder: Path, file_format: str) -> tuple[Path, Path]:
    return folder / f"items.{file_format}", folder / f"events.{file_format}"


def write_dataset(dataset: Dataset, folder: Path, file_format: str = "csv") -> tuple[Path, Path]:
    """Write `items` and `events` files that read back as this dataset, and return their paths."""
    paths = dataset_paths(folder, file_format)
    ids = pl.Series("item_id", dataset.item_ids, pl.String)
    features = FeatureColumns()
    features.learn(dataset.static)
    items = [
        ids,
        _numbers("created_at", dataset.created_at),
        _numbers("observed_until", dataset.observed_until),
        pl.Series("author_id", dataset.author_ids, pl.String),
        *features.of(dataset.static),
        *dataset.meta,
    ]
    write_table(pl.DataFrame(items), paths[0])
    write_frames(_event_frames(dataset, ids), paths[1])
    return paths


def _event_frames(dataset: Dataset, ids: pl.Series) -> Iterator[pl.DataFrame]:
    deleted = np.flatnonzero(~np.isnan(dataset.deleted_at)).astype(np.int32)
    ones = np.ones(len(deleted), np.float32)
    deletes = EventColumns(
        deleted,
        np.full(len(deleted), DELETE, np.uint8),
        dataset.deleted_at[deleted],
        np.ones(len(deleted)),
        ones * 0,
        ones * np.nan,
    )
    parts = [
        dataset.events.take(slice(row, row + _CHUNK_ROWS)) for row in range(0, len(dataset.events.ts), _CHUNK_ROWS)
    ]
    parts.append(deletes)
    names = {"ts": "ts", "counts": "count", "span_seconds": "span_seconds", "followers": "followers"}
    whole = {field: all(_is_whole(getattr(part, field)) for part in parts) for field in names}
    for part in parts:
        numbers = [_numbers(name, getattr(part, field), whole[field]) for field, name in names.items()]
        types = pl.Series("type", EVENT_TYPES).gather(part.type)
        yield pl.DataFrame([ids.gather(part.item), numbers[0], types, *numbers[1:]])


def _is_whole(values: Floats) -> bool:
    return not (np.floor(values) < values).any()


def _numbers(name: str, values: Floats, whole: bool | None = None) -> pl.Series:
    column = pl.Series(name, values, nan_to_null=True)
    return column.cast(pl.Int64) if (_is_whole(values) if whole is None else whole) else column
