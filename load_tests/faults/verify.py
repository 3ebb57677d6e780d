"""What must hold once a fault is over."""

import asyncio
import json

import numpy as np
from aiokafka import AIOKafkaConsumer, TopicPartition

from hawkcast.broker.identity import TopicIds
from hawkcast.errors import Unavailable
from hawkcast.events.event import to_columns
from hawkcast.state.fold import fold
from hawkcast.state.item_state import empty_states, shown_counts
from hawkcast.state.record import decode_records
from hawkcast.store.connection import Store
from hawkcast.store.offsets import input_log_id, next_offsets
from load_tests.faults.alerts import verify_alerts
from load_tests.faults.learning import verify_sample
from tests.support.events import assert_same_states
from tests.support.service import eventually
from tests.support.topics import latest_predictions, read_topic


def verify(rig):
    """Returns how many events the state was checked against."""
    settings, ledger = rig.settings, rig.traffic.ledger
    for service in filter(None, [rig.api, *rig.workers, rig.learner]):
        eventually(lambda service=service: service.status("/readyz") == 200)
        assert service.status("/healthz") == 200
    ends = wait_until_counted(rig)

    # Compared once, with no retry: a count that is only passing through the right value must not do.
    events = [event for sent in ledger for event in sent.events]
    item_ids, columns = to_columns(events)
    expected = empty_states(len(item_ids))
    fold(expected, columns)
    stored = decode_records(asyncio.run(_read_items(settings, item_ids)))
    assert_same_states(stored.states, expected, rtol=1e-7)
    creates = sorted((event for event in events if event.type == "create"), key=lambda event: -event.ts)
    features = {event.item_id: event.features for event in creates}
    assert stored.statics() == [features.get(item_id, {}) for item_id in item_ids]

    letters = asyncio.run(read_topic(settings, settings.dead_letters_topic))
    lettered = {json.loads(json.loads(letter.value)["input"])["item_id"] for letter in letters}
    assert lettered == {sent.bad_marker for sent in ledger} - {None}

    eventually(lambda: _topic_agrees(settings, item_ids, expected))
    answer = rig.api.http.get("/v1/forecast", params={"item_id": "item-0"}).json()
    assert answer["observed"] == expected["counts"][item_ids.index("item-0"), 0]

    views = dict(zip(item_ids, shown_counts(expected)[:, 0].tolist(), strict=True))
    verify_alerts(rig, views, deleted={item_ids[row] for row in np.flatnonzero(expected["deleted"])})
    if rig.learner:
        verify_sample(rig, events, ends)
    rig.redis_lost_data = False
    return len(events)


def wait_until_counted(rig):
    """Returns the end of each partition, by topic."""

    def counted():
        ends = {}
        try:
            for topic in None, *(one.topic for one in rig.settings.inputs):
                stored, own = asyncio.run(offsets(rig.settings, topic))
                assert stored == own
                ends[topic or rig.settings.events_topic] = own
        except Unavailable as error:
            raise AssertionError(error) from None
        return ends

    return eventually(counted)


async def offsets(settings, input_topic=None):
    """Each partition's offset in Redis, and its end in Kafka."""
    store, topic_ids, topic = Store(settings, 10), TopicIds(settings, 10), input_topic or settings.events_topic
    try:
        async with AIOKafkaConsumer(topic, bootstrap_servers=settings.kafka) as consumer:
            partitions = sorted(consumer.partitions_for_topic(topic))
            ends = await consumer.end_offsets([TopicPartition(topic, partition) for partition in partitions])
        topic_id = await topic_ids.of(topic)
        stored = await next_offsets(store, input_log_id(topic, topic_id) if input_topic else topic_id, partitions)
        return stored, {tp.partition: end for tp, end in ends.items()}
    finally:
        await store.close()
        await topic_ids.close()


async def _read_items(settings, item_ids):
    store = Store(settings, 10)
    try:
        return await store.read_items([item_id.encode() for item_id in item_ids])
    finally:
        await store.close()


def _topic_agrees(settings, item_ids, states):
    latest = asyncio.run(latest_predictions(settings))
    for item_id, state, counts in zip(item_ids, states, shown_counts(states), strict=True):
        if state["deleted"]:
            assert latest[item_id] is None, f"{item_id} has no tombstone"
        elif state["counts"].sum():
            born_at = state["first_at"] if np.isnan(state["created_at"]) else state["created_at"]
            assert latest[item_id]["observed"] == counts[0], f"the topic is stale for {item_id}"
            assert abs(latest[item_id]["as_of"] - latest[item_id]["age_seconds"] - born_at) < 1e-3
    return True
