"""Forecasts from files, by the same fold and forecaster as the service."""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from hawkcast.arrays import Floats, Ints
from hawkcast.datasets.author_history import author_histories
from hawkcast.datasets.dataset import Dataset
from hawkcast.datasets.past_states import birth_times, past_states
from hawkcast.datasets.reading import Queries
from hawkcast.errors import InputError, quoted
from hawkcast.events.event import COUNTED_TYPES, TYPE_CODES
from hawkcast.model.curves import Curves, Forecasts
from hawkcast.model.feature_rows import name_key
from hawkcast.model.forecaster import Forecaster
from hawkcast.progress import OnProgress, no_progress
from hawkcast.state.feature_names import FEATURES

OUTPUT_COLUMNS = ("observed", *Forecasts._fields)
_AUTHOR_FEATURES = {feature.name for feature in FEATURES if feature.group == "author"}


def curves_at(
    forecaster: Forecaster, dataset: Dataset, item: Ints, age_seconds: Floats, histories: Floats | None = None
) -> Iterator[tuple[Ints, Curves]]:
    """Positions in `item`, with their curves from the events up to each age, a chunk at a time."""
    if histories is None and _AUTHOR_FEATURES.intersection(forecaster.manifest.temporal_features):
        histories = author_histories(dataset)
    at = birth_times(dataset)[item] + age_seconds
    for rows, states in past_states(dataset, item, at, histories):
        yield rows, forecaster.curves(states, [dataset.static[index] for index in item[rows].tolist()], at[rows])


def predict(
    forecaster: Forecaster,
    dataset: Dataset,
    item: Ints,
    age_seconds: Floats,
    horizon_seconds: Floats,
    on_progress: OnProgress = no_progress,
) -> pl.DataFrame:
    """`OUTPUT_COLUMNS` for each query. Queries that differ only in their horizon share one pass of the trees."""
    order = np.lexsort((age_seconds, item))
    is_new = np.ones(len(order), np.bool_)
    is_new[1:] = (np.diff(item[order]) != 0) | (np.diff(age_seconds[order]) != 0)
    first_query = np.append(np.flatnonzero(is_new), len(order))
    columns = np.empty((len(OUTPUT_COLUMNS), len(order)))
    done = 0
    for moments, curves in curves_at(forecaster, dataset, item[order[is_new]], age_seconds[order[is_new]]):
        sizes = first_query[moments + 1] - first_query[moments]
        for nth in range(sizes.max()):
            asking = np.flatnonzero(sizes > nth)
            queries = order[first_query[moments[asking]] + nth]
            chosen = curves if len(asking) == len(moments) else curves.take(asking)
            columns[0, queries] = chosen.observed
            columns[1:, queries] = np.array(chosen.at(horizon_seconds[queries, None]))[:, :, 0]
        done += int(sizes.sum())
        on_progress("Forecasting", done, len(order))
    frame = pl.DataFrame(dict(zip(OUTPUT_COLUMNS, columns, strict=True)))
    return frame.with_columns(pl.col("observed").clip(0, 2.0**62).cast(pl.Int64))


def _find_items(dataset: Dataset, item_ids: Sequence[str]) -> Ints:
    positions = {item_id: position for position, item_id in enumerate(dataset.item_ids)}
    found = np.array([positions.get(item_id, -1) for item_id in item_ids], np.int64)
    if len(unknown := np.flatnonzero(found < 0)):
        raise InputError(
            f"query {unknown[0] + 1} asks about item {quoted(item_ids[unknown[0]])}, which is in neither the items "
            f"nor the events ({len(unknown):,} of {len(found):,} queries are like it). "
            "List an item that has no events yet among the items"
        )
    return found


def answer(
    forecaster: Forecaster, dataset: Dataset, queries: Queries, on_progress: OnProgress = no_progress
) -> pl.DataFrame:
    """The queries' own columns, then `OUTPUT_COLUMNS`. Earlier output can be fed back as queries."""
    item = _find_items(dataset, queries.item_ids)
    forecasts = predict(forecaster, dataset, item, queries.age_seconds, queries.horizon_seconds, on_progress)
    return queries.table.drop(OUTPUT_COLUMNS, strict=False).hstack(forecasts)


def every_item_queries(dataset: Dataset, age_seconds: Sequence[float], horizon_seconds: Sequence[float]) -> Queries:
    item, age, horizon = (
        grid.ravel() for grid in np.meshgrid(np.arange(len(dataset)), age_seconds, horizon_seconds, indexing="ij")
    )
    ids = pl.Series("item_id", dataset.item_ids, pl.String).gather(item)
    # Text, as from a queries file: JSON has no number for an endless horizon.
    spelled = {"age_seconds": age, "horizon_seconds": horizon}
    texts = [pl.Series(name, seconds).cast(pl.String).str.strip_suffix(".0") for name, seconds in spelled.items()]
    return Queries(ids.to_list(), age, horizon, pl.DataFrame([ids, *texts]))


def input_notices(forecaster: Forecaster, dataset: Dataset) -> list[str]:
    """What a user should know about how these files suit this bundle."""
    notices = []
    if forecaster.is_starter:
        notices.append("this is the starter bundle, trained on simulated traffic; `hawkcast train` does better")
    present = [kind for kind in COUNTED_TYPES if (dataset.events.type == TYPE_CODES[kind]).any()]
    if present and forecaster.target not in present:
        hint = "choose one with --target" if forecaster.is_starter else "this bundle forecasts nothing else"
        notices.append(
            f"the events hold no {forecaster.target}s, only {' and '.join(f'{kind}s' for kind in present)}: {hint}"
        )
    given = {name_key(name) for features in dataset.static for name in features}
    missing = [feature.name for feature in forecaster.manifest.static_features if name_key(feature.name) not in given]
    if missing and not forecaster.is_starter:
        notices.append(f"no item has {', '.join(map(quoted, missing))}, which the bundle was trained with")
    return notices
