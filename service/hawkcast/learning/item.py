"""One item of the sample."""

import math
import struct

import msgspec
import numpy as np

from hawkcast.events.event import Event
from hawkcast.learning.event_rows import MAX_ROWS, ROW, pack_event, squeeze
from hawkcast.state.authors import as_stored, id_hash
from hawkcast.state.item_state import State
from hawkcast.store.profiles import Profile, pack_statics

# A retry follows its first attempt closely, so an item remembers only its latest keyed messages and event ids.
_KEPT_TOKENS = 256
_TOKEN = struct.Struct("<8sd")
_FIXED_BYTES = 200
_SPAN_ROUNDING_SECONDS = 60


class SampledItem(msgspec.Struct, gc=False, omit_defaults=True):
    """Times are event time, and infinite where there has been no such event."""

    first_sent_at: float  # by Kafka's clock, of the earliest of its messages that the learner read
    created_at: float = math.inf
    packed_statics: bytes = b""
    author: int = 0  # as in the item's record: a hash of the id
    author_history: list[float] | None = None
    first_at: float = math.inf  # the start of its earliest counted event
    last_at: float = -math.inf
    deleted_at: float = math.inf
    last_deleted_at: float = -math.inf
    restored_at: float = -math.inf
    closed_at: float = math.inf  # what came after this was lost in a gap in the log
    is_looked_up: bool = False
    is_polled: bool = False
    # From the item's record, which holds what came before the learner first saw it too.
    recorded_created_at: float = math.inf
    recorded_first_at: float = math.inf
    tokens: bytes = b""
    rows: bytearray = msgspec.field(default_factory=bytearray)

    @property
    def has_create(self) -> bool:
        return self.created_at < math.inf

    @property
    def born_at(self) -> float:
        """When its age starts, as far as is known."""
        created_at = min(self.created_at, self.recorded_created_at)
        return created_at if created_at < math.inf else min(self.first_at, self.recorded_first_at, self.deleted_at)

    @property
    def gone_at(self) -> float:
        """When it was deleted, unless it has been restored."""
        if self.restored_at == -math.inf:
            return self.deleted_at
        return self.last_deleted_at if self.last_deleted_at >= self.restored_at else math.inf

    @property
    def missed_its_start(self) -> bool:
        # A first reading of running totals reaches back to the create, give or take the rounding of its span.
        first_at = min(self.first_at, self.created_at - _SPAN_ROUNDING_SECONDS) if self.is_polled else self.first_at
        return self.recorded_created_at < self.created_at or self.recorded_first_at < first_at

    @property
    def size_bytes(self) -> int:
        return _FIXED_BYTES + len(self.packed_statics) + len(self.tokens) + len(self.rows)

    def add(self, event: Event, sent_at: float) -> None:
        # A scheduled post must not move the stream's clock.
        if event.ts > self.last_at and (event.type != "create" or event.ts <= sent_at):
            self.last_at = event.ts
        if event.type == "create":
            self._create(event)
        elif event.type == "delete" or event.outcome == "removed":  # its silence from then on teaches nothing
            self.deleted_at, self.last_deleted_at = min(self.deleted_at, event.ts), max(self.last_deleted_at, event.ts)
        elif event.type == "restore":
            self.restored_at = max(self.restored_at, event.ts)
        else:
            # In the precision of the fold.
            start = event.ts - float(np.float32(event.span_seconds)) if event.span_seconds else event.ts
            if start < self.first_at:
                self.first_at = start
            self.is_polled |= event.type == "totals"
            self.rows += pack_event(event)

    def make_room(self) -> bool:
        """Whether there were too many rows, and they have been rewritten."""
        if len(self.rows) <= MAX_ROWS * ROW.itemsize:
            return False
        self.rows = bytearray(squeeze(np.frombuffer(self.rows, ROW)).tobytes())
        return True

    def is_retry(self, token: bytes, sent_at: float, ttl_seconds: float) -> bool:
        """Whether a message with this token has been added before. If not, it is remembered now."""
        place = self.tokens.rfind(token)
        if (
            place >= 0
            and place % _TOKEN.size == 0
            and sent_at - _TOKEN.unpack_from(self.tokens, place)[1] <= ttl_seconds
        ):
            return True
        self.tokens = (self.tokens + _TOKEN.pack(token, sent_at))[-_KEPT_TOKENS * _TOKEN.size :]
        return False

    def note_record(self, state: State) -> bool:
        """Take what serving knows of the item. False if the workers have yet to count its create."""
        created_at = float(state["created_at"])
        if self.has_create and not created_at <= self.created_at:
            return False
        self.is_looked_up, self.recorded_first_at = True, float(state["first_at"])
        if not math.isnan(created_at):
            self.recorded_created_at = created_at
            self.author_history = state["author_history"].tolist() if state["author_history"].any() else None
        return True

    def _create(self, event: Event) -> None:
        author, nothing = id_hash(event.author_id) if event.author_id else 0, np.empty(0)
        new = Profile(event.ts, pack_statics(event.features), author, nothing)
        if new.precedence() < Profile(self.created_at, self.packed_statics, self.author, nothing).precedence():
            self.created_at, self.packed_statics, self.author = new[:3]
            self.author_history = as_stored(np.array(event.author_history)).tolist() if event.author_history else None
            self.is_looked_up = False
