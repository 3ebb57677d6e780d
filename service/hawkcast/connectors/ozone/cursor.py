"""How far the connector has read in Ozone's log of events. It names no post and no person."""

from pathlib import Path

import msgspec

from hawkcast.connectors.ozone.moderation import ModerationEvent
from hawkcast.destinations import write_whole
from hawkcast.errors import InputError

FORMAT_VERSION = 1
# Ozone dates an event before it commits it, so one can appear behind a later one. Each read steps back this far.
OVERLAP_SECONDS = 60


class _CursorVersion(msgspec.Struct):
    version: int


class Cursor(msgspec.Struct):
    version: int
    ozone_did: str
    read_until: float  # by Ozone's clock
    recent: dict[int, float] = {}  # the id of each event within the overlap: its time

    @property
    def resume_at(self) -> float:
        return self.read_until - OVERLAP_SECONDS

    def move_past(self, events: list[ModerationEvent]) -> None:
        self.recent |= {event.id: event.created_at.timestamp() for event in events}
        self.read_until = max([self.read_until, *self.recent.values()])
        self.recent = {number: at for number, at in self.recent.items() if at >= self.resume_at - 1}

    def save(self, path: Path) -> None:
        try:
            write_whole(path, msgspec.json.encode(self))
        except InputError as error:
            raise InputError(f"the cursor cannot be saved (pass --cursor-file): {error}") from None


def load_cursor(path: Path) -> Cursor | None:
    if not path.exists():
        return None
    try:
        saved = path.read_bytes()
        if (version := msgspec.json.decode(saved, type=_CursorVersion).version) > FORMAT_VERSION:
            raise InputError(
                f"the cursor in {path} has format {version}, and this release reads up to {FORMAT_VERSION}"
            )
        return msgspec.json.decode(saved, type=Cursor)
    except (msgspec.DecodeError, UnicodeError) as error:
        raise InputError(f"{path} is not a saved Ozone cursor ({error}): remove it, or pass --cursor-file") from None
