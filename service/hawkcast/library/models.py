"""`hawkcast.train`, `hawkcast.load` and the model that they return."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, Literal, NamedTuple, Unpack, get_args

import polars as pl

from hawkcast.arguments import Duration, PathName, choice, durations, path_of
from hawkcast.datasets.predicting import answer, every_item_queries, input_notices
from hawkcast.datasets.reading import Queries, load_queries
from hawkcast.errors import InputError
from hawkcast.events.event import CountedType
from hawkcast.library.callers import current_caller, public
from hawkcast.library.inputs import Inputs, PathOrFrame, settings_of, training_effort
from hawkcast.library.keywords import ReadKeywords
from hawkcast.library.results import typed_forecasts
from hawkcast.model.bundle import Bundle, load_bundle
from hawkcast.model.forecaster import Forecaster
from hawkcast.model.saving import save_bundle
from hawkcast.settings import Settings

Durations = Duration | Iterable[Duration]
AlphaEstimator = Literal["quantile", "mean"]
MethodName = Literal["chained", "geometric", "arithmetic"]


class Model:
    """A trained model, from `hawkcast.train` or `hawkcast.load`."""

    def __init__(self, bundle: Bundle) -> None:
        if not isinstance(bundle, Bundle):
            raise InputError("a model comes from hawkcast.train(events) or hawkcast.load(folder)")
        self._bundle = bundle
        self._forecasters: dict[tuple[str | None, str], Forecaster] = {}

    @property
    def name(self) -> str:
        """The target and a checksum, as the service reports it: `view-1a2b3c4d`."""
        return self._bundle.name

    @property
    def target(self) -> CountedType:
        """The type of event that it forecasts."""
        return self._bundle.target

    def __repr__(self) -> str:
        return f"<hawkcast.Model {self.name}>"

    def __reduce__(self) -> tuple[type["Model"], tuple[Bundle]]:
        return Model, (self._bundle,)  # compiled trees stay behind when a model goes to another process

    @public
    def save(self, folder: PathName) -> None:
        """Write the bundle that `hawkcast.load` and `--model` read. One already there is kept under `previous/`."""
        save_bundle(self._bundle, path_of(folder, "folder"))

    @public
    def predict(
        self,
        events: PathOrFrame,
        items: PathOrFrame | None = None,
        *,
        ages: Durations | None = None,
        horizons: Durations | None = None,
        queries: PathOrFrame | None = None,
        target: CountedType | None = None,
        method: MethodName | None = None,
        config: PathName | None = None,
        **reading: Unpack[ReadKeywords],
    ) -> Any:
        """Forecast every item at each of `ages` for each of `horizons`, or answer each row of `queries`.

        A forecast uses only the events up to its age. The table has the columns of `hawkcast predict`. It is a pandas
        frame if any input was one, and otherwise a polars frame.
        """
        settings = settings_of(config, target=target, method=method)
        done = forecast_table(self, events, items, queries, ages, horizons, settings, reading)
        return typed_forecasts(done.written, done.queries, done.inputs)

    def _forecaster(self, settings: Settings) -> Forecaster:
        if (key := (settings.target, settings.method)) not in self._forecasters:
            self._forecasters[key] = Forecaster(self._bundle, *key)
        return self._forecasters[key]


class ForecastTable(NamedTuple):
    written: pl.DataFrame  # with the queries' columns as they were typed
    target: str
    queries: Queries
    inputs: Inputs


def forecast_table(
    model: Model,
    events: object,
    items: object,
    queries: object,
    ages: object,
    horizons: object,
    settings: Settings,
    reading: Mapping[str, Any],
) -> ForecastTable:
    """All of `Model.predict` but the dtypes, which the command does not want: it writes `6h` back as `6h`."""
    age_seconds, horizon_seconds = durations(ages, "--age"), durations(horizons, "--horizon")
    if not (age_seconds and horizon_seconds) if queries is None else (age_seconds or horizon_seconds):
        raise InputError("pass either --queries, or both --age and --horizon")
    if math.inf in age_seconds:
        raise InputError("--age must be finite")
    forecaster, caller = model._forecaster(settings), current_caller()
    inputs = Inputs(events, items, queries, settings, reading)
    asked = None if inputs.queries is None else load_queries(inputs.queries, inputs.options)
    dataset = inputs.dataset()
    asked = asked or every_item_queries(dataset, age_seconds, horizon_seconds)
    written = answer(forecaster, dataset, asked, caller.on_progress)
    for notice in input_notices(forecaster, dataset):
        caller.on_notice(notice)
    return ForecastTable(written, forecaster.target, asked, inputs)


@public
def load(folder: PathName | None = None) -> Model:
    """The model in a bundle's folder or, with no folder, the starter, which was trained on simulated traffic."""
    return Model(load_bundle(None if folder is None else path_of(folder, "folder")))


@public
def train(
    events: PathOrFrame,
    items: PathOrFrame | None = None,
    *,
    target: CountedType | None = None,
    references: Durations | None = None,
    alpha_estimator: AlphaEstimator = "quantile",
    max_rows: int | None = None,
    max_trees: int | None = None,
    threads: int = 1,
    seed: int = 0,
    config: PathName | None = None,
    **reading: Unpack[ReadKeywords],
) -> Model:
    """Train a model on the history of your items. The keywords are the flags of `hawkcast train`.

    `events` and `items` are each a path, or a pandas or polars frame. The same data and seed give the same model.
    """
    from hawkcast.training.train import train as train_bundle  # a program that only predicts never loads it

    settings, caller = settings_of(config, target=target), current_caller()
    options = replace(
        training_effort(max_rows, max_trees, threads, seed),
        target=settings.target or "view",
        reference_seconds=tuple(durations(references, "--reference")) or None,
        alpha_estimator=choice(alpha_estimator, "--alpha-estimator", get_args(AlphaEstimator)),
    )
    bundle = train_bundle(Inputs(events, items, None, settings, reading).dataset(), options, caller.on_progress)
    for warning in bundle.manifest.training.warnings:
        caller.on_warning(warning)
    return Model(bundle)
