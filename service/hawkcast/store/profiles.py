"""What a create event gives its item: static features, the author and the author's history."""

import math
from typing import NamedTuple

import msgspec

from hawkcast.arrays import Floats
from hawkcast.events.times import NEAR_1970
from hawkcast.state.record import Records

Precedence = tuple[bool, float, int, bytes, int]


class Profile(NamedTuple):
    created_at: float
    packed_statics: bytes
    author: int
    author_history: Floats

    def precedence(self) -> Precedence:
        return _precedence(self.created_at, self.packed_statics, self.author)


def pack_statics(features: object) -> bytes:
    return msgspec.msgpack.encode(features) if features else b""


def adopt_profile(records: Records, row: int, profile: Profile) -> None:
    """Keep the earliest create, and of tied ones the fullest, whatever their order of arrival."""
    state = records.states[row]
    current = _precedence(float(state["created_at"]), records.packed_statics[row], int(state["author"]))
    if profile.precedence() < current:
        state["created_at"], state["author"] = profile.created_at, profile.author
        state["author_history"] = profile.author_history
        records.packed_statics[row] = profile.packed_statics


def _precedence(created_at: float, packed_statics: bytes, author: int) -> Precedence:
    """A time near 1970 loses to a real one, and no time at all loses to both."""
    created_at = math.inf if math.isnan(created_at) else created_at
    return not NEAR_1970 <= created_at < math.inf, created_at, -len(packed_statics), packed_statics, -author
