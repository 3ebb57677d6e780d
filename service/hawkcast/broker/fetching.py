"""Fetching record batches as they are. aiokafka's own fetcher gives only an object for each message."""

import asyncio
import math
import time
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field

from aiokafka import TopicPartition
from aiokafka.client import AIOKafkaClient
from aiokafka.errors import KafkaError, NoError, for_code
from aiokafka.protocol.fetch import FetchRequest

from hawkcast.broker.messages import Unread
from hawkcast.broker.record_batches import DamagedBatch, RecordBatch, split_batches

_READ_COMMITTED = 1
# Requests on one connection are answered in turn, so only those on a connection of their own wait for messages.
_NO_WAIT_MS, _WAITING_CONNECTION, _WAITING_BYTES = 1, "waiting", 1024
_SHORTEST_WAIT_SECONDS = 0.02
# A broker that takes longer holds up only its own partitions.
_ANSWER_SECONDS = 0.5
# The client copies an answer several times. Up to this size, the copies reuse memory that is already in the cache.
_REQUEST_BYTES = 4 * 2**20


@dataclass
class _Partition:
    start: int
    batches: list[RecordBatch] = field(default_factory=list)
    end: int | None = None  # of the log, at the latest answer
    error: Exception | None = None
    is_answered: bool = False  # at the latest try
    served_at: float = 0.0

    @property
    def is_behind(self) -> bool:
        return self.end is not None and self.end > self.start

    @property
    def next_offset(self) -> int:
        """After what is in hand."""
        return self.batches[-1].end_offset if self.batches else self.start

    def fail(self, error: Exception) -> None:
        """What is in hand is read first. The error then comes again, at its own offset."""
        if not self.batches:
            self.error = error

    def move_to(self, start: int) -> None:
        if start != self.start:
            self.batches = [batch for batch in self.batches if batch.end_offset > start > self.start]
            self.start, self.error = start, None


@dataclass
class Fetched:
    unread: dict[TopicPartition, Unread] = field(default_factory=dict)  # those that have waited longest come first
    ends: dict[TopicPartition, int] = field(default_factory=dict)
    errors: dict[TopicPartition, Exception] = field(default_factory=dict)  # that asking again will not mend
    answered: set[TopicPartition] = field(default_factory=set)


