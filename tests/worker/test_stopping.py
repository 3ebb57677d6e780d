"""A stop signal ends the process cleanly, whatever it was waiting for."""

import asyncio

from tests.support.servers import frozen
from tests.support.service import Service, eventually
from tests.support.topics import admin_client


async def group_state(settings):
    async with admin_client(settings) as admin:
        [answer] = await admin.describe_consumer_groups([settings.consumer_group])
    return answer.groups[0][2]


def test_a_worker_does_not_wait_for_a_stalled_rebalance(apache_pair, isolated, tmp_path):
    values = isolated(apache_pair, session_timeout_seconds=300)
    with Service("worker", tmp_path, values) as member, frozen(member):
        newcomer = Service("worker", tmp_path, values).start(wait_for="/healthz")
        try:
            eventually(lambda: asyncio.run(group_state(member.settings)) == "PreparingRebalance")
        finally:
            newcomer.stop_cleanly()


def test_a_stopped_worker_hands_over_its_partitions_at_once(apache_pair, isolated, tmp_path):
    worker = Service("worker", tmp_path, isolated(apache_pair, session_timeout_seconds=300)).start()
    worker.stop_cleanly()
    assert asyncio.run(group_state(worker.settings)) == "Empty"
