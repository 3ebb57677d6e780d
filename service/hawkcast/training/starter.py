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
from hawkcast.training.starter_feeds import FEEDS
from hawkcast.training.train import build_examples

REFERENCE_SECONDS = (1.0 * MINUTE, 15.0 * MINUTE, 1.0 * HOUR, 6.0 * HOUR, 1.0 * DAY, 4.0 * DAY, 16.0 * DAY)
# The starter cannot know a platform's time zone, or what a follower is worth there, and must serve without authors.
# Its items come from many platforms, and its mean should be a typical one's, not that of the few with most runaways.
_OPTIONS = TrainOptions(
    reference_seconds=REFERENCE_SECONDS, without_groups=("clock", "author", "followers"), max_surprise=4.0
)
_ROWS_PER_ITEM, _MIN_ITEMS = 6, 30
_WITH_AUTHOR_FOLLOWERS = 0.5


def train_starter(scale: float = 1.0, max_trees: int = 1400, on_progress: OnProgress = no_progress) -> Bundle:
    """`scale` multiplies the number of simulated items."""
    parts = []
    for seed, (feed, target) in enumerate(FEEDS):
        parts.append(_examples_of(replace(feed, seed=seed, items=max(round(feed.items * scale), _MIN_ITEMS)), target))
        on_progress("Simulating platforms", seed + 1, len(FEEDS))
    return fit_bundle(_pool(parts), replace(_OPTIONS, max_trees=max_trees), None, on_progress)


def _examples_of(feed: Simulation, target: CountedType) -> Examples:
    dataset = simulate(feed)
    shown = np.random.default_rng(feed.seed).random(feed.items) < _WITH_AUTHOR_FOLLOWERS
    static = [
        {"author_followers": features["author_followers"]} if is_shown else {}
        for features, is_shown in zip(dataset.static, shown, strict=True)
    ]
    covered = tuple(
        seconds for seconds in REFERENCE_SECONDS if feed.bin_seconds <= seconds < (feed.tracked_seconds or 0)
    )
    rows = feed.items * _ROWS_PER_ITEM
    options = replace(_OPTIONS, target=target, seed=feed.seed, max_rows=rows, reference_seconds=covered)
    return build_examples(replace(dataset, static=static), options)


def _pool(parts: list[Examples]) -> Examples:
    counts = [np.full((len(part.item), len(REFERENCE_SECONDS)), np.nan) for part in parts]
    for widened, part in zip(counts, parts, strict=True):
        widened[:, [REFERENCE_SECONDS.index(seconds) for seconds in part.reference_seconds]] = part.counts
    joined = "born_at", "temporal", "static", "tracked_seconds", "tracked_counts", "alpha"
    return Examples(
        **{name: np.concatenate([getattr(part, name) for part in parts]) for name in joined},
        item=np.concatenate([part.item * len(parts) + feed for feed, part in enumerate(parts)]),
        given_statics=[features for part in parts for features in part.given_statics],
        counts=np.concatenate(counts),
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
