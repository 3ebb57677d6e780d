"""Three topics in a platform's own shapes, and the events that their messages stand for."""

import json
import time
from datetime import UTC, datetime

from hawkcast.events.event import Event

MAPPINGS = {
    "tracks": {
        "preset": "segment",
        "item_id": "properties.post_id",
        "types": {"Post Viewed": "view", "Post Shared": "reshare"},
    },
    "posts": {
        "preset": "debezium",
        "type": "totals",
        "item_id": "after.id",
        "totals": {"view": "after.views", "reaction": "after.likes"},
    },
    "nested": {"type": "comment", "item_id": "data.post.id", "ts": "meta.at", "count": "data.n"},
}
PARTITIONS = 2


class ForeignMessages:
    """Only the table's changes are keyed by item. The others are about the items of the events topic."""

    def __init__(self, random):
        self._random, self._rows = random, {}

    def make(self, name, rank):
        """A key, a value and its events."""
        key, document, events = getattr(self, f"_{name}")(rank, self._random)
        # Escapes in an id send a message down the careful path.
        text = json.dumps(document).replace("item-", "item\\u002d" if self._random.random() < 0.1 else "item-")
        return key, text.encode(), events

    def _tracks(self, rank, choose):
        name, ts = choose.choice(["Post Viewed"] * 6 + ["Post Shared", "Signed In"]), round(time.time(), 3)
        document = {"type": "track", "event": name, "timestamp": datetime.fromtimestamp(ts, UTC).isoformat()}
        document |= {"messageId": f"{choose.getrandbits(64):x}", "properties": {"post_id": f"item-{rank}"}}
        kind = MAPPINGS["tracks"]["types"].get(name)
        return b"user-%d" % choose.randrange(1000), document, [Event(f"item-{rank}", kind, ts)] if kind else []

    def _posts(self, rank, choose):
        before, before_ms = self._rows.get(rank, (None, 0))
        grown = {name: (before or {}).get(name, 0) + choose.randint(1, 20) for name in ("views", "likes")}
        after, at_ms = self._rows[rank] = {"id": rank} | grown, max(round(time.time() * 1000), before_ms + 1)
        change = {"op": "u" if before else "c", "before": before, "after": after, "source": {"ts_ms": at_ms}}
        event = Event(str(rank), "totals", at_ms / 1000, totals={"view": after["views"], "reaction": after["likes"]})
        return b'{"id":%d}' % rank, {"schema": {}, "payload": change} if rank % 2 else change, [event]

    def _nested(self, rank, choose):
        count, at_ms = choose.randint(1, 3), round(time.time() * 1000)
        document = {"meta": {"at": at_ms}, "data": {"post": {"id": f"item-{rank}"}, "n": count}}
        return None, document, [Event(f"item-{rank}", "comment", at_ms / 1000, count)]
