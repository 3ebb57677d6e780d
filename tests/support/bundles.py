"""Distinct bundles that need no training."""

import time

import msgspec

from hawkcast.model.bundle import Bundle, load_bundle
from hawkcast.shapes import ComparedMeasure, LearningStatus, ModelComparison
from hawkcast.store.connection import Store
from hawkcast.store.learners import report_learning
from hawkcast.store.models import add_model, promote_learned
from tests.support.paths import ROOT


def variant(number, target="view", **changes):
    """The small golden bundle under another name."""
    bundle = load_bundle(ROOT / "tests" / "golden" / "bundle-v1")
    training = msgspec.structs.replace(bundle.manifest.training, seed=number)
    manifest = msgspec.structs.replace(bundle.manifest, **{"target": target, "starter": False, **changes})
    return Bundle.of(msgspec.structs.replace(manifest, training=training), bundle.model_texts)


async def record_a_round(settings, bundle):
    """Leave in the store what a learner does when it promotes this bundle, ten minutes after training it."""
    store, now = Store(settings, 30), time.time()
    comparison = ModelComparison("starter", 400, [ComparedMeasure("log_error", 0.52, 0.35, "better")])
    await add_model(store, bundle, "learned", now - 600, comparison=comparison)
    await promote_learned(store, bundle.name, judged_against=None)
    status = LearningStatus(state="waiting", target=bundle.target, last_round_at=now, next_round_at=now + 7200)
    await report_learning(store, status, alive_seconds=3600)
    await store.close()
