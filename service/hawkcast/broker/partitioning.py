"""Kafka's usual choice of a partition, for many keys at once. aiokafka hashes each in plain Python."""

from collections.abc import Sequence

import numpy as np

from hawkcast.arrays import Ints

# Of MurmurHash2, as in Kafka's Java client.
_SEED, _FACTOR = np.uint32(0x9747B28C), np.uint32(0x5BD1E995)


def partitions_of(keys: Sequence[bytes | None], partition_count: int) -> Ints:
    """Messages without a key are spread at random."""
    sizes = np.array([len(key or b"") for key in keys], np.int64)
    # Zeros fill up each key's last word, or make one more.
    words = np.frombuffer(b"".join([(key or b"").ljust(len(key or b"") // 4 * 4 + 4, b"\0") for key in keys]), "<u4")
    whole_words = sizes // 4
    lasts = np.cumsum(whole_words + 1) - 1
    mixed = words * _FACTOR
    mixed = (mixed ^ (mixed >> 24)) * _FACTOR
    hashes = sizes.astype(np.uint32) ^ _SEED
    for remaining in range(whole_words.max(initial=0), 0, -1):
        rows = np.flatnonzero(whole_words >= remaining)
        hashes[rows] = (hashes[rows] * _FACTOR) ^ mixed[lasts[rows] - remaining]
    hashes = np.where(sizes % 4, (hashes ^ words[lasts]) * _FACTOR, hashes)
    hashes = (hashes ^ (hashes >> 13)) * _FACTOR
    partitions: Ints = ((hashes ^ (hashes >> 15)) & 0x7FFFFFFF).astype(np.int64) % partition_count
    keyless = [row for row, key in enumerate(keys) if key is None]
    partitions[keyless] = np.random.default_rng().integers(partition_count, size=len(keyless))
    return partitions
