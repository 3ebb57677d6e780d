"""The names of everything in Redis.

Items are grouped into shards. A shard's keys share a hash tag, so that one script can change them together on Redis
Cluster as well. Only fixed text comes before an item's id, so no id can name another key or change the tag.
"""

from dataclasses import dataclass
from itertools import count
from zlib import crc32

from redis.crc import REDIS_CLUSTER_HASH_SLOTS, key_slot


@dataclass(frozen=True)
class Shard:
    item_prefix: bytes  # + item id → record
    author_prefix: bytes  # + author hash → outcomes of recent items
    once_prefix: bytes  # + token → marks a message as counted
    offsets: bytes  # hash: "topic id:partition" → next offset, and "stamp" → that of the last write
    due: bytes  # sorted set: item id → when it is next published
    queue: bytes  # sorted set: item id → preventable count
    predictions_log: bytes  # the id of the topic that the shard's items were published to
    reviews: bytes  # sorted set: resolutions that are not in the metrics yet
    alerts_prefix: bytes  # + the names in `store/alerts.py`
    erased: bytes  # set: the marks of its erased items, and of all erased authors

    def queue_of(self, target: str | None, flagged: bool = False) -> bytes:
        """None is the default target. A flagged queue's scores are weighted by the flags."""
        return (self.queue if target is None else self.queue + b":" + target.encode()) + b":flagged" * flagged

    def sweep_of(self, target: str | None) -> bytes:
        """A hash: how far the ranking of every item for that queue has got."""
        return self.queue_of(target) + b":sweep"

    def queue_keys(self, target: str | None) -> list[bytes]:
        return [self.sweep_of(target), self.queue_of(target), self.queue_of(target, flagged=True)]


class Keys:
    def __init__(self, prefix: str, shard_count: int) -> None:
        self.shard_count = f"{prefix}:shards".encode()
        self.starts = f"{prefix}:starts".encode()
        self.epochs = f"{prefix}:epochs".encode()
        self.request_prefix = f"{prefix}:request:".encode()
        self.accuracy_prefix = f"{prefix}:accuracy:".encode()
        # One hash tag, so that one script can change the list of models and their bundles together.
        self.models = f"{prefix}:{{models}}:list".encode()
        self.bundles = f"{prefix}:{{models}}:bundles".encode()
        self.learner_prefix = f"{prefix}:{{models}}:learner:".encode()
        self.sample_prefix = f"{prefix}:{{sample}}:".encode()
        self.erasure_chores = f"{prefix}:erasure".encode()
        self.item_pattern = f"{prefix}:{{*}}:i:*".encode()
        self.shards = [_shard(prefix, index, shard_count) for index in range(shard_count)]

    def shard_index(self, name: bytes) -> int:
        return crc32(name) % len(self.shards)

    def shard_of(self, name: bytes) -> Shard:
        return self.shards[self.shard_index(name)]

    def item_id_in(self, key: bytes) -> bytes | None:
        """None if it is not an item's key."""
        item_id = key.partition(b"}:i:")[2]
        return item_id if self.item(item_id) == key else None

    def item(self, item_id: bytes) -> bytes:
        return self.shard_of(item_id).item_prefix + item_id


def _shard(prefix: str, index: int, shard_count: int) -> Shard:
    # The first number whose slot lies in this shard's share of the slots: shards then spread evenly over the masters.
    tag = next(tag for tag in count() if key_slot(b"%d" % tag) * shard_count // REDIS_CLUSTER_HASH_SLOTS == index)
    base = f"{prefix}:{{{tag}}}:".encode()
    names = b"i:", b"a:", b"o:", b"offsets", b"due", b"queue", b"log", b"reviews", b"alerts:", b"erased"
    return Shard(*(base + name for name in names))
