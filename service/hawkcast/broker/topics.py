"""Creating hawkcast's own topics."""

import asyncio
import logging
from collections.abc import Collection, Mapping
from contextlib import suppress

from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.client import AIOKafkaClient
from aiokafka.errors import KafkaError, NoError, TopicAlreadyExistsError, for_code
from aiokafka.protocol.metadata import MetadataRequest
from aiokafka.protocol.offset import OffsetRequest, OffsetResetStrategy

from hawkcast.broker.connection import CONNECT_TIMEOUT_SECONDS, broker_errors, client_options
from hawkcast.errors import InputError
from hawkcast.settings import Settings

log = logging.getLogger(__name__)

MAX_DEFAULT_REPLICAS = 3

_READY_SECONDS = 30
_POLL_SECONDS = 0.02
_NOT_A_REPLICA, _READ_UNCOMMITTED = -1, 0


async def ensure_topics(settings: Settings) -> None:
    """Create whichever topics are missing, and return once they can be used. Existing ones are left as they are."""
    wanted: dict[str, tuple[int, dict[str, str]]] = {
        settings.events_topic: (settings.partitions, {}),
        settings.predictions_topic: (settings.partitions, {"cleanup.policy": "compact"}),
        settings.dead_letters_topic: (1, {}),
    }
    if len(wanted) < 3:
        raise InputError("events_topic, predictions_topic and dead_letters_topic must be three different topics")
    if settings.alerts:
        wanted[settings.alerts_topic] = (1, {})
    await create_missing(settings, wanted)


async def create_missing(settings: Settings, wanted: Mapping[str, tuple[int, dict[str, str]]]) -> None:
    """Each name comes with its partitions and its configuration."""
    admin = AIOKafkaAdminClient(**client_options(settings))
    try:
        with broker_errors(settings):
            async with asyncio.timeout(CONNECT_TIMEOUT_SECONDS):
                await admin.start()
                if missing := wanted.keys() - set(await admin.list_topics()):
                    brokers = len((await admin.describe_cluster())["brokers"])
                    replicas = settings.replication_factor or min(brokers, MAX_DEFAULT_REPLICAS)
                    for name in sorted(missing):
                        partitions, config = wanted[name]
                        await _create(admin, NewTopic(name, partitions, replicas, topic_configs=config))
            if missing:
                await _wait_until_ready(admin._client, wanted)
    finally:
        await admin.close()


async def _create(admin: AIOKafkaAdminClient, topic: NewTopic) -> None:
    _, code, *detail = (await admin.create_topics([topic])).topic_errors[0]
    if code == NoError.errno:
        log.debug("created the topic %s", topic.name)
    elif code != TopicAlreadyExistsError.errno:
        cause = next(filter(None, detail), for_code(code).__name__)
        raise InputError(f"the topic {topic.name} does not exist, and Kafka refused to create it: {cause}")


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
