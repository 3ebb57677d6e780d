"""Inputs as a user writes them, and messages in the shapes of other systems."""

import json
import tomllib

import msgspec
from aiokafka import AIOKafkaProducer
from aiokafka.admin import NewTopic

from hawkcast.broker.connection import client_options
from hawkcast.broker.topics import _wait_until_ready
from hawkcast.settings import load_settings
from tests.support.topics import admin_client

NOW = 1_767_700_000.0
SENT_AT = NOW - 5
# 2026-01-05T10:00:00Z
TEN_O_CLOCK = 1_767_607_200.0

SEGMENT = """
preset = "segment"
item_id = "properties.post_id"
types = { "Post Viewed" = "view", "Post Shared" = "reshare" }
"""
COUNTERS = """
preset = "debezium"
item_id = "after.id"
totals = { view = "after.view_count", reaction = "after.likes" }
"""


def table(text, topic="theirs"):
    return {"topic": topic} | tomllib.loads(text)


def mapper_of(text, **settings):
    return load_settings(inputs=[table(text)], **settings).mappers()["theirs"]


def as_bytes(value):
    return value if value is None or isinstance(value, bytes) else json.dumps(value).encode()


def mapped(mapper, value, key=None, headers=()):
    mapper = mapper_of(mapper) if isinstance(mapper, str) else mapper
    headers = [(name, raw.encode() if isinstance(raw, str) else raw) for name, raw in dict(headers).items()]
    return mapper.map(as_bytes(value), as_bytes(key), headers, SENT_AT, NOW)


def events_of(*arguments, **keywords):
    events, rejections, skip = mapped(*arguments, **keywords)
    assert (rejections, skip) == ([], None)
    return msgspec.to_builtins(events)


def skip_of(*arguments, **keywords):
    events, rejections, skip = mapped(*arguments, **keywords)
    assert (events, rejections) == ([], [])
    return skip


def refusal_of(*arguments, **keywords):
    events, [rejection], skip = mapped(*arguments, **keywords)
    assert (events, skip) == ([], None)
    return rejection.error


def track(event="Post Viewed", post_id="p1", **others):
    envelope = {"type": "track", "event": event, "messageId": "m1", "timestamp": "2026-01-05T10:00:00.000Z"}
    return envelope | {"properties": {"post_id": post_id}} | others


def change(op, before=None, after=None, ts=TEN_O_CLOCK):
    source = {"table": "posts", "ts_ms": round(ts * 1000), "snapshot": "true" if op == "r" else "false"}
    return {"before": before, "after": after, "source": source, "op": op, "ts_ms": round(ts * 1000) + 400}


def with_inputs(values, registry=None, **texts):
    """Settings with an input for each keyword, on a topic of the test's own."""
    inputs = [table(text, f"{values['consumer_group']}.{name}") for name, text in texts.items()]
    return load_settings(**values, inputs=inputs, schema_registry=registry and registry.url)


async def create_topic(settings, topic, partitions=2):
    async with admin_client(settings) as admin:
        await admin.create_topics([NewTopic(topic, partitions, 1)])
        await _wait_until_ready(admin._client, [topic])


async def send_to(settings, topic, values, partition=None, key=None, headers=None):
    async with AIOKafkaProducer(**client_options(settings), linger_ms=10) as producer:
        sent = [await producer.send(topic, as_bytes(one), key, partition, headers=headers) for one in values]
        for delivery in sent:
            await delivery
