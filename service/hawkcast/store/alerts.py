"""Which items have fired which rules, and the messages that wait to be delivered.

One script marks an item and fills the outboxes, so a rule fires once whatever crashes or races. Workers then claim the
messages under a lease. A marker has no time to live, since every write prolongs its item's. Instead it is checked when
its item would expire, and removed if the item has.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import Literal, NamedTuple

import msgspec

from hawkcast.events.times import HOUR
from hawkcast.store.connection import Store
from hawkcast.store.keys import Shard

Destination = Literal["topic", "webhook"]

_AT_ONCE = 1000
# Many of the publisher's batches, so that a topic that works loses nothing however small the setting is.
_LEAST_TOPIC_ROOM = 10_000


class Outbox(NamedTuple):
    """Each rule has one for each destination, so that none waits behind another."""

    rule: str
    destination: Destination

    @property
    def name(self) -> bytes:
        return f"{self.destination}:{self.rule}".encode()


class Delivery(NamedTuple):
    item_id: bytes
    message: bytes
    attempt: int  # from 1


class Backlog(NamedTuple):
    waiting: int
    due: int
    oldest_ms: int
    expired: int  # given up on just now


async def not_fired(store: Store, shard: Shard, rule: str, item_ids: Sequence[bytes]) -> list[bool]:
    """Only saves building messages that `fire` would refuse."""
    async with store.session() as client:
        markers = await client.hmget(_fired(shard), item_ids)
    mark = f"\n{rule}\n".encode()
    return [mark not in (marker or b"") for marker in markers]


async def fire(
    store: Store, shard: Shard, outboxes: Sequence[Outbox], messages: Mapping[bytes, bytes]
) -> tuple[int, list[int]]:
    """For one rule's outboxes, and messages by item id. Returns how many fired, and how many each outbox dropped."""
    size = store.settings.alerts_outbox_size
    header = {
        "rule": outboxes[0].rule,
        "outboxes": [outbox.name.decode() for outbox in outboxes],
        "item_ids": [item_id.decode() for item_id in messages],
        "rooms": [max(size, _LEAST_TOPIC_ROOM) if outbox.destination == "topic" else size for outbox in outboxes],
        "keep_ms": str(round((store.settings.alerts_retry_seconds + HOUR) * 1000)),
    }
    keys = [_fired(shard), _checks(shard), _outbox_names(shard)]
    keys += [key for outbox in outboxes for key in _keys_of(shard, outbox.name)]
    keys += [shard.item_prefix + item_id for item_id in messages]
    fired, *dropped = await store.run("fire_alerts", keys, [msgspec.msgpack.encode(header), *messages.values()])
    return fired, dropped


async def claim(store: Store, shard: Shard, outbox: Outbox, most: int, lease_seconds: float) -> list[Delivery]:
    rows = await store.run("claim_alerts", _keys_of(shard, outbox.name), [most, round(lease_seconds * 1000)])
    return [Delivery(*row) for row in rows]


async def settle(
    store: Store, shard: Shard, outbox: Outbox, deliveries: Sequence[Delivery], retry_seconds: float | None
) -> None:
    """`retry_seconds` is None for messages that have been delivered."""
    delay_ms = "" if retry_seconds is None else round(retry_seconds * 1000)
    await store.run("settle_alerts", _keys_of(shard, outbox.name), [delay_ms, *(one.item_id for one in deliveries)])


async def survey(store: Store, shard: Shard, outboxes: Sequence[Outbox]) -> list[Backlog]:
    """Also clears away messages that are too old, and the markers of expired items."""
    keys = [_checks(shard), *(key for outbox in outboxes for key in _keys_of(shard, outbox.name))]
    item_ids, *rows = await store.run(
        "survey_alerts", keys, [round(store.settings.alerts_retry_seconds * 1000), _AT_ONCE]
    )
    if item_ids:
        items = (shard.item_prefix + item_id for item_id in item_ids)
        await store.run("check_fired", [_fired(shard), _checks(shard), *items], item_ids)
    return [Backlog(*row) for row in rows]


async def erase_alerts(store: Store, item_ids: Collection[bytes]) -> None:
    """Call this once the items' records are gone, after which they cannot fire. It covers former rules too."""
    for shard in set(map(store.keys.shard_of, item_ids)):
        own_ids = [item_id for item_id in item_ids if store.keys.shard_of(item_id) == shard]
        async with store.session() as client:
            names = await client.smembers(_outbox_names(shard))
            await client.hdel(_fired(shard), *own_ids)
            await client.zrem(_checks(shard), *own_ids)
        for name in names:
            await store.run("settle_alerts", _keys_of(shard, name), ["", *own_ids])


def _fired(shard: Shard) -> bytes:
    """A hash: item id → the names of the rules that it has fired, each between line ends."""
    return shard.alerts_prefix + b"fired"


def _checks(shard: Shard) -> bytes:
    """A sorted set: item id → when to look whether the item has expired."""
    return shard.alerts_prefix + b"checks"


def _outbox_names(shard: Shard) -> bytes:
    return shard.alerts_prefix + b"outboxes"


def _keys_of(shard: Shard, outbox_name: bytes) -> list[bytes]:
    """By item id: when the next attempt is, when the rule fired, and the message with its number of attempts."""
    return [shard.alerts_prefix + part + outbox_name for part in (b"due:", b"since:", b"messages:")]
