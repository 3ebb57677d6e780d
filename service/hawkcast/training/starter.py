"""Train the starter bundle on simulated platforms alone: `python -m hawkcast.training.starter FOLDER`."""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from hawkcast.events.event import CountedType
from hawkcast.events.times import DAY, HOUR, MINUTE
from hawkcast.model.bundle import Bundle
from hawkcast.model.saving import check_destination, save_bundle
from hawkcast.progress import OnProgress, no_progress
from hawkcast.simulation.simulate import Simulation, simulate
from hawkcast.training.examples import Examples
from hawkcast.training.fitting import fit_bundle
from hawkcast.training.options import TrainOptions
from hawkcast.training.train import build_examples

REFERENCE_SECONDS = (15.0 * MINUTE, 1.0 * HOUR, 6.0 * HOUR, 1.0 * DAY, 4.0 * DAY, 16.0 * DAY)
# The starter cannot know a platform's time zone, and must serve without authors.
_OPTIONS = TrainOptions(reference_seconds=REFERENCE_SECONDS, without_groups=("clock", "author"))
_ROWS_PER_ITEM = 6
_WITH_AUTHOR_FOLLOWERS = 0.5

_EVENTS = Simulation(items=2500, tracked_seconds=40 * DAY, one_platform=False, rows_per_step=10, median_views=2000)
# Platforms report about as often as their items change, so coarser bins go with slower content.
_MINUTES = replace(_EVENTS, items=1500, tracked_seconds=8 * DAY)
_HOURLY = replace(_EVENTS, items=1500, bin_seconds=HOUR, slowness=3)
_DAILY = replace(_EVENTS, items=2000, bin_seconds=DAY, slowness=20, median_views=500)
# Each feed, with the target that is learned from it.
FEEDS: tuple[tuple[Simulation, CountedType], ...] = (
    (replace(_EVENTS, median_views=200), "view"),
    (replace(_EVENTS, types=("view",), median_views=500, slowness=3), "view"),
    (replace(_EVENTS, types=("reshare",), median_views=5000, rows_per_step=40), "reshare"),
    (replace(_EVENTS, types=("reshare",), median_views=5000, followers=False), "reshare"),
    (replace(_EVENTS, types=("reshare", "comment", "reaction"), followers=False), "reaction"),
    (replace(_EVENTS, items=1500), "reshare"),
    (replace(_EVENTS, items=1500, types=("comment", "reaction"), median_views=5000), "comment"),
    (replace(_MINUTES, bin_seconds=5 * MINUTE, items=1000), "view"),
    (replace(_MINUTES, bin_seconds=15 * MINUTE, types=("reshare",), first_report_bins=12), "reshare"),
    (replace(_HOURLY, types=("reaction",), first_report_bins=3), "reaction"),
    (replace(_HOURLY, types=("view", "comment", "reaction"), report_zeros=True), "view"),
    (replace(_DAILY, types=("view", "reaction"), report_zeros=True, first_report_bins=0), "view"),
    (replace(_DAILY, types=("view", "reshare"), tracked_seconds=200 * DAY, slowness=40), "view"),
)


def train_starter(scale: float = 1.0, max_trees: int = 1500, on_progress: OnProgress = no_progress) -> Bundle:
    """`scale` multiplies the number of simulated items."""
    parts = []
    for seed, (feed, target) in enumerate(FEEDS):
        items = round(feed.items * scale)
        dataset = simulate(replace(feed, seed=seed, items=items))
        shown = np.random.default_rng(seed).random(items) < _WITH_AUTHOR_FOLLOWERS
        static = [
            {"author_followers": features["author_followers"]} if is_shown else {}
            for features, is_shown in zip(dataset.static, shown, strict=True)
        ]
        covered = tuple(
            seconds for seconds in REFERENCE_SECONDS if feed.bin_seconds <= seconds < (feed.tracked_seconds or 0)
        )
        options = replace(
            _OPTIONS, target=target, seed=seed, max_rows=items * _ROWS_PER_ITEM, reference_seconds=covered
        )
        parts.append(build_examples(replace(dataset, static=static), options))
        on_progress("Simulating platforms", seed + 1, len(FEEDS))
    return fit_bundle(_pool(parts), replace(_OPTIONS, max_trees=max_trees), [], True, on_progress)


def _pool(parts: list[Examples]) -> Examples:
    counts = [np.full((len(part.item), len(REFERENCE_SECONDS)), np.nan) for part in parts]
    for widened, part in zip(counts, parts, strict=True):
        widened[:, [REFERENCE_SECONDS.index(seconds) for seconds in part.reference_seconds]] = part.counts
    return Examples(
        item=np.concatenate([part.item * len(parts) + feed for feed, part in enumerate(parts)]),
        born_at=np.concatenate([part.born_at for part in parts]),
        temporal=np.concatenate([part.temporal for part in parts]),
        static=np.concatenate([part.static for part in parts]),
        counts=np.concatenate(counts),
        alpha=np.concatenate([part.alpha for part in parts]),
        static_features=parts[0].static_features,
        reference_seconds=list(REFERENCE_SECONDS),
    )


def _print_progress(stage: str, done: float, total: float) -> None:
    print(f"{stage}: {done:.0f} of {total:.0f}", file=sys.stderr)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit("usage: python -m hawkcast.training.starter FOLDER")
    destination = Path(sys.argv[1])
    check_destination(destination)
    starter = train_starter(on_progress=_print_progress)
    save_bundle(starter, destination)
    print(f"Wrote {starter.name} to {destination}")
