"""The serving model and the learner, as metrics. A figure that is not known has no series."""

from collections.abc import Sized
from typing import get_args

from hawkcast import metrics
from hawkcast.shapes import LearningState, LearningStatus
from hawkcast.store.registry import Registry
from hawkcast.switching.sources import Loaded


def set_model_gauges(
    serving: Loaded, registry: Registry, learning: LearningStatus, refusals: Sized, failures: Sized
) -> None:
    metrics.MODEL_REFUSED.set(len(refusals) > 0)
    metrics.MODEL_CHECK_FAILING.set(len(failures) > 0)
    for gauge in metrics.MODEL, metrics.MODEL_TRAINED, metrics.MODEL_SCORE, metrics.LEARNING_ROUND:
        gauge.clear()

    name = serving.forecaster.name
    stored = registry.find(name)
    metrics.MODEL.labels(name, serving.forecaster.target).set(1)
    if trained_at := (stored and stored.trained_at) or serving.trained_at:
        metrics.MODEL_TRAINED.labels(name).set(trained_at)
    for measure in stored.comparison.measures if stored and stored.comparison else []:
        metrics.MODEL_SCORE.labels(measure.name, "serving").set(measure.after)
        metrics.MODEL_SCORE.labels(measure.name, "previous").set(measure.before)

    for state in get_args(LearningState):
        metrics.LEARNING.labels(state).set(state == learning.state)
    for which, at in ("last", learning.last_round_at), ("next", learning.next_round_at):
        if at is not None:
            metrics.LEARNING_ROUND.labels(which).set(at)
