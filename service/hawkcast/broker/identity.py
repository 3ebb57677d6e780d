"""Which log a topic's name stands for right now.

Offsets mean nothing once a topic has been deleted and created again, so they are stored under the topic's id. aiokafka
stops at version 5 of the Metadata request, and ids came with version 10 (Kafka 2.8), so it is spelled out here.
"""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, ClassVar

from aiokafka.client import AIOKafkaClient
from aiokafka.errors import (
    KafkaConnectionError,
    LeaderNotAvailableError,
    NoError,
    TopicAuthorizationFailedError,
    UnknownTopicOrPartitionError,
    for_code,
)
from aiokafka.protocol.api import Request, RequestStruct, Response
from aiokafka.protocol.metadata import MetadataRequest
from aiokafka.protocol.types import Boolean, CompactArray, CompactString, Int16, Int32, Int64, Schema, TaggedFields

from hawkcast.broker.connection import ACL_ADVICE, BrokerUnavailable, broker_errors, client_options
from hawkcast.cancellation import keeping_cancellation
from hawkcast.settings import Settings

NO_TOPIC_ID = "0" * 32

_METADATA_API_KEY, _FIRST_VERSION_WITH_IDS = 3, 10
_PRESENT = NoError.errno, LeaderNotAvailableError.errno
_TEXT, _TAGS = CompactString("utf-8"), ("tags", TaggedFields)
_ID = ("id_high", Int64), ("id_low", Int64)
_BROKERS = CompactArray(("node", Int32), ("host", _TEXT), ("port", Int32), ("rack", _TEXT), _TAGS)
_PARTITIONS = CompactArray(
    ("error_code", Int16),
    *((name, Int32) for name in ("partition", "leader", "leader_epoch")),
    *((name, CompactArray(Int32)) for name in ("replicas", "in_sync", "offline")),
    _TAGS,
)
_TOPICS = CompactArray(
    ("error_code", Int16),
    ("name", _TEXT),
    *_ID,
    ("internal", Boolean),
    ("partitions", _PARTITIONS),
    ("operations", Int32),
    _TAGS,
)


class _Answer(Response):  # type: ignore[misc]
    API_KEY, API_VERSION = _METADATA_API_KEY, _FIRST_VERSION_WITH_IDS
    SCHEMA = Schema(
        ("throttle_ms", Int32),
        ("brokers", _BROKERS),
        ("cluster_id", _TEXT),
        ("controller", Int32),
        ("topics", _TOPICS),
        ("operations", Int32),
        _TAGS,
    )


class _Question(RequestStruct):  # type: ignore[misc]
    API_KEY, API_VERSION, RESPONSE_TYPE = _METADATA_API_KEY, _FIRST_VERSION_WITH_IDS, _Answer
    FLEXIBLE_VERSION = True
    SCHEMA = Schema(
        ("topics", CompactArray(*_ID, ("name", _TEXT), _TAGS)),
        *((name, Boolean) for name in ("create", "cluster_operations", "topic_operations")),
        _TAGS,
    )


class _TopicRequest(Request[_Question]):  # type: ignore[misc]
    API_KEY: ClassVar[int] = _METADATA_API_KEY

    def __init__(self, topics: Sequence[str]) -> None:
        self._topics = topics

    def build(self, request_struct_class: Any) -> Any:
        return request_struct_class([(0, 0, topic, {}) for topic in self._topics], False, False, False, {})


class MissingTopic(BrokerUnavailable):
    def __init__(self, settings: Settings, topic: str, code: int) -> None:
        self.is_forbidden = code == TopicAuthorizationFailedError.errno
        cause = f"{topic} ({for_code(code).__name__})"
        problem = f"allows no use of {cause}: {ACL_ADVICE}" if self.is_forbidden else f"has no topic {cause}"
        super().__init__(f"Kafka at {settings.kafka} {problem}")
        self.may_exist = code != UnknownTopicOrPartitionError.errno  # as when this client is not allowed to see it


class TopicIds:
    """Asks the broker for topic ids, over a connection of its own. An answer also shows that the broker is up."""

    def __init__(self, settings: Settings, timeout_seconds: float) -> None:
        self._settings, self._timeout_seconds = settings, timeout_seconds
        self._client: AIOKafkaClient | None = None
        self._node: int | None = None
        self._turn = asyncio.Lock()

    async def of(self, topic: str) -> str:
        found = (await self.of_each([topic]))[topic]
        if isinstance(found, MissingTopic):
            raise found
        return found

    async def of_each(self, topics: Sequence[str]) -> dict[str, str | MissingTopic]:
        with broker_errors(self._settings):
            async with asyncio.timeout(self._timeout_seconds), self._turn:
                try:
                    answer = await self._ask_on_a_live_connection(topics)
                except BaseException:
                    await self.close()
                    raise
        return {
            topic: topic_id if code in _PRESENT else MissingTopic(self._settings, topic, code)
            for topic, code, topic_id in answer
        }

    async def _ask_on_a_live_connection(self, topics: Sequence[str]) -> list[tuple[str, int, str]]:
        """A broker closes a connection at the first request after its login has expired."""
        if self._client is not None:
            with suppress(KafkaConnectionError):
                return await self._ask(topics)
        return await self._ask(topics)

    async def _ask(self, topics: Sequence[str]) -> list[tuple[str, int, str]]:
        if self._client is None:
            self._client = AIOKafkaClient(**client_options(self._settings))
            await self._client.bootstrap()
            # Always the same broker, so that the answers never go back in time.
            self._node = self._client.get_random_node()
        try:
            answer = await self._client.send(self._node, _TopicRequest(topics))
        except NotImplementedError:
            answer = await self._client.send(self._node, MetadataRequest(list(topics), allow_auto_topic_creation=False))
            return [(topic, code, NO_TOPIC_ID) for code, topic, *_ in answer.topics]
        return [(topic, code, f"{high % 2**64:016x}{low % 2**64:016x}") for code, topic, high, low, *_ in answer.topics]

    async def close(self) -> None:
        client, self._client = self._client, None
        if client is not None:
            with keeping_cancellation():
                await client.close()
