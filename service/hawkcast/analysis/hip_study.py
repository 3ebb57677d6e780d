"""HIP on every item of a data set: the endo-exo map, and the forecast test of Rizoiu et al., section 5."""

import math
from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np
import polars as pl
from scipy.stats import rankdata

from hawkcast.analysis import histories
from hawkcast.analysis.one_item import fit_item, promotion_type
from hawkcast.analysis.request import RECORDED, FitRequest
from hawkcast.arrays import Bools, Floats
from hawkcast.classic import HipFit
from hawkcast.datasets.dataset import Dataset
from hawkcast.errors import InputError
from hawkcast.events.times import format_duration
from hawkcast.progress import OnProgress, no_progress

MIN_ITEMS_TO_SCORE = 10
_FOLDS = 10


class Study(NamedTuple):
    summary: dict[str, Any]
    items: pl.DataFrame  # one row an item


def study(dataset: Dataset, request: FitRequest, on_progress: OnProgress = no_progress) -> Study:
    """Without a schedule, each item's forecast is given its recorded promotions, as in the paper."""
    target, age, horizon = histories.choose_type(dataset, request.target), request.age_seconds, request.horizon_seconds
    driver, tracked = promotion_type(dataset, request, target), histories.tracked_seconds(dataset)
    old_enough = np.flatnonzero(tracked >= age).tolist()
    if not old_enough or age == 0:
        raise InputError(f"no item has a history of {format_duration(age)} to fit: change --age")
    all_rows = [histories.rows_of(dataset, item, target) for item in old_enough]
    bin_seconds = request.bin_seconds
    if bin_seconds is None:
        bin_seconds = float(np.median([histories.choose_bin(rows, age) for rows in all_rows]))
    bin_seconds = histories.choose_bin(all_rows[0], age, bin_seconds)
    promotion = request.promotion or (RECORDED if driver else None)
    request = replace(request, target=target, bin_seconds=bin_seconds, promotion=promotion)

    past_bins, records, promotions = round(age / bin_seconds), [], []
    for done, item in enumerate(old_enough):
        on_progress("Fitting HIP to each item", done, len(old_enough))
        result = fit_item(dataset, item, request)
        model = cast(HipFit, result.model)
        observed, in_the_end = result.rows.count_by(np.array([age, age + horizon]))
        figures = {name: model.details[name] for name in ("endogenous_response", "response_per_promotion")}
        records.append(
            {"item_id": result.item_id, **model.parameters, "branching_factor": model.branching_factor, **figures}
            | {"unpromotable": model.unpromotable, "promotions": result.promotions[:past_bins].sum()}
            | {"observed": observed, "additional": result.forecast.additional}
            | {"actual": in_the_end - observed if age + horizon <= tracked[item] else None}
        )
        promotions.append(result.promotions)
    on_progress("Fitting HIP to each item", len(old_enough), len(old_enough))
    items = pl.DataFrame(records, schema_overrides={"unpromotable": pl.Boolean, "actual": pl.Float64})

    notes = []
    if len(old_enough) < len(dataset):
        notes.append(f"Left out, as they were tracked for less than the age: {len(dataset) - len(old_enough):,} items.")
    if unmeasured := items["unpromotable"].null_count():
        notes.append(f"Not on the map, as they have no promotions or no events so far: {unmeasured:,} items.")
    summary = {"method": "hip", "target": target, "age_seconds": age, "horizon_seconds": horizon}
    summary |= {"bin_seconds": bin_seconds, "items": len(items), "unpromotable": items["unpromotable"].sum()}
    summary["supercritical"] = (items["branching_factor"] >= 1).sum()
    known = np.flatnonzero(items["actual"].is_not_null().to_numpy())
    if len(known) < MIN_ITEMS_TO_SCORE or horizon == 0 or request.promotion not in (None, RECORDED):
        notes.append(
            f"Errors need {MIN_ITEMS_TO_SCORE} items that were tracked to the end of a horizon above 0, and the "
            "recorded promotions."
        )
    else:
        counts = np.array([histories.binned(all_rows[row], bin_seconds, past_bins) for row in known])
        promoted = np.zeros((len(known), max(map(len, promotions))))
        for padded, row in zip(promoted, known, strict=True):
            padded[: len(promotions[row])] = promotions[row]
        scored = items[known]
        errors = _errors(counts, promoted, horizon / bin_seconds, *scored["additional", "actual"].to_numpy().T)
        summary |= {"scored_items": len(known), "errors": errors}
        notes.append("Errors are in percentage points of the popularity scale: the items' true counts in the horizon.")
        notes.append("HIP and persistence see one item. The regressions learn from the other items.")
        if driver:
            notes.append(f"HIP and the regression with promotions are given the horizon's recorded {driver} events.")
    return Study(summary | {"notes": notes}, items)


