"""Fit one model to one item of a data set, and gather all that there is to say about it."""

import difflib
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hawkcast.analysis import histories
from hawkcast.analysis.histories import TypedHistory
from hawkcast.analysis.request import RECORDED, FitRequest, parse_schedule
from hawkcast.arrays import Floats
from hawkcast.classic import ExpHawkesFit, Fit, Forecast, HipFit, fit
from hawkcast.classic.hip import MAX_HORIZON_BINS
from hawkcast.datasets.dataset import Dataset
from hawkcast.errors import InputError, quoted
from hawkcast.events.times import format_duration


@dataclass(frozen=True)
class ItemFit:
    item_id: str
    target: str
    rows: TypedHistory  # the whole history in the files, the part after the age included
    tracked_seconds: float
    model: Fit
    forecast: Forecast
    notes: list[str]
    promotions: Floats = field(default_factory=lambda: np.zeros(0))  # for HIP: each past bin's, then the schedule


def find_item(dataset: Dataset, item_id: str | None) -> int:
    ids = list(dataset.item_ids)
    if item_id is None and len(ids) == 1:
        return 0
    if item_id in ids:
        return ids.index(item_id)
    if not ids:
        raise InputError("the files hold no items")
    if item_id is None:
        raise InputError(f"the files hold {len(ids):,} items: choose one with --item, such as {quoted(ids[0])}")
    near = difflib.get_close_matches(item_id, ids[:10_000], 1) or ids
    raise InputError(f"the files have no item {quoted(item_id)}; they have {len(ids):,}, such as {quoted(near[0])}")


def promotion_type(dataset: Dataset, request: FitRequest, target: str) -> str | None:
    """The type of event that drives HIP: reshares, unless those are what it forecasts."""
    if request.promotion_type is None:
        return None if target == "reshare" else "reshare"
    if request.promotion_type == target:
        raise InputError(f"--promotion-type and --target are both {target}: the promotions must be another type")
    return histories.choose_type(dataset, request.promotion_type, "--promotion-type")


def fit_item(dataset: Dataset, item: int, request: FitRequest) -> ItemFit:
    target, age = histories.choose_type(dataset, request.target), request.age_seconds
    rows, tracked = histories.rows_of(dataset, item, target), float(histories.tracked_seconds(dataset)[item])
    notes = []
    if np.isnan(dataset.created_at[item]):
        notes.append("The item has no creation time, so its age counts from its earliest event.")
    if age > tracked and not np.isnan(dataset.observed_until[item]):
        notes.append(
            f"Tracking ended at the age of {format_duration(round(tracked))}: the time since counts as silent."
        )
    if not len(rows.ages) and len(dataset.events_of(item).ts):
        notes.append(f"The item has no {target} events at any age: --target chooses another type.")

    promotions = np.zeros(0)
    if request.method == "hip":
        model, forecast, promotions = _fit_hip(dataset, item, request, target, notes)
    else:
        if rows.until(age).is_aggregated:
            notes.append("Counts over a span were spread evenly across it, which hides any bursts. HIP takes counts.")
        cascade = histories.to_cascade(rows, age, histories.author_followers(dataset, item))
        model = fit(request.method, cascade, request.fixed, memory=request.memory, background=request.background)
        forecast = model.forecast(request.horizon_seconds)
    notes += [*model.notes, *forecast.notes]
    return ItemFit(dataset.item_ids[item], target, rows, tracked, model, forecast, notes, promotions)


def _fit_hip(
    dataset: Dataset, item: int, request: FitRequest, target: str, notes: list[str]
) -> tuple[Fit, Forecast, Floats]:
    rows, driver = histories.rows_of(dataset, item, target), promotion_type(dataset, request, target)
    promotions = histories.rows_of(dataset, item, driver) if driver else None
    bin_seconds = histories.choose_bin(rows, request.age_seconds, request.bin_seconds)
    if request.bin_seconds and not math.isclose(bin_seconds, request.bin_seconds):
        notes.append(f"Bins are {bin_seconds:.6g} s wide, so that a whole number of them fills the age.")
    series = histories.to_series(rows, promotions, request.age_seconds, bin_seconds)
    model = fit("hip", series, request.fixed, penalty=request.penalty)

    schedule = np.zeros(0)
    if request.promotion is None:
        notes.append("The forecast assumes no further promotions: --promotion gives a schedule.")
    elif request.promotion != RECORDED:
        schedule = parse_schedule(request.promotion)
    elif promotions is None:
        raise InputError(f"--promotion {RECORDED} needs a --promotion-type, as reshares are the target")
    else:
        ahead = min(request.horizon_seconds, promotions.ages.max(initial=0) - request.age_seconds) / bin_seconds
        bins = len(series) + math.ceil(np.clip(ahead, 0, MAX_HORIZON_BINS))
        schedule = histories.binned(promotions, bin_seconds, bins)[len(series) :]
        notes.append(f"The forecast is given the {schedule.sum():,.0f} {driver} events that the files record later.")
    return model, model.forecast(request.horizon_seconds, schedule), np.append(series.promotions, schedule)


def summarise(result: ItemFit, request: FitRequest) -> dict[str, Any]:
    """The object that `--json` prints. What does not apply to the model is left out."""
    model, forecast = result.model, result.forecast
    end_seconds = request.age_seconds + request.horizon_seconds
    observed, in_the_end = result.rows.count_by(np.array([request.age_seconds, end_seconds]))
    summary: dict[str, Any] = {
        "method": model.method,
        "item_id": result.item_id,
        "target": result.target,
        "age_seconds": request.age_seconds,
        "horizon_seconds": request.horizon_seconds,
        "parameters": dict(model.parameters),
        "observed": int(observed),
        "additional": forecast.additional,
        "actual": int(in_the_end - observed) if end_seconds <= result.tracked_seconds else None,
        "branching_factor": model.branching_factor,
        "supercritical": None if model.branching_factor is None else model.branching_factor >= 1,
        "log_likelihood": model.log_likelihood,
        "variance": forecast.variance,
        "probability_none": forecast.probability_none,
        "quantiles": forecast.quantiles and {str(level): count for level, count in forecast.quantiles.items()},
        **model.details,
        **forecast.details,
    }
    if isinstance(model, HipFit):
        summary["unpromotable"] = model.unpromotable
    if isinstance(model, ExpHawkesFit):
        share = 0.5 if request.share is None else request.share
        factor = 2.0 if request.factor is None else request.factor
        confidence = 0.95 if request.confidence is None else request.confidence
        summary |= {"share": share, "seconds_to_share": model.seconds_to_share(share)}
        summary["growth"] = {
            "factor": factor,
            "in_the_mean": model.will_grow(factor),
            "confidence": confidence,
            "with_confidence": model.will_grow(factor, confidence),
            "threshold_per_second": model.growth_threshold(factor, confidence),
        }
    return {name: value for name, value in summary.items() if value is not None} | {"notes": result.notes}
