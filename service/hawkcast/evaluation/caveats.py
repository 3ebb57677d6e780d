"""What a reader should know before trusting the figures."""

import numpy as np

from hawkcast.datasets.dataset import Dataset
from hawkcast.evaluation.grid import EDGE_TOLERANCE, Grid
from hawkcast.evaluation.options import EvaluationOptions
from hawkcast.evaluation.split import Split
from hawkcast.evaluation.tables import rough_duration
from hawkcast.model.bundle import Bundle
from hawkcast.training.timeline import Timeline

FEW_TEST_ITEMS = 100
# In a whole stream, at least this share of items stays under this count.
_USUAL_SMALL_SHARE, _SMALL_COUNT = 0.05, 20


def caveats(
    dataset: Dataset,
    whole: Timeline,
    split: Split,
    ends_at_split: bool,
    grid: Grid,
    bundle: Bundle,
    options: EvaluationOptions,
) -> list[str]:
    notes = list(split.notes)
    if (items := len(np.unique(grid.item))) < FEW_TEST_ITEMS:
        notes.append(f"Little data: only {items} test items could be scored. Go by the intervals, not the figures.")
    if not np.nansum(grid.truth):
        notes.append(f"No test item got any further {options.target}s. Check that the events cover the newest items.")
    if options.bundle is None:
        notes += [
            f"Training: {warning}." for warning in bundle.manifest.training.warnings if "observed_until" not in warning
        ]
    elif not bundle.is_starter:
        notes.append(
            f"Bundle {bundle.name} was given, not trained here. If it has seen the test items, it is flattered."
        )
    if np.ptp(whole.born_at[np.append(split.train, split.test)]) == 0:
        notes.append("All items have the same creation time, so the split is by their order in the file, not by time.")
    elif not ends_at_split:
        notes.append(
            "Training items are followed past the split, because too few of them cover the longest horizon before it. "
            "No test item is trained on, but training and test overlap in time."
        )
    if np.isnan(dataset.observed_until).all():
        notes.append("No observed_until was given, so the end of each item's tracking is inferred from the log.")
    if whole.binned.any():
        notes.append(
            f"Counts come in bins of about {rough_duration(whole.bin_seconds)}. Each age moves forward "
            f"to the end of its bin, and a horizon is scored only if a bin ends within {EDGE_TOLERANCE:.0%} of it."
        )
    if (small := int((whole.totals < _SMALL_COUNT).sum())) < _USUAL_SMALL_SHARE * len(dataset):
        notes.append(
            f"{small:,} of {len(dataset):,} items ended under {_SMALL_COUNT} {options.target}s. If items were chosen "
            "for being popular, a model trained on them expects everything to grow, and does worse on a whole stream."
        )
    return notes