def _errors(counts: Floats, promotions: Floats, bins: float, hip: Floats, actual: Floats) -> list[dict[str, Any]]:
    recent = counts[:, -math.ceil(bins) :].mean(axis=1) * bins
    is_burst = actual > 2 * recent
    forecasts = {
        "hip": hip,
        "regression": cross_validated_regression(counts, actual, is_burst),
        "regression with promotions": cross_validated_regression(np.hstack((counts, promotions)), actual, is_burst),
        "persistence of the last bin": counts[:, -1] * bins,
        "persistence of the last horizon": recent,
    }
    rows = []
    for name, forecast in forecasts.items():
        errors = 100 * percentile_errors(forecast, actual)
        figures = {"mean": errors.mean(), "standard_error": errors.std(ddof=1) / math.sqrt(len(errors))}
        figures["median"] = np.median(errors)
        rows.append({"forecaster": name} | {key: round(float(value), 2) for key, value in figures.items()})
    return rows


def percentile_errors(forecast: Floats, actual: Floats) -> Floats:
    """How far apart the forecast and the truth lie on the scale of all true counts, from 0 to 1."""
    scale, first = np.unique(np.log1p(actual), return_index=True)
    percentiles = (rankdata(actual) - 1) / (len(actual) - 1)
    errors: Floats = np.abs(np.interp(np.log1p(forecast), scale, percentiles[first]) - percentiles)
    return errors


def cross_validated_regression(inputs: Floats, actual: Floats, is_burst: Bools) -> Floats:
    """The paper's baseline: linear in the count of every bin, and trained without the items that burst later.

    It minimises relative error, or the largest item would decide everything. A ridge penalty, chosen by leaving one
    out, keeps it sane with more inputs than items.
    """
    relative = inputs / (1 + actual[:, None])
    fold, forecast = np.arange(len(actual)) % _FOLDS, np.zeros(len(actual))
    for held_out in range(_FOLDS):
        train = fold != held_out
        if (train & ~is_burst).sum() >= 2:
            train &= ~is_burst
        scales = np.maximum(np.sqrt((relative[train] ** 2).mean(axis=0)), 1e-12)
        weights = _ridge(relative[train] / scales, actual[train] / (1 + actual[train])) / scales
        forecast[fold == held_out] = np.maximum(inputs[fold == held_out] @ weights, 0)
    return forecast


def _ridge(inputs: Floats, outputs: Floats) -> Floats:
    left, singular, right = np.linalg.svd(inputs, full_matrices=False)
    projected = left.T @ outputs

    def left_out_error(penalty: float) -> float:
        kept = singular**2 / (singular**2 + penalty)
        return float(np.abs((outputs - left @ (kept * projected)) / (1 - left**2 @ kept)).mean())

    penalty = min(len(outputs) * np.logspace(-5, 2, 15), key=left_out_error)
    weights: Floats = right.T @ (singular / (singular**2 + penalty) * projected)
    return weights
