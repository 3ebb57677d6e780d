"""Events on their way to `items.parquet` and `events.parquet`, kept on disk so that memory stays bounded."""

import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import msgspec
import polars as pl

from hawkcast.datasets.feature_columns import FeatureColumns
from hawkcast.datasets.writing import write_frames
from hawkcast.events.event import COUNTED_TYPES, MODERATION_TYPES, Event, StaticFeatures
from hawkcast.events.repeats import is_repeat, repeat_token
from hawkcast.events.times import NEAR_1970
from hawkcast.state.erasures import is_erased, item_mark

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
    "of": pl.String(),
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
    def __init__(self, scratch: Path, dedupe_seconds: float = 0, erased_marks: Iterable[bytes] = ()) -> None:
        self._marks = set(erased_marks)
        self.erased_items = 0
        self._scratch, self._dedupe_seconds = scratch, dedupe_seconds
        self._waiting: list[Event] = []
        self._sent_at: list[float] = []
        self._spilled_events = self.repeats = 0
        self._parts: dict[int, list[Path]] = {}
        self._features = FeatureColumns()
        self._spills, self._has_of = 0, False
        self.latest_ts = -math.inf

    def add(self, events: list[Event], sent_at: float) -> None:
        if any(event.type in MODERATION_TYPES for event in events):
            events = list(_as_traffic(events))
        self._waiting += events
        self._sent_at += [sent_at] * len(events)
        if len(self._waiting) >= _SPILL_EVENTS:
            self.flush()

    def flush(self) -> None:
        events, sent_at, self._waiting, self._sent_at = self._waiting, self._sent_at, [], []
        if not events:
            return
        described = (event for event in events if event.features or event.author_id)
        kept = (event for event in described if not (self._marks and is_erased(event, self._marks)))
        self._features.learn(event.features for event in kept if event.features)
        # A scheduled post says nothing about how long the others have been observed.
        times = (min(one.ts, at) if one.type == "create" else one.ts for one, at in zip(events, sent_at, strict=True))
        self.latest_ts = max(self.latest_ts, max(times))
        tokens = [repeat_token(one) if one.event_id and self._dedupe_seconds else None for one in events]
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
                pl.Series("of", [event.of for event in events], pl.String),
                pl.Series("token", tokens, pl.Binary),
                pl.Series("sent_at", sent_at, pl.Float64),
            ]
        ).with_columns(pl.int_range(self._spilled_events, self._spilled_events + len(events)).alias("number"))
        self._spilled_events += len(events)
        frame = _with_readings(frame, events)
        self._has_of |= frame["of"].is_not_null().any()
        for (group,), rows in frame.group_by(pl.col("item_id").hash().alias("group") % _GROUPS):
            path = self._scratch / f"{group}-{self._spills}.parquet"
            rows.write_parquet(path, compression="lz4")
            self._parts.setdefault(group, []).append(path)
        self._spills += 1

    def write(self, folder: Path, observed_until: float, created_only: bool) -> Written:
        items = events = uncreated = 0
        totals = dict.fromkeys(COUNTED_TYPES, 0.0)
        if self._marks:
            self._drop_erased()
        columns = [name for name in _EVENT_COLUMNS if name != "of" or self._has_of]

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
                repeats = _repeats(parts, self._dedupe_seconds)
                self.repeats += len(repeats)
                for start in range(0, len(parts), _GROUPS):
                    rows = _scan(parts[start : start + _GROUPS])
                    rows = rows.filter(pl.col("type") != "create", ~pl.col("number").is_in(repeats))
                    if created is not None:
                        rows = rows.join(created, "item_id", "semi", maintain_order="left")
                    frame = rows.select(*columns).collect()
                    events += len(frame)
                    kinds = frame["of"].fill_null(frame["type"]) if self._has_of else frame["type"]
                    for name in totals:
                        totals[name] += float(frame["count"].filter(kinds == name).cast(pl.Float64).sum())
                    yield frame

        write_frames(event_frames(), folder / "events.parquet")
        write_frames(item_frames(), folder / "items.parquet")
        return Written(items, events, uncreated, max(totals, key=totals.__getitem__))

    def _drop_erased(self) -> None:
        """Only at the end is it known of every item whether an erased author made it."""
        for parts in self._groups():
            ids = _scan(parts).select(pl.col("item_id").unique()).collect(engine="streaming")["item_id"]
            erased = [item_id for item_id in ids if item_mark(item_id.encode()) in self._marks]
            self.erased_items += len(erased)
            for part in parts if erased else ():
                kept = _scan([part]).filter(~pl.col("item_id").is_in(erased)).collect()
                part.unlink()
                kept.write_parquet(part, compression="lz4")

    def _groups(self) -> list[list[Path]]:
        return [self._parts[group] for group in sorted(self._parts)]

    def _item_rows(self, table: pl.DataFrame, observed_until: float) -> pl.DataFrame:
        static: list[StaticFeatures] = [
            msgspec.msgpack.decode(packed) if packed else {} for packed in table["features"]
        ]
        until = pl.max_horizontal(pl.lit(observed_until, pl.Float64), "ts").alias("observed_until")
        return table.select("item_id", pl.col("ts").alias("created_at"), until, "author_id", *self._features.of(static))


