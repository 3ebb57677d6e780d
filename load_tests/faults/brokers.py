"""Faults that need a Kafka of their own: with ACLs, tokens, several brokers or a lost disk write."""

import asyncio
import json
import os
import subprocess
import time
from contextlib import ExitStack, contextmanager

from hawkcast.broker.topics import create_missing, ensure_topics
from hawkcast.settings import load_settings
from tests.support.acls import allow, documented_rights
from tests.support.files import saved
from tests.support.inputs import SEGMENT, create_topic, send_to, table, track
from tests.support.jetstream import jetstream, like
from tests.support.secured import PASSWORD, secured_servers
from tests.support.servers import Kafka, Redis
from tests.support.service import BRISK, HAWKCAST, Service, environment, eventually
from tests.support.tokens import token_server
from tests.support.topics import admin_client, latest_predictions, produce, read_topic

TOKEN_SECONDS = 4


@contextmanager
def _secured(folder, listener):
    with secured_servers(folder) as named:
        kafka = {"kafka": named[listener], "kafka_ca_file": named["ca"], "kafka_username": "hawk"}
        redis = {"redis": named["redis_tls"], "redis_ca_file": named["ca"], "redis_password": PASSWORD}
        yield kafka | redis | BRISK | {"kafka_password": PASSWORD, "partitions": 2}


def only_the_documented_acls(folder):
    """Each command is a user with the rights that docs/deploy.md gives it, and no others."""
    with _secured(folder, "kafka_sasl_tls") as values, ExitStack() as stack:
        values["inputs"] = json.dumps([table(SEGMENT, "theirs")])
        values["alerts"] = json.dumps([{"name": "seen", "horizon": 0, "total": 5, "probability": 1}])
        admin = load_settings(**values)
        asyncio.run(ensure_topics(admin))
        asyncio.run(create_missing(admin, {f"{admin.events_topic}.erasures": (1, {"cleanup.policy": "compact"})}))
        asyncio.run(create_topic(admin, "theirs"))
        asyncio.run(allow(admin, documented_rights(admin)))

        def options(user):
            return {"env": environment(values | {"kafka_username": user}), "cwd": folder}

        def run(command, *arguments):
            done = subprocess.run([*HAWKCAST, command, *arguments], **options(command), capture_output=True, text=True)
            output = done.stdout + done.stderr
            assert (done.returncode, "allow" in output) == (0, False), output
            return output

        async def bridge():
            async with jetstream(1, [like(1, 1, time_us=round(time.time() * 10**6))]) as feed:
                command = *HAWKCAST, "source", "bluesky", "--url", feed.url
                process = await asyncio.create_subprocess_exec(*command, **options("source"), stdout=subprocess.PIPE)
                try:
                    await asyncio.wait_for(feed.finished.wait(), 120)
                finally:
                    process.terminate()
                    output, _ = await process.communicate()
            assert output.startswith(b"Sent 1 "), output

        api, worker = (
            stack.enter_context(Service(name, folder, values | {"kafka_username": name})) for name in ("api", "worker")
        )
        views = [{"item_id": item_id, "type": "view", "count": 7} for item_id in ("posted", "erased")]
        assert api.post_events(views, params={"wait": "true"}).json()["counted"]
        asyncio.run(send_to(admin, "theirs", [track(post_id="theirs", timestamp=time.time()), b"not JSON"]))
        run("replay", "--events", saved(folder, "events.csv", f"item_id,type,ts\nreplayed,view,{time.time():.0f}\n"))
        asyncio.run(bridge())
        api.wait_for_views("theirs", 1)
        api.wait_for_views("replayed", 1)
        assert api.http.delete("/v1/items?item_id=erased").status_code == 202
        eventually(lambda: asyncio.run(latest_predictions(admin))["erased"] is None)
        for topic in admin.alerts_topic, admin.dead_letters_topic:
            eventually(lambda topic=topic: bool(asyncio.run(read_topic(admin, topic))))

        assert "Post Viewed" in run("preview")
        assert "posted" in run("queue", "--once", "--json")
        assert "left out 1 erased item" in run("export", "--out", "exported")
        run("learn", "--once")

        async def committed(group):
            async with admin_client(admin) as client:
                return {tp.topic for tp in await client.list_consumer_group_offsets(group)}

        for group in "hawkcast", "hawkcast-learn-view":
            assert asyncio.run(committed(group)) == {admin.events_topic, "theirs"}
        for service in api, worker:
            assert (service.status("/readyz"), "allow" in service.output()) == (200, False), service.output()
    return "8 commands"


