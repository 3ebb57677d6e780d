"""Creating hawkcast's own topics."""

import asyncio
import logging
import time
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress

from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.admin.config_resource import ConfigResourceType
from aiokafka.client import AIOKafkaClient
from aiokafka.errors import (
    ClusterAuthorizationFailedError,
    InvalidReplicationFactorError,
    KafkaError,
    NoError,
    TopicAlreadyExistsError,
    TopicAuthorizationFailedError,
    UnknownTopicOrPartitionError,
    for_code,
)
from aiokafka.protocol.admin import DescribeConfigsRequest
from aiokafka.protocol.metadata import MetadataRequest
from aiokafka.protocol.offset import OffsetRequest, OffsetResetStrategy

from hawkcast.broker.connection import ACL_ADVICE, CONNECT_TIMEOUT_SECONDS, broker_errors, client_options
from hawkcast.errors import InputError
from hawkcast.settings import Settings

log = logging.getLogger(__name__)

MAX_DEFAULT_REPLICAS = 3
BROKERS_WAIT_SECONDS = 30

# No consumer group works until the first of these can be met, so a cluster has at least that many brokers.
_REPLICA_SETTINGS = ["offsets.topic.replication.factor", "default.replication.factor"]
_BROKERS_POLL_SECONDS = 0.5
_READY_SECONDS = 30
_POLL_SECONDS = 0.02
_NOT_A_REPLICA, _READ_UNCOMMITTED = -1, 0


async def ensure_topics(settings: Settings, only_sends_events: bool = False) -> None:
    """Create whichever topics are missing, and return once they can be used. Existing ones are left as they are.

    A command that only sends events needs no rights on the other topics, and creates those only if it may.
    """
    wanted: dict[str, tuple[int, dict[str, str]]] = {
        settings.events_topic: (settings.partitions, {}),
        settings.predictions_topic: (settings.partitions, {"cleanup.policy": "compact"}),
        settings.dead_letters_topic: (1, {}),
    }
    if len(wanted) < 3:
        raise InputError("events_topic, predictions_topic and dead_letters_topic must be three different topics")
    if settings.alerts:
        wanted[settings.alerts_topic] = (1, {})
    await create_missing(settings, wanted, wanted.keys() - {settings.events_topic} if only_sends_events else ())


async def create_missing(
    settings: Settings, wanted: Mapping[str, tuple[int, dict[str, str]]], optional: Collection[str] = ()
) -> None:
    """Each name comes with its partitions and its configuration."""
    admin = AIOKafkaAdminClient(**client_options(settings))
    try:
        with broker_errors(settings):
            async with asyncio.timeout(CONNECT_TIMEOUT_SECONDS):
                await admin.start()
                answer = await admin._send_request(MetadataRequest(list(wanted), allow_auto_topic_creation=False))
                codes = {name: code for code, name, *_ in answer.topics}
                # Kafka does not say whether a topic exists to a client that has no right on it.
                hidden = {name for name in wanted if codes[name] == TopicAuthorizationFailedError.errno}
                if needed := sorted(hidden.difference(optional)):
                    raise InputError(f"Kafka at {settings.kafka} allows no use of {', '.join(needed)}: {ACL_ADVICE}")
                if not (missing := [name for name in wanted if codes[name] == UnknownTopicOrPartitionError.errno]):
                    return
                choices = await _replica_choices(settings, admin, len(answer.brokers))
            usable = wanted.keys() - hidden
            for name in missing:
                topics = [NewTopic(name, wanted[name][0], count, topic_configs=wanted[name][1]) for count in choices]
                if cause := await _create(admin, topics, 0 if name in optional else BROKERS_WAIT_SECONDS):
                    if name not in optional:
                        raise InputError(f"the topic {name} does not exist, and Kafka refused to create it: {cause}")
                    usable.remove(name)
            await _wait_until_ready(admin._client, usable)
    finally:
        await admin.close()


