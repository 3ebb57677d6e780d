"""Erasure, through a running service."""

import asyncio
import time
from ast import literal_eval

import pytest
import redis

import hawkcast
from hawkcast.broker.erasures import ErasureLog
from hawkcast.runtime.processes import free_port
from hawkcast.state.erasures import item_mark
from tests.support.servers import Redis
from tests.support.service import BRISK, Service, eventually
from tests.support.topics import latest_predictions

READERS = {b"string": "get", b"hash": "hgetall", b"set": "smembers"}


def everything_in(url, prefix):
    """The keys and their values, as text."""
    with redis.Redis.from_url(url) as client:

        def value(key):
            kind = client.type(key)
            return client.zrange(key, 0, -1) if kind == b"zset" else getattr(client, READERS.get(kind, "get"))(key)

        return {key.decode(): repr(value(key)) for key in client.scan_iter(f"{prefix}:*", count=5000)}


def post(item_id, author):
    began = time.time() - 900
    return [
        {"item_id": item_id, "type": "create", "ts": began, "author_id": author, "features": {"tag": f"of-{item_id}"}},
        {"item_id": item_id, "type": "view", "ts": began + 800, "count": 500},
        {"item_id": item_id, "type": "flag", "reason": f"about-{item_id}"},
    ]


async def listed_marks(settings):
    erasure_log = ErasureLog(settings)
    try:
        return {erasure.mark for erasure in (await erasure_log.read()).erasures}
    finally:
        await erasure_log.close()


@pytest.fixture(params=["embedded", "apache and a cluster"])
def servers(request, tmp_path):
    if request.param == "embedded":
        yield request.getfixturevalue("embedded_pair")
        return
    kafka, config = request.getfixturevalue("apache_pair")["kafka"], tmp_path / "nodes.conf"
    with Redis(
        tmp_path, "--cluster-enabled", "yes", "--cluster-port", free_port(), "--cluster-config-file", config
    ) as one:
        one.client().execute_command("CLUSTER", "ADDSLOTS", *range(16384))
        eventually(lambda: "'ok'" in repr(one.client().execute_command("CLUSTER INFO")))
        yield {"kafka": kafka, "redis": one.url, "redis_cluster": True, "redis_shards": 3}


def test_what_is_erased_leaves_no_trace_and_stays_away(servers, isolated, tmp_path):
    values = isolated(servers, **BRISK, learn=True)
    events = [*post("secret1", "erased"), *post("secret2", "erased"), *post("secret3", "b"), *post("public", "b")]
    with Service("up", tmp_path, values) as service, hawkcast.Client(service.url) as client:
        settings = service.settings

        def stored():
            return everything_in(values["redis"], settings.redis_prefix)

        def author_records():
            return [len(literal_eval(value)) for key, value in stored().items() if ":a:" in key]

        def is_clean():
            assert "secret" not in repr(stored())
            assert [one.item_id for one in client.queue() + client.queue(flagged=True)] == ["public"] * 2
            assert author_records() == [45]
            published = asyncio.run(latest_predictions(settings))
            assert [item_id for item_id, forecast in published.items() if forecast] == ["public"]
            return True

        client.send(events, wait=True)
        eventually(lambda: sum("rows:secret" in key for key in stored()) == 3 and author_records() == [89, 89])
        assert any("secret" in value for key, value in stored().items() if ":accuracy:" in key)

        client.erase_item("secret3")
        assert service.status("/v1/state?item_id=secret3") == 404
        client.erase_author("erased")
        eventually(is_clean)
        marks = {item_mark(b"secret%d" % number) for number in (1, 2, 3)}
        eventually(lambda: asyncio.run(listed_marks(settings)) > marks)

        client.send([*events, *post("secret4", "erased")], wait=True)
        assert [service.status(f"/v1/state?item_id=secret{number}") for number in (1, 2, 3, 4)] == [404] * 4
        eventually(is_clean)

        # An empty Redis counts the topic from its start, and learns of the erasures from theirs.
        with redis.Redis.from_url(values["redis"]) as direct:
            direct.flushall() if "redis_cluster" in values else direct.delete(*stored())
        service.wait_for_views("public", 1000)
        eventually(is_clean)
        assert service.metric("hawkcast_erasures_total") == 2
        for query in "items", "items?item_id=public&dry_run=1", "authors?item_id=public", "authors?author_id=":
            assert service.http.delete(f"/v1/{query}").status_code == 422
