"""What a create event gives its item: static features, the author and the author's history."""

from typing import NamedTuple

import msgspec

from hawkcast.arrays import Floats
from hawkcast.state.record import Records


class Profile(NamedTuple):
    created_at: float
    packed_statics: bytes
    author: int
    author_history: Floats

    def precedence(self) -> tuple[float, int, bytes, int]:
        return _precedence(self.created_at, self.packed_statics, self.author)


def pack_statics(features: object) -> bytes:
    return msgspec.msgpack.encode(features) if features else b""


def adopt_profile(records: Records, row: int, profile: Profile) -> None:
    """Keep the earliest create, and of tied ones the fullest, whatever their order of arrival."""
    state = records.states[row]
    current = _precedence(float(state["created_at"]), records.packed_statics[row], int(state["author"]))
    # Before the first create, created_at is NaN, which compares false.
    if not current <= profile.precedence():
        state["created_at"], state["author"] = profile.created_at, profile.author
        state["author_history"] = profile.author_history
        records.packed_statics[row] = profile.packed_statics


def _precedence(created_at: float, packed_statics: bytes, author: int) -> tuple[float, int, bytes, int]:
    return created_at, -len(packed_statics), packed_statics, -author
