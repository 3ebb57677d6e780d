"""Creating the three topics."""

import asyncio
import logging

from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.errors import NoError, TopicAlreadyExistsError, for_code

from hawkcast.broker.connection import CONNECT_TIMEOUT_SECONDS, broker_errors, client_options
from hawkcast.errors import InputError
from hawkcast.settings import Settings

log = logging.getLogger(__name__)

MAX_DEFAULT_REPLICAS = 3


async def ensure_topics(settings: Settings) -> None:
    """Create whichever topics are missing. Existing ones are left as they are."""
    wanted: dict[str, tuple[int, dict[str, str]]] = {
        settings.events_topic: (settings.partitions, {}),
        settings.predictions_topic: (settings.partitions, {"cleanup.policy": "compact"}),
        settings.dead_letters_topic: (1, {}),
    }
    if len(wanted) < 3:
        raise InputError("events_topic, predictions_topic and dead_letters_topic must be three different topics")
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
    finally:
        await admin.close()


async def _create(admin: AIOKafkaAdminClient, topic: NewTopic) -> None:
    _, code, *detail = (await admin.create_topics([topic])).topic_errors[0]
    if code == NoError.errno:
        log.debug("created the topic %s", topic.name)
    elif code != TopicAlreadyExistsError.errno:
        cause = next(filter(None, detail), for_code(code).__name__)
        raise InputError(f"the topic {topic.name} does not exist, and Kafka refused to create it: {cause}")
