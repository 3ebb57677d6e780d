"""How far each partition has been counted. Redis, not Kafka, is the authority."""

import asyncio
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from hawkcast.store.connection import Store
from hawkcast.store.keys import Shard


class OffsetRange(NamedTuple):
    partition: int
    start: int
    end: int  # exclusive


class LastBatch(NamedTuple):
    """The last record batch that was read from a partition. It may not have been counted."""

    epoch: int
    end_offset: int


def input_log_id(topic: str, topic_id: str) -> str:
    """Old brokers give every topic the same id. The log id of the events topic is its id alone."""
    return f"{topic}/{topic_id}"


def topic_id_of(log_id: str) -> str:
    return log_id.rpartition("/")[2]


def offset_field(log_id: str, partition: int) -> str:
    return f"{log_id}:{partition}"


async def next_offsets(store: Store, log_id: str, partitions: Sequence[int]) -> dict[int, int]:
    """For each partition, the first offset that some shard has not counted."""
    offsets = await next_offsets_at(store, [offset_field(log_id, partition) for partition in partitions])
    return dict(zip(partitions, offsets, strict=True))


async def next_offsets_at(store: Store, fields: Sequence[str]) -> list[int]:
    by_shard = await asyncio.gather(*(_stored(store, shard, fields) for shard in store.keys.shards))
    return [min(offsets) for offsets in zip(*by_shard, strict=True)]


async def rewind_offsets(store: Store, log_id: str, partition: int, log_end: int, to: int) -> None:
    """Pull back the offsets that lie beyond the end of a log which has lost its tail."""
    field = offset_field(log_id, partition)
    for shard in store.keys.shards:
        [stored] = await _stored(store, shard, [field])
        if stored > log_end:
            await store.run("rewind", [shard.offsets], [field, stored, to])


async def begin_at(store: Store, log_id: str, offsets: Mapping[int, int]) -> None:
    """Give these offsets to the shards that have none."""
    for shard in store.keys.shards if offsets else ():
        async with store.session() as client, client.pipeline(transaction=False) as steps:
            for partition, offset in offsets.items():
                steps.hsetnx(shard.offsets, offset_field(log_id, partition), offset)
            await steps.execute()


async def last_batches(store: Store, fields: Sequence[str]) -> dict[str, LastBatch]:
    async with store.session() as client:
        found = zip(fields, await client.hmget(store.keys.epochs, fields), strict=True)
    return {field: LastBatch(*map(int, value.split())) for field, value in found if value}


async def note_last_batches(store: Store, batches: Mapping[str, LastBatch]) -> None:
    if values := {field: f"{epoch} {end_offset}" for field, (epoch, end_offset) in batches.items()}:
        async with store.session() as client:
            await client.hset(store.keys.epochs, mapping=values)


async def _stored(store: Store, shard: Shard, fields: Sequence[str]) -> list[int]:
    async with store.session() as client:
        return [int(value or 0) for value in await client.hmget(shard.offsets, fields)]
