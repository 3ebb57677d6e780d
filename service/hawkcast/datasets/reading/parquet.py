"""Parquet, a batch at a time."""

import shutil
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO
from urllib.parse import unquote

import numpy as np
import polars as pl

from hawkcast.datasets.reading.chunk import CHUNK_ROWS, Chunk
from hawkcast.errors import InputError

MAGIC = b"PAR1"

_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"


def read_parquet(
    file: IO[bytes] | None, path: Path, folder: Path, on_fraction: Callable[[float], None]
) -> Iterator[Chunk]:
    """Read `file` where the Parquet is not plainly at `path`.

    Folders below `folder` with names such as `type=view` supply a column, as Spark and DuckDB mean them to.
    """
    if file is None:
        yield from _read(path, path, folder, on_fraction)
        return
    with tempfile.TemporaryDirectory() as scratch:
        unpacked = Path(scratch) / "unpacked.parquet"
        with unpacked.open("wb") as copy:
            shutil.copyfileobj(file, copy)
        yield from _read(unpacked, path, folder, on_fraction)


def _read(location: Path, path: Path, folder: Path, on_fraction: Callable[[float], None]) -> Iterator[Chunk]:
    partitions = dict(part.split("=", 1) for part in path.relative_to(folder).parts[:-1] if "=" in part)
    try:
        table = pl.scan_parquet(location.resolve(), glob=False, hive_partitioning=False)
        total = table.select(pl.len()).collect().item()
        for name, value in partitions.items():
            if name not in table.collect_schema():
                table = table.with_columns(
                    pl.lit(None if value == _NO_VALUE else unquote(value), pl.String).alias(name)
                )
        table = table.with_columns(pl.col(pl.Binary, pl.Categorical, pl.Null).cast(pl.String))
        for start in range(0, max(total, 1), CHUNK_ROWS):
            frame = table.slice(start, CHUNK_ROWS).collect()
            on_fraction((start + len(frame)) / max(total, 1))
            yield Chunk(path, dict(frame.to_dict()), np.arange(start + 1, start + 1 + len(frame)))
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        raise InputError(f"{path} is not readable Parquet: {str(error).splitlines()[0]}") from None
