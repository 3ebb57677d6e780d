"""Noticing a log that lost its tail and has grown back, so that its offsets stand for other messages.

Each record batch names the epoch of the leader that wrote it, and a new leader starts a new epoch. Redis keeps the
epoch and the end of the last batch that was read. When the epoch changes, the old one must not have ended before that.
"""

import logging
from collections.abc import Mapping

from aiokafka import TopicPartition

from hawkcast import metrics
from hawkcast.broker.connection import BrokerUnavailable
from hawkcast.broker.messages import Unread
from hawkcast.store import offsets
from hawkcast.store.connection import Store
from hawkcast.worker.transport import Partitions

log = logging.getLogger(__name__)


async def following_on(
    store: Store, partitions: Partitions, log_ids: Mapping[str, str], unread: Mapping[TopicPartition, Unread]
) -> dict[TopicPartition, Unread]:
    """Those that continue the log as it was read. After a truncation, the offsets go back to where the logs part."""
    fields = {tp: offsets.offset_field(log_ids[tp.topic], tp.partition) for tp in unread}
    before, now, kept = await offsets.last_batches(store, list(fields.values())), {}, {}
    for tp, field in fields.items():
        last, seen, end = unread[tp].batches[-1], before.get(field), None
        if seen and 0 <= seen.epoch != last.leader_epoch:
            try:
                end = await partitions.epoch_end(tp, seen.epoch)
            except BrokerUnavailable as error:
                log.debug("%s partition %d waits for its leader: %s", *tp, error)
                continue
        if seen and end is not None and end < seen.end_offset:
            log.error(
                "%s partition %d has lost offsets %d to %d; reading what took their place",
                *tp,
                end,
                seen.end_offset - 1,
            )
            metrics.LOG_TRUNCATIONS.inc()
            await offsets.rewind_offsets(store, log_ids[tp.topic], tp.partition, end, end)
            now[field] = seen._replace(end_offset=end)
        else:
            now[field], kept[tp] = offsets.LastBatch(last.leader_epoch, last.end_offset), unread[tp]
    await offsets.note_last_batches(store, now)
    return kept
