"""What version 0.2.0 left in Redis and on the erasures topic still opens."""

import json
from base64 import b64decode

import numpy as np

from hawkcast.broker.erasures import ErasureLog
from hawkcast.broker.sender import Message, Sender
from hawkcast.broker.topics import create_missing
from hawkcast.learning.event_rows import ROW
from hawkcast.learning.saving import SavedSample
from hawkcast.state.authors import id_hash
from hawkcast.state.erasures import Erasure, author_mark, item_erasure
from hawkcast.store import alerts
from hawkcast.store.connection import Store
from hawkcast.store.erasure import marked_among
from hawkcast.store.learners import read_learning
from hawkcast.store.models import fetch_bundle, read_registry
from hawkcast.store.queue import read_queue
from hawkcast.store.starts import read_start
from tests.support.batches import records_of
from tests.support.paths import ROOT


def golden(name):
    return json.loads((ROOT / "tests" / "golden" / f"{name}.json").read_text())


async def restore_keys(store):
    async with store.session() as client:
        for name, stored in golden("redis-keys-v2").items():
            key = store.settings.redis_prefix + name.removeprefix("hc")
            match stored:
                case {"string": value}:
                    await client.set(key, b64decode(value))
                case {"hash": fields}:
                    await client.hset(key, mapping={field: b64decode(value) for field, value in fields.items()})
                case {"set": members}:
                    await client.sadd(key, *members)
                case {"zset": scores}:
                    await client.zadd(key, dict.fromkeys(scores, 0) if ":due" in key else scores)  # due now


async def test_the_keys_of_version_2_still_open(settings):
    store = Store(settings, 30)
    await restore_keys(store)
    shard = store.keys.shards[0]

    records = await records_of(store, "p1", "p2")
    assert (records.states["counts"][:, 0].tolist(), records.statics()) == ([400, 70], [{"lang": "en"}, {}])
    assert (records.cases[0].flag.reason, (await read_queue(store, 0, 9, None, True)).item_ids) == ("spam", [b"p1"])
    assert await marked_among(store, {b"erased": 0, b"theirs": id_hash("a2"), b"p1": 0}) == {b"erased", b"theirs"}
    assert (await read_start(store, "hawkcast.events")).offsets == {0: 0}

    assert await alerts.not_fired(store, shard, "busy", [b"p1", b"p2"]) == [False, True]
    [waiting] = await alerts.claim(store, shard, alerts.Outbox("busy", "webhook"), 9, 1)
    assert (json.loads(waiting.message)["item_id"], waiting.attempt) == ("p1", 4)

    active = (await read_registry(store)).active_name("view")
    assert active == (await fetch_bundle(store, active)).name == "view-69519780"
    assert (await read_learning(store, "view")).sample_items == 2
    sample = (await SavedSample.load(store, "view")).sample
    counts = {name: np.frombuffer(item.rows, ROW)["count"].tolist() for name, item in sample.items.items()}
    assert (counts, sample.items["p1"].created_at) == ({"p1": [400], "p2": [70]}, 1766300000)
    assert sample.bookmark.offsets == {0: 3}
    await store.close()


async def test_erasures_of_version_1_still_open(settings):
    log, sender = ErasureLog(settings), Sender(settings, 30)
    await create_missing(settings, {log.topic: (1, {})})
    await sender.send(log.topic, [Message(key.encode(), text.encode()) for key, text in golden("erasures-v1").items()])
    assert (await log.read()).erasures == [item_erasure(b"erased"), Erasure(author_mark(id_hash("a2")))]
    await sender.close()
    await log.close()