def tokens_expire(folder):
    """The broker ends every connection each few seconds. No post may be refused, and each must count once."""
    with _secured(folder, "kafka_oauth") as values, token_server(TOKEN_SECONDS) as server:
        with Service("up", folder, values | {"kafka_token_url": server.url, "log_level": "debug"}) as up:
            posts, end = 0, time.monotonic() + 5 * TOKEN_SECONDS
            while time.monotonic() < end:
                up.post_events({"item_id": "p1", "type": "view"})
                posts += 1
                time.sleep(0.1)
            up.wait_for_views("p1", posts)
            eventually(lambda: asyncio.run(latest_predictions(up.settings))["p1"]["observed"] == posts)
            up.wait_for("/readyz")
        assert not any(token in up.output() for token in server.tokens)
        assert len(server.tokens) >= 5
    return f"{posts} posts over {len(server.tokens)} tokens"


def topics_created_while_brokers_start(folder):
    async def create(second):
        creating = asyncio.create_task(ensure_topics(settings))
        await asyncio.wait([creating], timeout=3)
        assert not creating.done(), "the topics were created on one broker"
        await asyncio.to_thread(stack.enter_context, second)
        await creating
        async with admin_client(settings) as admin:
            topics = await admin.describe_topics()
        return [len(partition["replicas"]) for topic in topics for partition in topic["partitions"]]

    with ExitStack() as stack:
        properties = {"offsets.topic.replication.factor": 2}
        first = stack.enter_context(Kafka(folder / "first", properties=properties))
        settings = load_settings(kafka=first.address, partitions=1)
        assert asyncio.run(create(Kafka(folder / "second", properties=properties, joining=first))) == [2, 2, 2]
    return "2 replicas on 2 brokers"


def log_truncated_and_grown_back(folder):
    """A power cut takes the end of the log. No worker looks again until it is longer than before."""

    def send(views):
        asyncio.run(produce(worker.settings, [{"item_id": "p1", "type": "view"}] * views))

    def counted(views):
        eventually(lambda: asyncio.run(latest_predictions(worker.settings))["p1"]["observed"] >= views)
        assert asyncio.run(latest_predictions(worker.settings))["p1"]["observed"] == views

    with Kafka(folder / "kafka") as kafka, Redis(folder / "redis") as redis:
        values = BRISK | {"kafka": kafka.address, "redis": redis.url, "partitions": 1}
        with Service("worker", folder, values) as worker:
            send(10)
            counted(10)
            kafka.kill()
            kafka.start()  # a new epoch, and nothing lost
            send(10)
            [segment] = (kafka.folder / "log" / f"{worker.settings.events_topic}-0").glob("*.log")
            kept_bytes = segment.stat().st_size
            send(30)
            counted(50)
            assert worker.metric("hawkcast_log_truncations_total") == 0
        kafka.kill()
        os.truncate(segment, kept_bytes)
        kafka.start()
        send(100)
        with Service("worker", folder, values) as worker:
            counted(150)
            assert worker.metric("hawkcast_log_truncations_total") == 1
            assert "has lost offsets 20 to 49" in worker.output()
    return "30 lost messages reported, and all 100 new ones counted"


ON_THEIR_OWN = [
    log_truncated_and_grown_back,
    only_the_documented_acls,
    tokens_expire,
    topics_created_while_brokers_start,
]
