import msgspec
import pytest

from hawkcast.errors import InputError
from hawkcast.model.archive import pack_bundle
from hawkcast.model.bundle import Bundle, describe_model
from hawkcast.switching.trial import tried_bundle
from tests.support.bundles import variant


def with_alpha_model(text):
    bundle, alpha = variant(1), describe_model("alpha", text)
    manifest = msgspec.structs.replace(bundle.manifest, alpha=alpha)
    return pack_bundle(Bundle.of(manifest, {**bundle.model_texts, alpha.file: text}))


async def test_broken_trees_with_right_checksums_are_refused_with_the_reason():
    bundle = variant(1)
    text = bundle.model_texts[bundle.manifest.alpha.file]
    with pytest.raises(InputError, match="cut short"):
        await tried_bundle(with_alpha_model(text[: len(text) // 3]))


async def test_a_trial_that_takes_too_long_is_ended():
    with pytest.raises(InputError, match="took over"):
        await tried_bundle(pack_bundle(variant(1)), timeout_seconds=0.01)
