"""Invented Jetstream frames, and a WebSocket server on loopback that plays them."""

import asyncio
import json
from contextlib import asynccontextmanager, suppress
from datetime import UTC, datetime, timedelta
from urllib.parse import parse_qs, urlsplit

from websockets.asyncio.server import serve
from websockets.exceptions import ConnectionClosed

START_US = 1_750_000_000_000_000
PATHS = {1: "/subscribe", 2: "/xrpc/network.bsky.jetstream.subscribeEvents"}


def post_uri(rkey, did="did:plc:author"):
    return f"at://{did}/app.bsky.feed.post/{rkey}"


def frame(version, seq, kind, rkey, record=None, operation="create", time_us=None, did="did:plc:author", rev="r"):
    """By default, frame `seq` comes that many seconds after START_US."""
    commit = {"rev": rev, "operation": operation, "collection": f"app.bsky.feed.{kind}", "rkey": rkey, "record": record}
    return _wrapped(version, seq, did, "commit", commit, time_us)


def account(version, seq, active, status=None, did="did:plc:author"):
    return _wrapped(version, seq, did, "account", {"did": did, "active": active, "status": status})


def sync(seq, rev, did="did:plc:author"):
    return _wrapped(2, seq, did, "sync", {"did": did, "rev": rev})


def _wrapped(version, seq, did, kind, body, time_us=None):
    time_us = time_us or START_US + seq * 10**6
    if version == 1:
        return json.dumps({"did": did, "time_us": time_us, "kind": kind, kind: body})
    moment = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(microseconds=time_us)
    own = {"$type": f"network.bsky.jetstream.subscribeEvents#{kind}", "seq": seq, "did": did}
    own |= body if kind == "commit" else {kind: body}
    return json.dumps({"$type": "message", "payload": own | {"time": f"{moment:%Y-%m-%dT%H:%M:%S.%fZ}"}})


def like(version, seq, **fields):
    return frame(version, seq, "like", f"like{seq}", {"subject": {"uri": post_uri(seq)}}, **fields)


class Feed:
    """Each connection gets the next of `sessions`: frames to send, or a status and body to refuse with."""

    def __init__(self, sessions):
        self.sessions, self.queries, self.finished = list(sessions), [], asyncio.Event()

    def admit(self, connection, request):
        self.queries.append(parse_qs(urlsplit(request.path).query))
        if self.sessions and isinstance(self.sessions[0], tuple):
            return connection.respond(*self.sessions.pop(0))
        return None

    async def play(self, connection):
        if not self.sessions:
            # A client reconnects only after it has dealt with all that came before.
            self.finished.set()
            await connection.wait_closed()
            return
        with suppress(ConnectionClosed):
            for text in self.sessions.pop(0):
                await connection.send(text)
                await asyncio.sleep(0)


@asynccontextmanager
async def jetstream(version, *sessions):
    feed = Feed(sessions)
    async with serve(feed.play, "127.0.0.1", 0, process_request=feed.admit) as server:
        feed.url = f"ws://127.0.0.1:{server.sockets[0].getsockname()[1]}{PATHS[version]}"
        yield feed
