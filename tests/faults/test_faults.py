"""The short, seeded version of `make faults`. The faults share one rig, and run in order."""

import pytest

from load_tests.faults import scenarios
from load_tests.faults.rig import Rig
from load_tests.faults.verify import verify


@pytest.fixture(scope="module")
def rig(production_tools, tmp_path_factory):
    with Rig(tmp_path_factory.mktemp("faults"), False, seed=1, messages_per_second=200) as rig:
        yield rig


@pytest.mark.parametrize("fault", scenarios.REPEATABLE + scenarios.FINAL)
def test_counts_stay_exact(rig, fault):
    fault(rig)
    assert verify(rig) > 0
