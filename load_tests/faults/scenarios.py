"""The faults. Each runs traffic through its fault and leaves the rig whole; it may return a note for the report."""

import asyncio
import shutil
import time
from contextlib import ExitStack

from aiokafka import TopicPartition
from aiokafka.admin import NewPartitions, NewTopic, RecordsToDelete

from hawkcast.events.event import Event
from load_tests.faults.rig import SESSION_SECONDS, holds_partitions
from load_tests.faults.verify import offsets, wait_until_counted
from tests.support.servers import frozen
from tests.support.service import eventually

PROBE_ITEM = {"item_id": "refused-during-outage", "type": "view"}


def outage_note(rig, request):
    """The API answers 503 and fails /readyz but stays alive, and so do the workers."""
    response = request()
    assert (response.status_code, "retry-after" in response.headers) == (503, True), response.text
    assert rig.api.status("/readyz") == 503
    for service in rig.api, *rig.workers:
        eventually(lambda service=service: service.status("/readyz") == 503)
        assert service.status("/healthz") == 200
    return f"503 after {response.elapsed.total_seconds():.2f} s"


def ask_for_every_shard(rig):
    return rig.api.http.post("/v1/forecast", json={"item_ids": [f"item-{rank}" for rank in range(100)]})


def no_fault(rig):
    with rig.traffic.flowing():
        time.sleep(1)
    conflicts = sum(worker.metric("hawkcast_write_conflicts_total") for worker in rig.workers)
    return f"{conflicts:.0f} conflicting writes retried"


def backlog_of_many_items(rig):
    """In one message, which no batch can split. Each shard's write is then too large for one call."""
    events = [Event(f"w{number}", "view", 2 * 10**8, 0) for number in range(20_000)]
    rig.traffic.send(events, per_message=len(events))


def worker_killed_mid_batch(rig):
    worker = rig.take_worker()
    with rig.traffic.flowing():
        # With Redis frozen, the worker is bound to be inside a cycle; with the thaw it is racing through a backlog.
        with frozen(*rig.redis_nodes):
            time.sleep(1)
        time.sleep(rig.random.uniform(0, 0.05))
        worker.kill()
        rig.add_workers(1)


def worker_frozen_past_its_session(rig):
    worker = rig.take_worker()
    with rig.traffic.flowing(), frozen(worker):
        time.sleep(SESSION_SECONDS)
        before = min(asyncio.run(offsets(rig.settings))[0].items(), key=lambda pair: pair[1])
        eventually(lambda: asyncio.run(offsets(rig.settings))[0][before[0]] > before[1])
    rig.workers.append(worker)


def workers_join_and_leave(rig):
    partitions = len(asyncio.run(offsets(rig.settings))[1])
    with rig.traffic.flowing():
        rig.add_workers(partitions + 1 - len(rig.workers))
        eventually(lambda: sum(map(holds_partitions, rig.workers)) == partitions)
        note = f"{len(rig.workers)} workers on {partitions} partitions"
        while len(rig.workers) > 2:
            rig.take_worker().stop_cleanly()
    return note


def worker_stopped_during_an_outage(rig):
    worker = rig.take_worker()
    with rig.traffic.flowing():
        with frozen(rig.kafka):
            worker.stop_cleanly()
        rig.add_workers(1)


def redis_killed(rig):
    """Each master in turn, since the loss of any one is an outage."""
    with rig.traffic.flowing():
        for node in rig.redis_nodes:
            eventually(lambda: ask_for_every_shard(rig).status_code == 200)
            node.kill()
            note = outage_note(rig, lambda: ask_for_every_shard(rig))
            node.start()
    return note


def redis_frozen(rig):
    with rig.traffic.flowing(), frozen(*rig.redis_nodes):
        return outage_note(rig, lambda: rig.api.http.get("/v1/forecast?item_id=item-0"))


def redis_rolled_back(rig):
    """Once the topic has gone quiet, so that no new message gives the rollback away."""
    node = rig.random.choice(rig.redis_nodes)
    data, backup = node.folder / "appendonlydir", node.folder / "backup"
    with rig.traffic.flowing(), frozen(node):
        shutil.copytree(data, backup)
    wait_until_counted(rig)
    node.kill()
    shutil.rmtree(data)
    backup.rename(data)
    rig.redis_lost_data = True
    node.start()