async def _replica_choices(settings: Settings, admin: AIOKafkaAdminClient, brokers_up: int) -> range:
    """The best first. Brokers may still be starting, so those that are up say little about the cluster's size."""
    most = least = settings.replication_factor or min(brokers_up, MAX_DEFAULT_REPLICAS)
    if settings.replication_factor is None and least < MAX_DEFAULT_REPLICAS:
        with suppress(KafkaError, NotImplementedError):  # not every broker has such settings
            node = admin._client.get_random_node()
            request = DescribeConfigsRequest([(ConfigResourceType.BROKER.value, str(node), _REPLICA_SETTINGS)])
            for code, *_, entries in (await admin._send_request(request, node)).resources:
                if code == ClusterAuthorizationFailedError.errno:
                    most = MAX_DEFAULT_REPLICAS  # Kafka also gives replicas to brokers that it knows but that are down
                elif stated := [int(value) for name, value, *_ in entries if name in _REPLICA_SETTINGS and value]:
                    most = least = min(max(least, *stated), MAX_DEFAULT_REPLICAS)
    return range(most, least - 1, -1)


async def _create(admin: AIOKafkaAdminClient, choices: Sequence[NewTopic], wait_seconds: float) -> str | None:
    """Create the first choice that there are enough brokers for. Gives the cause if Kafka refuses."""
    deadline, is_waiting = time.monotonic() + wait_seconds, False
    while True:
        for topic in choices:
            async with asyncio.timeout(CONNECT_TIMEOUT_SECONDS):
                _, code, *detail = (await admin.create_topics([topic])).topic_errors[0]
            if code != InvalidReplicationFactorError.errno:
                break
        if code == NoError.errno and topic is not choices[0]:
            advice = "if more brokers are still to start, add replicas, and set replication_factor"
            log.warning(
                "created the topic %s with only %d replica(s): %s", topic.name, topic.replication_factor, advice
            )
        if code in (NoError.errno, TopicAlreadyExistsError.errno):
            return None
        if code == TopicAuthorizationFailedError.errno:
            return f"create it yourself, or {ACL_ADVICE}"
        cause: str = next(filter(None, detail), for_code(code).__name__)
        if code != InvalidReplicationFactorError.errno:
            return cause
        if time.monotonic() >= deadline:
            return f"{cause.rstrip('.')}. Start the other brokers, or set replication_factor lower"
        if not is_waiting:
            log.warning("waiting for %d brokers, to create the topic %s", topic.replication_factor, topic.name)
        is_waiting = True
        await asyncio.sleep(_BROKERS_POLL_SECONDS)


async def _wait_until_ready(client: AIOKafkaClient, topics: Collection[str]) -> None:
    """Kafka confirms a new topic before its brokers have heard of it, and until then they deny that it exists."""

    async def wait_for(broker: int) -> None:
        # A broker that is down serves no client, and catches up before it does again.
        with suppress(KafkaError):
            while not await _is_ready(client, broker, topics):
                await asyncio.sleep(_POLL_SECONDS)

    try:
        async with asyncio.timeout(_READY_SECONDS):
            await asyncio.gather(*(wait_for(broker.nodeId) for broker in client.cluster.brokers()))
    except TimeoutError:
        log.warning("a Kafka broker is not ready for the new topics after %d s; going on without it", _READY_SECONDS)


async def _is_ready(client: AIOKafkaClient, broker: int, topics: Collection[str]) -> bool:
    """Whether the broker knows the topics, and has opened the partitions that it leads."""
    answer = await client.send(broker, MetadataRequest(list(topics), allow_auto_topic_creation=False))
    led = []
    for code, topic, *_, partitions in answer.topics:
        if code != NoError.errno:
            return False
        if numbers := [number for _, number, leader, *_ in partitions if leader == broker]:
            led.append((topic, [(number, OffsetResetStrategy.LATEST) for number in numbers]))
    answer = await client.send(broker, OffsetRequest(_NOT_A_REPLICA, _READ_UNCOMMITTED, led))
    return all(code == NoError.errno for _, partitions in answer.topics for _, code, *_ in partitions)
