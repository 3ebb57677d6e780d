"""A whole simulated data set."""

from dataclasses import dataclass, field

import numpy as np
import polars as pl

from hawkcast.arrays import Floats
from hawkcast.datasets.dataset import Dataset
from hawkcast.events.event import COUNTED_TYPES, EventColumns
from hawkcast.events.times import DAY, HOUR
from hawkcast.progress import OnProgress, no_progress
from hawkcast.simulation.cascades import AGE, COUNT, FOLLOWERS, SPAN, TYPE, Reporting, run_cascade
from hawkcast.simulation.traits import Platform, draw_population

DEFAULT_START = 1_735_689_600.0  # 2025-01-01


@dataclass(frozen=True, kw_only=True)
class Simulation:
    seed: int = 0
    items: int = 2000
    # Items are created evenly over this period, and nothing is reported after it...
    start: float = DEFAULT_START
    duration_seconds: float = 14 * DAY
    # ...unless this is set, and each is tracked for this long.
    tracked_seconds: float | None = None
    median_views: float = 150.0
    platform: Platform = field(default_factory=Platform)
    types: tuple[str, ...] = COUNTED_TYPES
    followers: bool = True
    bin_seconds: float = 0.0  # 0 reports each event
    report_zeros: bool = False
    first_report_bins: float = 1.0  # an item's first report comes after about this many bins
    step_seconds: float = HOUR
    rows_per_step: int = 6  # beyond this many events of a type in a step, rows carry counts above 1
    id_prefix: str = "post-"


def simulate(options: Simulation, on_progress: OnProgress = no_progress) -> Dataset:
    """Items in order of creation, with authors, two static features and their events. The seed decides everything."""
    rng, count = np.random.default_rng(options.seed), options.items
    population = draw_population(rng, count, options.median_views, options.platform)
    created_at = np.floor(options.start + np.sort(rng.random(count)) * options.duration_seconds)
    if options.tracked_seconds is None:
        observed_until = np.full(count, options.start + options.duration_seconds)
    else:
        observed_until = created_at + options.tracked_seconds
    first_report_seconds = _first_reports(rng, options)
    reported = np.array([float(kind in options.types) for kind in COUNTED_TYPES])
    feed = Reporting(
        reported, float(options.bin_seconds), options.report_zeros, float(options.step_seconds), options.rows_per_step
    )

    room, parts = np.empty((1 << 16, 5)), []
    for item in range(count):
        timing = created_at[item], first_report_seconds[item], observed_until[item] - created_at[item]
        while (written := run_cascade(rng, room, population.traits, item, feed, *timing)) > len(room):
            room = np.empty((4 * written, 5))
        parts.append(_columns(room[:written], item, created_at[item], options.followers))
        on_progress("Simulating", item + 1, count)

    width = len(str(count - 1))
    return Dataset(
        item_ids=[f"{options.id_prefix}{item:0{width}}" for item in range(count)],
        created_at=created_at,
        observed_until=observed_until,
        deleted_at=np.full(count, np.nan),
        author_ids=[f"author-{author}" for author in population.author],
        static=[
            {"author_followers": followers, "format": item_format}
            for followers, item_format in zip(population.author_followers.tolist(), population.format, strict=True)
        ],
        meta=pl.DataFrame(),
        events=EventColumns._make(np.concatenate(column) for column in zip(*parts, strict=True)),
    )


def _first_reports(rng: np.random.Generator, options: Simulation) -> Floats:
    """Below one bin, a poll on its own schedule meets the item part-way. Above, a crawler finds the item late."""
    if options.first_report_bins < 1:
        return np.ceil(rng.uniform(0.02, 1, options.items) * options.bin_seconds)
    return rng.geometric(1 / options.first_report_bins, options.items).astype(np.float64) * options.bin_seconds


def _columns(rows: Floats, item: int, created_at: float, followers: bool) -> EventColumns:
    rows = rows[np.argsort(rows[:, AGE], kind="stable")]
    return EventColumns(
        item=np.full(len(rows), item, np.int32),
        type=rows[:, TYPE].astype(np.uint8),
        ts=created_at + np.floor(rows[:, AGE] * 1000) / 1000,
        counts=rows[:, COUNT].copy(),
        span_seconds=rows[:, SPAN].astype(np.float32),
        followers=rows[:, FOLLOWERS].astype(np.float32) if followers else np.full(len(rows), np.nan, np.float32),
    )
