"""Faults of Redis that are too slow for `make test`, or that need replicas. Notes give the time to count again."""

import time
from contextlib import ExitStack

from redis.crc import key_slot

from hawkcast.store.connection import DEFAULT_CLUSTER_SHARDS
from hawkcast.store.keys import Keys
from load_tests.faults.scenarios import ask_for_every_shard
from tests.support import failover
from tests.support.servers import frozen
from tests.support.service import eventually


def resumption(rig):
    """Waits until a new event has gone from the API to a forecast, on every shard."""
    began, names = time.monotonic(), [f"probe-{rig.random.random()}" for _ in range(60)]
    rig.api.post_events([{"item_id": name, "type": "view"} for name in names])

    def counted():
        answer = rig.api.http.post("/v1/forecast", json={"item_ids": names}).json()
        return [item["observed"] for item in answer["items"]] == [1] * len(names)

    eventually(counted)
    return f"counting after {time.monotonic() - began:.1f} s"


def wait_for_complaint(rig, words):
    eventually(lambda: any(words in worker.http.get("/readyz").text for worker in rig.workers))


def redis_refuses_commands(rig):
    with rig.traffic.flowing():
        for command in "ZADD", "HDEL", "SET":
            with ExitStack() as restore:
                for client in (node.client() for node in rig.redis_nodes):
                    client.execute_command("ACL", "SETUSER", "default", f"-{command}")
                    restore.callback(client.execute_command, "ACL", "SETUSER", "default", "+@all")
                wait_for_complaint(rig, command)
                time.sleep(3)


def switchover_behind_one_address(rig):
    with rig.traffic.flowing():
        rig.redis_lost_data = True
        rig.failover.switch_over()
        return resumption(rig)


def sentinel_switchover(rig):
    """The old primary takes writes until a sentinel tells it, and those are lost."""
    old, sentinel = rig.failover.primary, rig.failover.sentinels[-1]
    with rig.traffic.flowing():
        eventually(lambda: sentinel.ask("INFO")["master0"]["slaves"] == 1)
        rig.redis_lost_data = True
        sentinel.ask("SENTINEL", "FAILOVER", failover.PRIMARY_NAME)
        old.wait_until_following()


def primary_and_a_sentinel_frozen(rig):
    old, rig.redis_lost_data = rig.failover.primary, True
    with rig.traffic.flowing():
        with frozen(old, rig.failover.sentinels[0]):
            note = resumption(rig)
        old.wait_until_following()
    return note


def slots_migrated(rig):
    with rig.traffic.flowing():
        for shard in rig.random.sample(_shards(rig), 2):
            with rig.failover.migrating(shard.offsets):
                wait_for_complaint(rig, "a slot is being moved")
                eventually(lambda: ask_for_every_shard(rig).status_code == 200)
        return resumption(rig)


def master_killed(rig):
    master, rig.redis_lost_data = _busy_master(rig), True
    with rig.traffic.flowing():
        master.kill()
        note = resumption(rig)
        master.start()
        master.wait_until_following()
    return note


def master_frozen(rig):
    master, rig.redis_lost_data = _busy_master(rig), True
    with rig.traffic.flowing():
        with frozen(master):
            note = resumption(rig)
        master.wait_until_following()
    return note


def _shards(rig):
    return Keys(rig.settings.redis_prefix, DEFAULT_CLUSTER_SHARDS).shards


def _busy_master(rig):
    return rig.failover.master_of(key_slot(rig.random.choice(_shards(rig)).offsets))


ON_ANY_REDIS = [redis_refuses_commands]
# By the name in `--stores`: how to start the servers, and their faults.
WITH_REPLICAS = {
    "moving-address": (failover.moving_address, [switchover_behind_one_address]),
    "sentinel": (failover.sentinels, [sentinel_switchover, primary_and_a_sentinel_frozen]),
    "replicated-cluster": (failover.cluster, [slots_migrated, master_killed, master_frozen]),
}
REDIS_FAULTS = ON_ANY_REDIS + [fault for _, faults in WITH_REPLICAS.values() for fault in faults]
