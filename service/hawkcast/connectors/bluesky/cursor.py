"""Where the bridge is in the feed, and which frames it has seen."""

from hashlib import blake2b
from pathlib import Path

import msgspec

from hawkcast.connectors.bluesky.frames import Frame
from hawkcast.destinations import write_whole
from hawkcast.errors import InputError

FORMAT_VERSION = 1
# Servers' clocks differ a little, so a change of server steps back. Frames are remembered for longer than that.
REWIND_US = 2 * 10**6
MEMORY_US = 5 * 10**6


class _CursorVersion(msgspec.Struct):
    version: int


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
        try:
            write_whole(path, msgspec.json.encode(self))
        except InputError as error:
            raise InputError(f"the cursor cannot be saved (pass --cursor-file): {error}") from None


def load_cursor(path: Path) -> Cursor:
    if not path.exists():
        return Cursor()
    try:
        saved = path.read_bytes()
        if (version := msgspec.json.decode(saved, type=_CursorVersion).version) > FORMAT_VERSION:
            raise InputError(
                f"the cursor in {path} has format {version}, and this release reads up to {FORMAT_VERSION}"
            )
        return msgspec.json.decode(saved, type=Cursor)
    except (msgspec.DecodeError, UnicodeError) as error:
        raise InputError(f"{path} is not a saved cursor ({error}): remove it to start at the present") from None
