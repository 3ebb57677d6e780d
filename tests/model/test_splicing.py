import dataclasses

import numpy as np
import pytest
from msgspec.structs import replace

from hawkcast.events.times import DAY, HOUR
from hawkcast.model.bundle import Bundle, load_bundle
from hawkcast.model.forecaster import Forecaster
from hawkcast.model.splicing import spliced
from tests.support.bundles import variant
from tests.support.datasets import make_dataset, states_of

LONG_SECONDS = np.array([DAY, 4 * DAY, 16 * DAY])


def curves(bundle, age_seconds):
    histories = [[(age_seconds * step / 10, size, 0) for step in range(1, 11)] for size in (0, 1, 30, 10**5)]
    states, at = states_of(make_dataset(histories), age_seconds)
    return Forecaster(bundle).curves(states, [{}] * len(states), at)


def test_a_young_item_keeps_its_own_short_horizons_and_an_old_one_is_the_starters():
    plain = variant(0, oldest_age_seconds=6.0 * HOUR)
    young = Bundle.of(replace(plain.manifest, spliced=True), plain.model_texts)
    own = np.array(plain.manifest.reference_seconds)
    np.testing.assert_allclose(curves(young, HOUR).at(own), curves(plain, HOUR).at(own))
    starters = curves(load_bundle(None), DAY).at(LONG_SECONDS)
    np.testing.assert_allclose(curves(young, DAY).at(LONG_SECONDS), starters)
    horizons = np.append(np.geomspace(1, 100 * DAY, 200), np.inf)
    assert (np.diff(curves(young, 4 * HOUR).at(horizons)) > -1e-9).all()


@pytest.mark.parametrize("level", [1, 3])
def test_long_horizons_have_the_starters_shape_at_the_bundles_own_level(level):
    starter = curves(load_bundle(None), HOUR).take(np.array([3]))
    short = starter.chain.reference_seconds <= HOUR
    chain = starter.chain._replace(reference_seconds=starter.chain.reference_seconds[short])
    own = dataclasses.replace(starter, knots=level * starter.knots[:, :, short], chain=chain)
    horizons = np.append(LONG_SECONDS, np.inf)
    expected = spliced(own, starter, 6 * HOUR).at(horizons).expected
    np.testing.assert_allclose(expected, level * starter.at(horizons).expected, rtol=1e-3)