class Fetcher:
    """Has no position of its own. What it has fetched is kept until the caller asks for a later offset.

    Each topic on each broker gets a share of `fetch_bytes`, so a backlog in one does not hold up another. Its
    partitions take turns at that share, since a long run of one has fewer items in it than short runs of many.
    """

    def __init__(self, client: AIOKafkaClient, fetch_bytes: int) -> None:
        self._client, self._fetch_bytes = client, fetch_bytes
        self._partitions: dict[tuple[TopicPartition, str], _Partition] = {}
        self._waits: dict[int, asyncio.Task[None]] = {}
        self._requests: dict[tuple[int, str], asyncio.Task[None]] = {}

    async def read(
        self, starts: Mapping[TopicPartition, int], log_ids: Mapping[str, str], wait_seconds: float
    ) -> Fetched:
        """What follows these offsets. Nothing that was fetched under another id of its topic is used."""
        held = {tp: self._partitions.get((tp, log_ids[tp.topic])) or _Partition(start) for tp, start in starts.items()}
        self._partitions = {(tp, log_ids[tp.topic]): partition for tp, partition in held.items()}
        for tp, partition in held.items():
            partition.move_to(starts[tp])
        deadline = time.monotonic() + wait_seconds
        while True:
            if requests := self._send_requests(held):
                await asyncio.wait(requests, timeout=_ANSWER_SECONDS)
            if not any(one.batches or one.error for one in held.values()):
                await self._wait_for_messages(held, deadline - time.monotonic())
            if any(one.batches or one.error for one in held.values()) or time.monotonic() >= deadline:
                break

        fetched = Fetched(answered={tp for tp, partition in held.items() if partition.is_answered})
        for tp, partition in _longest_waiting_first(held):
            if partition.batches:
                fetched.unread[tp] = Unread(partition.start, partition.batches)
            if partition.end is not None:
                fetched.ends[tp] = partition.end
            if partition.error is not None:
                fetched.errors[tp], partition.error = partition.error, None
        return fetched

    async def _wait_for_messages(self, held: Mapping[TopicPartition, _Partition], seconds: float) -> None:
        """Until a broker has something, which is then fetched like anything else."""

        async def wait_at(broker: int, topics: Mapping[str, list[tuple[int, int, int]]]) -> None:
            request = FetchRequest(
                max(math.ceil(seconds * 1000), 1), 1, _WAITING_BYTES, _READ_COMMITTED, list(topics.items())
            )
            with suppress(KafkaError, OSError):
                await self._client.send(broker, request, group=_WAITING_CONNECTION)

        wanted: dict[int, dict[str, list[tuple[int, int, int]]]] = defaultdict(lambda: defaultdict(list))
        for tp, partition in held.items():
            if partition.is_answered and (leader := self._client.cluster.leader_for_partition(tp)) not in (None, -1):
                wanted[leader][tp.topic].append((tp.partition, partition.start, _WAITING_BYTES))
        self._waits = {broker: task for broker, task in self._waits.items() if not task.done()}
        for broker in wanted.keys() - self._waits.keys():
            self._waits[broker] = asyncio.create_task(wait_at(broker, wanted[broker]))
        await asyncio.sleep(_SHORTEST_WAIT_SECONDS)
        if awaited := [*self._waits.values(), *(task for task in self._requests.values() if not task.done())]:
            await asyncio.wait(awaited, timeout=seconds, return_when=asyncio.FIRST_COMPLETED)
        else:
            await asyncio.sleep(seconds)

    def _send_requests(self, held: Mapping[TopicPartition, _Partition]) -> list[asyncio.Task[None]]:
        for route in [route for route, request in self._requests.items() if request.done()]:
            self._requests.pop(route).result()
        routes: dict[tuple[int, str], dict[int, _Partition]] = defaultdict(dict)
        for tp, partition in _longest_waiting_first(held):
            if (leader := self._client.cluster.leader_for_partition(tp)) in (None, -1):
                partition.is_answered = False
                self._client.force_metadata_update()
            else:
                routes[leader, tp.topic][tp.partition] = partition
        behind = sum(any(one.is_behind for one in partitions.values()) for partitions in routes.values())
        sent = {
            route: asyncio.create_task(self._fetch(*route, partitions, self._share(partitions, behind, len(routes))))
            for route, partitions in routes.items()
            if route not in self._requests and not any(one.batches for one in partitions.values())
        }
        self._requests |= sent
        return list(sent.values())

    def _share(self, partitions: Mapping[int, _Partition], routes_behind: int, routes: int) -> int:
        """The shares come to at most twice `fetch_bytes`. A broker always sends one whole record batch."""
        return self._fetch_bytes // (routes_behind if any(one.is_behind for one in partitions.values()) else routes)

    async def _fetch(self, broker: int, topic: str, partitions: Mapping[int, _Partition], max_bytes: int) -> None:
        for partition in partitions.values():
            partition.is_answered = False
        for left_bytes in range(max_bytes, 0, -_REQUEST_BYTES):
            if not await self._request(broker, topic, partitions, min(left_bytes, _REQUEST_BYTES)):
                break

    async def _request(self, broker: int, topic: str, partitions: Mapping[int, _Partition], max_bytes: int) -> bool:
        """Adds to what is in hand. Returns whether the limit on size cut the answer short."""
        starts = {number: partition.next_offset for number, partition in partitions.items()}
        wanted = [(number, start, max_bytes) for number, start in starts.items()]
        request = FetchRequest(_NO_WAIT_MS, 1, max_bytes, _READ_COMMITTED, [(topic, wanted)])
        try:
            answer = await self._client.send(broker, request)
        except KafkaError:
            self._client.force_metadata_update()
            return False
        size_bytes = 0
        for number, code, _, stable_end, *rest, raw in (one for _, answers in answer.topics for one in answers):
            partition, start = partitions[number], starts[number]
            if partition.next_offset != start:
                continue
            if code != NoError.errno:
                if for_code(code).retriable:
                    self._client.force_metadata_update()
                else:
                    partition.fail(for_code(code)())
                continue
            aborted = rest[0 if answer.API_VERSION < 5 else 1] or ()
            try:
                batches = [batch for batch in split_batches(raw or b"", aborted) if batch.end_offset > start]
            except DamagedBatch as error:
                partition.end = stable_end
                partition.fail(error)
                continue
            partition.batches, partition.is_answered = partition.batches + batches, True
            partition.end = max(stable_end, partition.next_offset) if partition.batches else stable_end
            if batches:
                partition.served_at, size_bytes = time.monotonic(), size_bytes + len(raw)
        # One record batch that is over the limit must not be followed by many more.
        return max_bytes // 2 <= size_bytes <= max_bytes


def _longest_waiting_first(held: Mapping[TopicPartition, _Partition]) -> list[tuple[TopicPartition, _Partition]]:
    return sorted(held.items(), key=lambda pair: pair[1].served_at)