def looks_exported(path: Path) -> bool:
    """Whether a file has exactly the columns and types that `Spill.write` gives the file of its name."""
    try:
        columns = list(_scan([path]).collect_schema().items())
    except (pl.exceptions.PolarsError, OSError):
        return False
    if path.stem == "events":
        return columns in (list(_EVENT_COLUMNS.items()), list(_EVENT_COLUMNS.items())[:-1])
    return columns[: len(_FIRST_ITEM_COLUMNS)] == list(_FIRST_ITEM_COLUMNS.items())


def _as_traffic(events: list[Event]) -> Iterator[Event]:
    """Training has no use for flags. But a removed item is gone, and its silence from then on teaches nothing."""
    for event in events:
        if event.type not in MODERATION_TYPES:
            yield event
        elif event.outcome == "removed":
            yield Event(event.item_id, "delete", event.ts)


def _with_readings(frame: pl.DataFrame, events: list[Event]) -> pl.DataFrame:
    """A `totals` event becomes a row for each type that it has a reading of."""
    is_totals = frame["type"] == "totals"
    readings = [(row, *reading) for row in is_totals.arg_true() for reading in events[row].counts_by_type().items()]
    if not readings:
        return frame
    rows, of, counts = zip(*readings, strict=True)
    expanded = frame[list(rows)].with_columns(
        pl.Series("of", of, pl.String), pl.Series("count", counts, pl.Int64), span_seconds=pl.lit(0.0)
    )
    return pl.concat([frame.filter(~is_totals), expanded.filter(pl.col("count") >= 0)])


def _repeats(parts: list[Path], dedupe_seconds: float) -> list[int]:
    """The numbers of the events that the worker drops for their `event_id`."""
    if not dedupe_seconds:
        return []
    identified = _scan(parts).select("token", "sent_at", "number").drop_nulls().unique("number")
    suspects = identified.filter(pl.col("token").is_duplicated()).sort("sent_at", "number").collect()
    counted_sent_at, repeats = dict[bytes, float](), []
    for token, sent_at, number in suspects.iter_rows():
        if is_repeat(counted_sent_at.get(token), sent_at, dedupe_seconds):
            repeats.append(number)
        else:
            counted_sent_at[token] = sent_at
    return repeats


def _packed(event: Event) -> bytes:
    return msgspec.msgpack.encode(event.features)


def _scan(parts: list[Path]) -> pl.LazyFrame:
    return pl.scan_parquet(parts, glob=False, hive_partitioning=False)


def _earliest_creates(parts: list[Path]) -> pl.DataFrame:
    creates = _scan(parts).filter(pl.col("type") == "create").select("item_id", "ts", "author_id", "features")
    # Of tied creates the fullest wins, as in the store.
    order = pl.col("ts") < NEAR_1970, "ts", -pl.col("features").bin.size().cast(pl.Int64), "features", "author_id"
    return creates.collect(engine="streaming").sort(order, nulls_last=True).unique("item_id", keep="first")
