"""Events on their way to `items.parquet` and `events.parquet`, kept on disk so that memory stays bounded."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import msgspec
import polars as pl

from hawkcast.datasets.feature_columns import FeatureColumns
from hawkcast.datasets.writing import write_frames
from hawkcast.events.event import COUNTED_TYPES, Event, StaticFeatures

_SPILL_EVENTS = 200_000
# Items are told apart one group at a time, so only this fraction of their ids is ever in memory.
_GROUPS = 32
_ITEM_ROWS = 50_000
_EVENT_COLUMNS = {
    "item_id": pl.String(),
    "ts": pl.Float64(),
    "type": pl.String(),
    "count": pl.Int64(),
    "span_seconds": pl.Float64(),
    "followers": pl.Float64(),
}
_FIRST_ITEM_COLUMNS = {
    "item_id": pl.String(),
    "created_at": pl.Float64(),
    "observed_until": pl.Float64(),
    "author_id": pl.String(),
}


class Written(NamedTuple):
    items: int
    events: int
    uncreated_items: int  # with no create event, whether or not they were written
    commonest_type: str


class Spill:
    def __init__(self, scratch: Path) -> None:
        self._scratch = scratch
        self._waiting: list[Event] = []
        self._parts: dict[int, list[Path]] = {}
        self._features = FeatureColumns()
        self._spills = 0
        self.latest_ts = -math.inf

    def add(self, events: list[Event]) -> None:
        self._waiting += events
        if len(self._waiting) >= _SPILL_EVENTS:
            self.flush()

    def flush(self) -> None:
        events, self._waiting = self._waiting, []
        if not events:
            return
        self._features.learn(event.features for event in events if event.features)
        self.latest_ts = max(self.latest_ts, max(event.ts for event in events))
        frame = pl.DataFrame(
            [
                pl.Series("item_id", [event.item_id for event in events], pl.String),
                pl.Series("ts", [event.ts for event in events], pl.Float64),
                pl.Series("type", [event.type for event in events], pl.String),
                pl.Series("count", [int(event.count) for event in events], pl.Int64),
                pl.Series("span_seconds", [event.span_seconds or 0.0 for event in events], pl.Float64),
                pl.Series("followers", [event.followers for event in events], pl.Float64),
                pl.Series("author_id", [event.author_id for event in events], pl.String),
                pl.Series("features", [_packed(event) if event.features else None for event in events], pl.Binary),
            ]
        )
        for (group,), rows in frame.group_by(pl.col("item_id").hash().alias("group") % _GROUPS):
            path = self._scratch / f"{group}-{self._spills}.parquet"
            rows.write_parquet(path, compression="lz4")
            self._parts.setdefault(group, []).append(path)
        self._spills += 1

    def write(self, folder: Path, observed_until: float, created_only: bool) -> Written:
        items = events = uncreated = 0
        totals = dict.fromkeys(COUNTED_TYPES, 0.0)

        def item_frames() -> Iterator[pl.DataFrame]:
            nonlocal items, uncreated
            for parts in self._groups():
                creates = _earliest_creates(parts)
                ids = _scan(parts).select(pl.col("item_id").unique()).collect(engine="streaming")
                uncreated += len(ids) - len(creates)
                table = (creates if created_only else ids.join(creates, "item_id", "left")).sort("item_id")
                items += len(table)
                for start in range(0, max(len(table), 1), _ITEM_ROWS):
                    yield self._item_rows(table.slice(start, _ITEM_ROWS), observed_until)

        def event_frames() -> Iterator[pl.DataFrame]:
            nonlocal events
            for parts in self._groups():
                created = _earliest_creates(parts).lazy().select("item_id") if created_only else None
                for start in range(0, len(parts), _GROUPS):
                    rows = _scan(parts[start : start + _GROUPS]).filter(pl.col("type") != "create")
                    if created is not None:
                        rows = rows.join(created, "item_id", "semi", maintain_order="left")
                    frame = rows.select(*_EVENT_COLUMNS).collect()
                    events += len(frame)
                    for name in totals:
                        totals[name] += float(frame["count"].filter(frame["type"] == name).cast(pl.Float64).sum())
                    yield frame

        write_frames(event_frames(), folder / "events.parquet")
        write_frames(item_frames(), folder / "items.parquet")
        return Written(items, events, uncreated, max(totals, key=totals.__getitem__))

    def _groups(self) -> list[list[Path]]:
        return [self._parts[group] for group in sorted(self._parts)]

    def _item_rows(self, table: pl.DataFrame, observed_until: float) -> pl.DataFrame:
        static: list[StaticFeatures] = [
            msgspec.msgpack.decode(packed) if packed else {} for packed in table["features"]
        ]
        until = pl.lit(observed_until, pl.Float64).alias("observed_until")
        return table.select("item_id", pl.col("ts").alias("created_at"), until, "author_id", *self._features.of(static))


def looks_exported(path: Path) -> bool:
    """Whether a file has exactly the columns and types that `Spill.write` gives the file of its name."""
    try:
        columns = list(_scan([path]).collect_schema().items())
    except (pl.exceptions.PolarsError, OSError):
        return False
    if path.stem == "events":
        return columns == list(_EVENT_COLUMNS.items())
    return columns[: len(_FIRST_ITEM_COLUMNS)] == list(_FIRST_ITEM_COLUMNS.items())


def _packed(event: Event) -> bytes:
    return msgspec.msgpack.encode(event.features)


def _scan(parts: list[Path]) -> pl.LazyFrame:
    return pl.scan_parquet(parts, glob=False, hive_partitioning=False)


def _earliest_creates(parts: list[Path]) -> pl.DataFrame:
    creates = _scan(parts).filter(pl.col("type") == "create").select("item_id", "ts", "author_id", "features")
    # Of tied creates the fullest wins, as in the store.
    order = "ts", -pl.col("features").bin.size().cast(pl.Int64), "features", "author_id"
    return creates.collect(engine="streaming").sort(order, nulls_last=True).unique("item_id", keep="first")
