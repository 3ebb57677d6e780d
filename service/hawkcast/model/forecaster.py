"""State in, forecast out: features → trees → curve."""

import math
from collections.abc import Sequence

import numpy as np

from hawkcast.arrays import Floats
from hawkcast.errors import InputError, quoted
from hawkcast.events.event import COUNTED_TYPES, TYPE_CODES, StaticFeatures
from hawkcast.model.bundle import Bundle, load_bundle
from hawkcast.model.chain import METHODS, SLOWING, Chain, pool_references
from hawkcast.model.curves import Curves
from hawkcast.model.distribution import CURVES
from hawkcast.model.explanation import link_weights, top_contributions
from hawkcast.model.feature_rows import FeatureRows
from hawkcast.model.knots import Calibration
from hawkcast.model.scores import fill_curves
from hawkcast.model.splicing import spliced
from hawkcast.model.trees import load_trees
from hawkcast.shapes import Contribution
from hawkcast.state.feature_names import COLUMN
from hawkcast.state.features import temporal_features
from hawkcast.state.item_state import States, ages_seconds, shown_counts


class Forecaster:
    def __init__(self, bundle: Bundle, target: str | None = None, method: str = "chained") -> None:
        self.name, self.is_starter, self.target = bundle.name, bundle.is_starter, _choose_target(bundle, target)
        if method not in METHODS:
            raise InputError(f"method {quoted(method)} is not one of {', '.join(METHODS)}")
        self.method = method
        self.manifest = manifest = bundle.manifest
        self._target_code = TYPE_CODES[self.target]
        self._feature_rows = FeatureRows(manifest.temporal_features, manifest.static_features)
        self._trees = load_trees([bundle.model_texts[model.file] for model in manifest.regressors])
        if self._trees.feature_count != len(manifest.feature_names):
            raise InputError(f"the models of bundle {bundle.name} do not take the features that its manifest lists")
        self._references = np.array(manifest.reference_seconds)
        self._calibration = Calibration(self._references, np.array(manifest.calibration), manifest.first_chained)
        tail = manifest.tail_stretch, manifest.tail_limit_seconds or math.inf
        self._chain = Chain(self._references, SLOWING, *tail) if method == "chained" else Chain(self._references, 0.0)
        self._starter = Forecaster(load_bundle(None), self.target, method) if manifest.spliced else None

    def curves(self, states: States, statics: Sequence[StaticFeatures], at: Floats) -> Curves:
        """Each item's curve as of a time no earlier than its latest event. This evaluates the trees once."""
        at = _times(states, statics, at)
        temporal = temporal_features(states, at, self._target_code)
        observed = shown_counts(states)[:, self._target_code].copy()
        return self._curves(observed, ages_seconds(states, at), temporal, statics)

    def curves_of_features(self, temporal: Floats, statics: Sequence[StaticFeatures]) -> Curves:
        """The same for training rows, whose states are gone."""
        observed, age_seconds = np.expm1(temporal[:, COLUMN.count]), np.expm1(temporal[:, COLUMN.age])
        return self._curves(observed, age_seconds, temporal, statics)

    def _curves(
        self, observed: Floats, age_seconds: Floats, temporal: Floats, statics: Sequence[StaticFeatures]
    ) -> Curves:
        scores = self._trees.predict(self._feature_rows.rows(temporal, statics))
        references, _, first = self._calibration
        knots, alpha = np.empty((len(scores), CURVES, len(references))), np.empty(len(scores))
        fill_curves(knots, alpha, scores, temporal, *self._calibration, self.manifest.oldest_age_seconds)
        if self.method != "chained":
            knots = pool_references(knots, references, alpha, self.method, first)
        curves = Curves(observed, age_seconds, temporal, alpha, knots, self._chain)
        if self._starter is None:
            return curves
        starters = self._starter._curves(observed, age_seconds, temporal, statics)
        return spliced(curves, starters, self.manifest.oldest_age_seconds)

    def explain(
        self, states: States, statics: Sequence[StaticFeatures], at: Floats, horizon_seconds: float, top: int = 8
    ) -> list[list[Contribution]]:
        """For each item, the features that move its median furthest from the plain forecast, largest first."""
        rows = self._feature_rows.rows(
            temporal_features(states, _times(states, statics, at), self._target_code), statics
        )
        effects = np.zeros(rows.shape)
        for model, weight in enumerate(link_weights(self._references, self.manifest.first_chained, horizon_seconds)):
            if weight > 0:
                effects += weight * self._trees.contributions(rows, model)[:, :-1]
        return [top_contributions(self.manifest, *item, top) for item in zip(effects, rows, statics, strict=True)]


def _times(states: States, statics: Sequence[StaticFeatures], at: Floats) -> Floats:
    # Compiled loops do not check their bounds.
    if not len(states) == len(statics) == len(at):
        raise ValueError(f"{len(states)} states, {len(statics)} sets of static features and {len(at)} times")
    return np.ascontiguousarray(at, np.float64)


def _choose_target(bundle: Bundle, target: str | None) -> str:
    if target is None:
        return bundle.target
    if target not in COUNTED_TYPES:
        raise InputError(f"target {quoted(target)} is not one of {', '.join(COUNTED_TYPES)}")
    if target != bundle.target and not bundle.is_starter:
        raise InputError(
            f"bundle {bundle.name} was trained to forecast {bundle.target}, not {target}: "
            f"leave the target out, or train with --target {target}"
        )
    return target