def redis_flushed(rig):
    with rig.traffic.flowing():
        rig.random.choice(rig.redis_nodes).client().flushall()
        rig.redis_lost_data = True


def redis_out_of_memory(rig):
    with rig.traffic.flowing(), ExitStack() as restore:
        for node in rig.redis_nodes:
            node.client().config_set("maxmemory", 1)
            restore.callback(node.client().config_set, "maxmemory", 0)
        eventually(lambda: any("maxmemory" in worker.http.get("/readyz").text for worker in rig.workers))
        assert rig.api.status("/v1/forecast?item_id=item-0") == 200
        time.sleep(1)


def broker_restarted(rig):
    with rig.traffic.flowing():
        rig.kafka.kill()
        note = outage_note(rig, lambda: rig.api.http.post("/v1/events", json=PROBE_ITEM))
        assert rig.api.status("/v1/forecast?item_id=item-0") == 200
        rig.kafka.start()
    eventually(lambda: rig.api.http.post("/v1/events", json=PROBE_ITEM | {"item_id": "after"}).status_code == 202)
    wait_until_counted(rig)
    assert rig.api.counts(PROBE_ITEM["item_id"]) is None, "an event that was refused with 503 was counted later"
    return note


def partitions_added(rig):
    partitions = len(asyncio.run(offsets(rig.settings))[1]) + 1
    with rig.traffic.flowing():
        rig.admin(lambda admin: admin.create_partitions({rig.settings.events_topic: NewPartitions(partitions)}))
    rig.traffic.burst(1000)


def topic_recreated(rig):
    """The hard case: by the time the workers look again, the new log is longer than their offsets in the old one."""
    topic, (_, ends) = rig.settings.events_topic, asyncio.run(offsets(rig.settings))
    rig.log_gap_at = time.time()
    with frozen(*rig.workers):
        rig.admin(lambda admin: admin.delete_topics([topic]))
        new_topic = NewTopic(topic, len(ends), 1)
        eventually(lambda: rig.admin(lambda admin: admin.create_topics([new_topic])).topic_errors[0][1] == 0)
        time.sleep(1)
        rig.traffic.burst(min(ends.values()) * len(ends) * 2)
    new_ends = asyncio.run(offsets(rig.settings))[1]
    assert any(new_ends[partition] > end for partition, end in ends.items())


def retention_passed_the_offset(rig):
    """This cannot be exact. What was deleted must be reported, and everything after it counted."""
    while rig.workers:
        rig.workers.pop().stop()
    ledger, kept, topic = rig.traffic.ledger, len(rig.traffic.ledger), rig.settings.events_topic
    with frozen(*filter(None, [rig.learner])):
        time.sleep(1)  # so that a fetch in flight brings the learner nothing
        rig.log_gap_at = time.time()
        rig.traffic.burst(500)
        lost, ledger[kept:] = len(ledger) - kept, []
        ends = asyncio.run(offsets(rig.settings))[1]
        cuts = {TopicPartition(topic, number): RecordsToDelete(end) for number, end in ends.items()}
        rig.admin(lambda admin: admin.delete_records(cuts))
    rig.traffic.burst(500)
    rig.add_workers(1)
    wait_until_counted(rig)
    assert rig.workers[0].metric("hawkcast_lost_messages_total") == lost
    assert "retention deleted offsets" in rig.workers[0].output()
    return f"{lost} lost messages reported"


REPEATABLE = [
    *(no_fault, worker_killed_mid_batch, worker_frozen_past_its_session, workers_join_and_leave),
    worker_stopped_during_an_outage,
    *(redis_killed, redis_frozen, redis_rolled_back, redis_flushed, redis_out_of_memory, broker_restarted),
]
# After the last two the log no longer holds everything, so Redis must not be flushed again.
FINAL = [backlog_of_many_items, partitions_added, topic_recreated, retention_passed_the_offset]
