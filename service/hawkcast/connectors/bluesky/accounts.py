"""What the bridge remembers of accounts, since a frame about one names none of its records.

It is an SQLite file: the whole network has tens of millions of posts within an item's lifetime.
"""

import random
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from hashlib import blake2b
from pathlib import Path

from hawkcast.connectors.bluesky.frames import POST, Frame
from hawkcast.errors import InputError
from hawkcast.events.event import Event, EventType

FORMAT_VERSION = 1
# An account that writes this long after it was hidden is back, and the frame that said so was missed.
BACK_AFTER_SECONDS = 600

# Each save looks for what has expired among one in this many accounts.
_SWEEP_PARTS = 2**13
_SCHEMA = f"""
CREATE TABLE IF NOT EXISTS posts (account INT, rkey TEXT, ts INT, is_deleted INT, PRIMARY KEY (account, rkey))
    WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS hidden (account INTEGER PRIMARY KEY, ts REAL);
CREATE TABLE IF NOT EXISTS resyncs (account INT, rev TEXT, ts INT, PRIMARY KEY (account, rev)) WITHOUT ROWID;
PRAGMA user_version = {FORMAT_VERSION};
"""


class Accounts:
    """Changes last only once they are saved. Taking a frame again after that does no harm."""

    def __init__(self, path: Path, memory_seconds: float) -> None:
        self._path, self._memory_seconds = path, memory_seconds
        with self._named_errors():
            self._db = sqlite3.connect(path)
            try:
                if (version := self._db.execute("PRAGMA user_version").fetchone()[0]) > FORMAT_VERSION:
                    raise InputError(f"{path} has format {version}, and this release reads up to {FORMAT_VERSION}")
                self._db.executescript(f"PRAGMA journal_mode = WAL; {_SCHEMA}")
            except BaseException:
                self._db.close()
                raise

    def is_resent(self, frame: Frame) -> bool:
        """After a `sync` frame, the server sends every record of the account again, as if it were new."""
        key = _number(frame.did), frame.rev
        with self._named_errors():
            if frame.kind == "sync" and frame.rev:
                self._db.execute("REPLACE INTO resyncs VALUES (?, ?, ?)", (*key, frame.time_us // 10**6))
            query = "SELECT 1 FROM resyncs WHERE account = ? AND rev = ?"
            return frame.kind == "create" and self._db.execute(query, key).fetchone() is not None

    def take(self, frame: Frame, events: list[Event]) -> list[Event]:
        """The frame's valid events, with those that hide or restore the posts of the accounts involved."""
        ts, account = frame.time_us / 10**6, _number(frame.did)
        with self._named_errors():
            hidden_at, taken = self._hidden_at(account), []
            if frame.kind == "hidden" and hidden_at is None:
                self._db.execute("INSERT INTO hidden VALUES (?, ?)", (account, ts))
                taken = self._on_every_post(frame.did, "delete", ts)
            elif hidden_at is not None and (
                frame.kind == "active" or (frame.kind == "create" and ts > hidden_at + BACK_AFTER_SECONDS)
            ):
                self._db.execute("DELETE FROM hidden WHERE account = ?", (account,))
                # Only a later restore undoes a delete, and servers' clocks differ.
                taken = self._on_every_post(frame.did, "restore", max(ts, hidden_at + 0.001))
            for event in events:
                taken += self._note(event)
        return taken

    def save(self, time_us: int) -> None:
        width = 2**64 // _SWEEP_PARTS
        first = random.randrange(_SWEEP_PARTS) * width - 2**63
        stale = "account BETWEEN ? AND ? AND ts < ?"
        bounds = first, first + width - 1, time_us / 10**6 - self._memory_seconds
        with self._named_errors():
            self._db.execute(f"DELETE FROM posts WHERE {stale}", bounds)
            self._db.execute(f"DELETE FROM resyncs WHERE {stale}", bounds)
            self._db.execute(
                f"DELETE FROM hidden WHERE {stale} AND NOT EXISTS (SELECT 1 FROM posts WHERE account = hidden.account)",
                bounds,
            )
            self._db.commit()

    def close(self) -> None:
        self._db.close()

    def _note(self, event: Event) -> list[Event]:
        did, _, rkey = event.item_id.removeprefix("at://").partition(f"/{POST}/")
        account = _number(did)
        self._db.execute(
            "INSERT INTO posts VALUES (?, ?, ?, ?) ON CONFLICT (account, rkey) "
            "DO UPDATE SET ts = max(ts, excluded.ts), is_deleted = is_deleted OR excluded.is_deleted",
            (account, rkey, int(event.ts), event.type == "delete"),
        )
        if event.type != "delete" and (hidden_at := self._hidden_at(account)) is not None:
            return [event, Event(event.item_id, "delete", hidden_at)]
        return [event]

    def _hidden_at(self, account: int) -> float | None:
        row = self._db.execute("SELECT ts FROM hidden WHERE account = ?", (account,)).fetchone()
        return row[0] if row else None

    def _on_every_post(self, did: str, kind: EventType, ts: float) -> list[Event]:
        """But for those that their author has deleted. The event keeps each in Redis for longer, and so here too."""
        where, account = "account = ? AND NOT is_deleted", _number(did)
        self._db.execute(f"UPDATE posts SET ts = max(ts, ?) WHERE {where}", (int(ts), account))
        rows = self._db.execute(f"SELECT rkey FROM posts WHERE {where}", (account,))
        return [Event(f"at://{did}/{POST}/{rkey}", kind, ts) for (rkey,) in rows]

    @contextmanager
    def _named_errors(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            raise InputError(f"the bridge cannot keep its accounts in {self._path}: {error}") from None


def _number(did: str) -> int:
    return int.from_bytes(blake2b(did.encode(), digest_size=8).digest(), signed=True)
