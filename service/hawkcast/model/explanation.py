"""Why a forecast is what it is."""

import math

import numpy as np

from hawkcast.arrays import Floats
from hawkcast.events.event import FeatureValue, StaticFeatures
from hawkcast.model.feature_rows import name_key
from hawkcast.model.manifest import Manifest
from hawkcast.shapes import Contribution
from hawkcast.state.feature_names import FEATURES

STATIC_GROUP = "static"
_TEMPORAL = {feature.name: feature for feature in FEATURES}


def feature_groups(temporal_names: list[str], static_count: int) -> list[str]:
    return [_TEMPORAL[name].group for name in temporal_names] + [STATIC_GROUP] * static_count


def link_weights(reference_seconds: Floats, first_chained: int, horizon_seconds: float) -> Floats:
    """How much each median model counts at a horizon: its own link in part, and those that it corrects fully."""
    ends = np.log(reference_seconds)
    later = (math.log(max(horizon_seconds, reference_seconds[0])) - ends[:-1]) / np.diff(ends)
    weights = np.concatenate(([1.0], np.clip(later, 0, 1)))
    weights[:first_chained] -= weights[1 : first_chained + 1]
    return weights


def top_contributions(
    manifest: Manifest, effects: Floats, row: Floats, static: StaticFeatures, top: int
) -> list[Contribution]:
    """Features with one description, such as the waves that make up the time of day, count as one."""
    given = {name_key(name): value for name, value in static.items()}
    merged: dict[tuple[str, str], Contribution] = {}
    for column, name in enumerate(manifest.feature_names):
        value: FeatureValue | None
        if column < len(manifest.temporal_features):
            _, group, description = _TEMPORAL[name]
            value = None if math.isnan(row[column]) else round(float(row[column]), 4)
        else:
            group, description, value = STATIC_GROUP, f"its {name}", given.get(name_key(name))
        description += " (not known)" if value is None else ""
        entry = merged.setdefault((group, description), Contribution(name, group, value, 1.0, description))
        entry.factor *= math.exp(effects[column])
    moving = (entry for entry in merged.values() if entry.factor != 1)
    return sorted(moving, key=lambda entry: -abs(math.log(entry.factor)))[:top]
