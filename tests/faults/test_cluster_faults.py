"""The faults that hit a Redis Cluster or a platform's own topics differently. They share one rig, and run in order."""

import pytest

from load_tests.faults import scenarios
from load_tests.faults.rig import Rig
from load_tests.faults.verify import verify

FAULTS = [scenarios.no_fault, scenarios.redis_killed, scenarios.redis_rolled_back, scenarios.redis_flushed]
FAULTS += [scenarios.worker_killed_mid_batch, scenarios.workers_join_and_leave, scenarios.backlog_of_many_items]


@pytest.fixture(scope="module")
def rig(apache_pair, isolated, tmp_path_factory):
    on_broker = isolated({"kafka": apache_pair["kafka"]})
    with Rig(
        tmp_path_factory.mktemp("cluster"), True, seed=1, messages_per_second=100, on_broker=on_broker, inputs=True
    ) as rig:
        yield rig


@pytest.mark.parametrize("fault", FAULTS)
def test_counts_stay_exact_on_a_cluster(rig, fault):
    fault(rig)
    assert verify(rig) > 0
