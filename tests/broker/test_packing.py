import json

import pytest
from aiokafka.partitioner import murmur2
from hypothesis import given
from hypothesis import strategies as st

from hawkcast.broker.packing import pack_by_item, pack_once
from hawkcast.broker.partitioning import partitions_of
from hawkcast.events.event import Event


def views(count):
    return [Event(f"item-{number % 7}", "view", 1766300000.0 + number) for number in range(count)]


def events_in(message):
    decoded = json.loads(message.value)
    return decoded if isinstance(decoded, list) else [decoded]


# What release 0.1.0 made of the same events. A retry that split otherwise would lose some and count others twice.
@pytest.mark.parametrize(
    ("count", "sizes"),
    [(0, []), (1, [1]), (5041, [5041]), (5042, [5042]), (5043, [5042, 1]), (12000, [5042, 5042, 1916])],
)
def test_a_keyed_request_splits_as_it_always_has(count, sizes):
    messages = pack_once(views(count), b"key:body")
    assert [len(events_in(message)) for message in messages] == sizes
    assert [message.headers for message in messages] == [
        [("hawkcast-once", b"key:body:%d" % index)] for index in range(len(sizes))
    ]
    assert [event["ts"] for message in messages for event in events_in(message)] == [one.ts for one in views(count)]


def test_each_items_events_go_in_order_under_its_id():
    events, found = views(40_000), {}
    messages = pack_by_item(events)
    for message in messages:
        found.setdefault(message.key.decode(), []).extend(event["ts"] for event in events_in(message))
    assert len(messages) == 14
    assert found == {f"item-{number}": [event.ts for event in events[number::7]] for number in range(7)}


@given(st.lists(st.binary(max_size=40)), st.integers(1, 2**31))
def test_many_keys_get_the_partitions_that_each_would_get_alone(keys, count):
    assert partitions_of(keys, count).tolist() == [(murmur2(key) & 0x7FFFFFFF) % count for key in keys]
    assert set(partitions_of([None] * 200, 3).tolist()) == {0, 1, 2}
