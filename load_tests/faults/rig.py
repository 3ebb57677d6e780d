"""Apache Kafka, Redis or a Redis Cluster, workers, an API and a learner, all of which a fault can get at."""

import asyncio
import json
import random
from contextlib import ExitStack

from aiokafka.admin import NewTopic

from hawkcast.runtime.processes import LOOPBACK, free_port
from hawkcast.settings import load_settings
from load_tests.faults import foreign
from load_tests.faults.alerts import alert_values
from load_tests.faults.traffic import Traffic
from tests.support.failover import CLUSTER_SLOTS
from tests.support.servers import Kafka, Redis
from tests.support.service import Service, eventually
from tests.support.topics import admin_client
from tests.support.webhooks import Receiver

SESSION_SECONDS = 6


class Rig(ExitStack):
    def __init__(
        self, folder, cluster, seed, messages_per_second, on_broker=None, inputs=False, failover=None, learn=False
    ):
        """`on_broker` holds settings for a Kafka that already runs, which the faults must then leave alone.

        With `inputs`, there is traffic on three foreign topics too. `failover` starts Redis with replicas. `learn`
        adds a learner.
        """
        super().__init__()
        self.folder, self.random = folder, random.Random(seed)
        self.workers: list[Service] = []
        self.may_fire_again = set()  # the items that had met the alert rule when Redis lost data
        self.redis_lost_data = False  # since the latest check
        self.log_gap_at = None  # when the events topic last lost messages
        try:
            self.receiver = self.enter_context(Receiver())
            self.kafka = None if on_broker else self.enter_context(Kafka(folder / "kafka"))
            self.failover = failover and self.enter_context(failover(folder / "redis"))
            if self.failover:
                self.redis_nodes = self.failover.nodes
            else:
                self.redis_nodes = self._start_cluster() if cluster else [self._start_redis("redis")]
            self.values = {
                **(on_broker or {"kafka": self.kafka.address}),
                "redis": self.redis_nodes[0].url,
                "redis_cluster": cluster,
                **(self.failover.values if self.failover else {}),
                "partitions": 2,
                "session_timeout_seconds": SESSION_SECONDS,
                "publish_interval_seconds": 0.5,
                "publish_settle_seconds": 1,
                "learn_interval_seconds": 2,
                **alert_values(self.receiver),
            }
            prefix = self.values.get("consumer_group", "platform")
            tables = [{"topic": f"{prefix}.{name}"} | table for name, table in foreign.MAPPINGS.items() if inputs]
            self.values["inputs"] = json.dumps(tables)
            self.settings = load_settings(**self.values)
            if topics := [NewTopic(table["topic"], foreign.PARTITIONS, 1) for table in tables]:
                self.admin(lambda admin: admin.create_topics(topics))
            self.traffic = Traffic(self.settings, seed, messages_per_second)
            self.api = self.enter_context(Service("api", folder, self.values))
            self.add_workers(2)
            self.learner = self.enter_context(Service("learn", folder, self.values)) if learn else None
        except BaseException:
            self.close()
            raise

    def add_workers(self, count):
        added = [Service("worker", self.folder, self.values).start(wait_for=None) for _ in range(count)]
        for worker in added:
            self.callback(worker.kill)
            self.workers.append(worker)
        for worker in added:
            worker.wait_for("/readyz")

    def take_worker(self):
        """A worker that holds a partition, no longer expected to stay healthy."""
        busy = eventually(lambda: [worker for worker in self.workers if holds_partitions(worker)] or None)
        self.workers.remove(worker := self.random.choice(busy))
        return worker

    def admin(self, work):
        async def run():
            async with admin_client(self.settings) as client:
                return await work(client)

        return asyncio.run(run())

    def _start_redis(self, name, *arguments):
        return self.enter_context(Redis(self.folder / name, "--appendonly", "yes", *arguments))

    def _start_cluster(self):
        bus_ports = [free_port() for _ in range(3)]
        nodes = [
            self._start_redis(f"redis-{port}", "--cluster-enabled", "yes", "--cluster-port", port) for port in bus_ports
        ]
        for index, node in enumerate(nodes):
            first, after = CLUSTER_SLOTS * index // 3, CLUSTER_SLOTS * (index + 1) // 3
            node.client().execute_command("CLUSTER", "ADDSLOTSRANGE", first, after - 1)
            node.client().execute_command("CLUSTER", "MEET", LOOPBACK, nodes[0].port, bus_ports[0])
        for node in nodes:
            eventually(lambda node=node: b"cluster_state:ok" in node.client().execute_command("CLUSTER", "INFO"))
        return nodes


def holds_partitions(worker):
    return "hawkcast_lag_messages{" in worker.http.get("/metrics").text
