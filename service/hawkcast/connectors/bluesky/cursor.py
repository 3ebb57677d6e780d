"""Where the bridge is in the feed, and which frames it has seen."""

from hashlib import blake2b
from pathlib import Path

import msgspec

from hawkcast.connectors.bluesky.frames import Frame
from hawkcast.connectors.cursor_files import read_cursor, write_cursor

FORMAT_VERSION = 1
# Servers' clocks differ a little, so a change of server steps back. Frames are remembered for longer than that.
REWIND_US = 2 * 10**6
MEMORY_US = 5 * 10**6


class Cursor(msgspec.Struct):
    version: int = FORMAT_VERSION
    server: str = ""
    time_us: int = 0
    seq: int | None = None  # only meaningful on `server`
    recent: dict[str, int] = {}  # a digest of each of the latest frames: its time

    def resume_value(self, server: str, has_seq: bool) -> int | None:
        """The `cursor` query parameter. Jetstream starts with the frame that it names."""
        if not self.time_us:
            return None
        if server != self.server:
            return self.time_us - REWIND_US
        return self.seq if has_seq and self.seq else self.time_us

    def accept(self, frame: Frame, server: str, resumed_at_us: int) -> bool:
        """Move past a frame, and say whether it is new. `resumed_at_us` is `time_us` as the connection began."""
        digest = blake2b(frame.identity.encode(), digest_size=8).hexdigest()
        if frame.time_us < resumed_at_us - MEMORY_US or digest in self.recent:
            return False
        if frame.events:
            self.recent[digest] = frame.time_us
        self.server, self.seq, self.time_us = server, frame.seq, max(self.time_us, frame.time_us)
        return True

    def save(self, path: Path) -> None:
        self.recent = {digest: at for digest, at in self.recent.items() if at >= self.time_us - MEMORY_US}
        write_cursor(path, self)


def load_cursor(path: Path) -> Cursor:
    return read_cursor(path, Cursor, FORMAT_VERSION, "cursor", "remove it to start at the present") or Cursor()
