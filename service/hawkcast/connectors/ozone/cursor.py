"""How far the connector has read in Ozone's log of events. It names no post and no person."""

from pathlib import Path

import msgspec

from hawkcast.connectors.cursor_files import read_cursor, write_cursor
from hawkcast.connectors.ozone.moderation import ModerationEvent

FORMAT_VERSION = 1
# Ozone dates an event before it commits it, so one can appear behind a later one. Each read steps back this far.
OVERLAP_SECONDS = 60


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
        write_cursor(path, self)


def load_cursor(path: Path) -> Cursor | None:
    return read_cursor(path, Cursor, FORMAT_VERSION, "Ozone cursor", "remove it, or pass --cursor-file")
