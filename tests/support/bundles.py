"""Distinct bundles that need no training."""

import msgspec

from hawkcast.model.bundle import Bundle, load_bundle
from tests.support.paths import ROOT


def variant(number, target="view", **changes):
    """The small golden bundle under another name."""
    bundle = load_bundle(ROOT / "tests" / "golden" / "bundle-v1")
    training = msgspec.structs.replace(bundle.manifest.training, seed=number)
    manifest = msgspec.structs.replace(bundle.manifest, **{"target": target, "starter": False, **changes})
    return Bundle.of(msgspec.structs.replace(manifest, training=training), bundle.model_texts)
