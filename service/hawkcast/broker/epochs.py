"""Where a leader's epoch ended in a partition's log (KIP-320). aiokafka has no such request."""

from typing import Any, ClassVar

from aiokafka import TopicPartition
from aiokafka.client import AIOKafkaClient
from aiokafka.errors import NoError, for_code
from aiokafka.protocol.api import Request, RequestStruct, Response
from aiokafka.protocol.types import Array, Int16, Int32, Int64, Schema, String

_API_KEY, _API_VERSION = 23, 3  # OffsetForLeaderEpoch
_NOT_A_REPLICA = _ANY_LEADER = -1
_TOPIC = "topic", String("utf-8")


class _Answer(Response):  # type: ignore[misc]
    API_KEY, API_VERSION = _API_KEY, _API_VERSION
    _PARTITIONS = Array(("error_code", Int16), ("partition", Int32), ("epoch", Int32), ("end_offset", Int64))
    SCHEMA = Schema(("throttle_ms", Int32), ("topics", Array(_TOPIC, ("partitions", _PARTITIONS))))


class _Question(RequestStruct):  # type: ignore[misc]
    API_KEY, API_VERSION, RESPONSE_TYPE = _API_KEY, _API_VERSION, _Answer
    _PARTITIONS = Array(("partition", Int32), ("current_epoch", Int32), ("epoch", Int32))
    SCHEMA = Schema(("replica", Int32), ("topics", Array(_TOPIC, ("partitions", _PARTITIONS))))


class _EpochRequest(Request[_Question]):  # type: ignore[misc]
    API_KEY: ClassVar[int] = _API_KEY

    def __init__(self, tp: TopicPartition, epoch: int) -> None:
        self._topics = [(tp.topic, [(tp.partition, _ANY_LEADER, epoch)])]

    def build(self, request_struct_class: Any) -> Any:
        return request_struct_class(_NOT_A_REPLICA, self._topics)


async def epoch_end(client: AIOKafkaClient, tp: TopicPartition, epoch: int) -> int | None:
    """The offset at which later epochs begin. None if the broker cannot say."""
    try:
        answer = await client.send(client.cluster.leader_for_partition(tp), _EpochRequest(tp, epoch))
    except NotImplementedError:
        return None
    [(_, [(code, _, _, end)])] = answer.topics
    if code != NoError.errno and for_code(code).retriable:
        raise for_code(code)()
    return end if code == NoError.errno and end >= 0 else None
