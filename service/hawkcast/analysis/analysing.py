"""What `hawkcast fit` does: a fit of one item, or a study of every item with HIP, and the files of either."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from hawkcast.analysis import hip_study, one_item
from hawkcast.analysis.request import FitRequest
from hawkcast.datasets.dataset import Dataset
from hawkcast.datasets.writing import check_table_destination, write_table
from hawkcast.errors import InputError
from hawkcast.progress import OnProgress


@dataclass(frozen=True)
class Analysis:
    summary: Mapping[str, Any]
    result: one_item.ItemFit | pl.DataFrame  # a study has a row for each item

    def save(self, out: Path | None, plot: Path | None) -> None:
        result = self.result
        if out and isinstance(result, pl.DataFrame):
            write_table(result, out)
        if plot:
            from hawkcast.analysis import figures, fit_plot, map_plot  # matplotlib is slow to load

            figures.save(map_plot.draw(result) if isinstance(result, pl.DataFrame) else fit_plot.draw(result), plot)


def check_outputs(
    request: FitRequest, item_id: str | None, out: Path | None, plot: Path | None, inputs: Iterable[Path | None]
) -> None:
    if out:
        if not _may_study(request, item_id):
            raise InputError("--out goes with --method hip and no --item; for one item, use --json")
        check_table_destination(out, inputs)
    if plot:
        from hawkcast.analysis.figures import check_plot_path

        check_plot_path(plot)


def analyse(
    dataset: Dataset, request: FitRequest, item_id: str | None, out: Path | None, on_progress: OnProgress
) -> Analysis:
    if _may_study(request, item_id) and (out or len(dataset) > 1):
        study = hip_study.study(dataset, request, on_progress)
        return Analysis(study.summary, study.items)
    result = one_item.fit_item(dataset, one_item.find_item(dataset, item_id), request)
    return Analysis(one_item.summarise(result, request), result)


def _may_study(request: FitRequest, item_id: str | None) -> bool:
    return request.method == "hip" and item_id is None
