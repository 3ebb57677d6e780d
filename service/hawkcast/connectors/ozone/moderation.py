"""The part of `tools.ozone.moderation` that the connector uses."""

from collections.abc import AsyncIterator
from datetime import UTC, datetime
from typing import Annotated, Any, TypeVar

import msgspec

from hawkcast.connectors.bluesky.frames import POST
from hawkcast.connectors.ozone.access import Access

TOOL_NAME = "hawkcast"
PAGE_SIZE = 100
_PREFIX = "tools.ozone.moderation"
OPEN, ESCALATED, CLOSED = (f"{_PREFIX}.defs#review{state}" for state in ("Open", "Escalated", "Closed"))
_SCORE = f"{_PREFIX}.defs#modEventPriorityScore"
# The events that move a subject into or out of the queue.
_CHANGES = [
    f"{_PREFIX}.defs#modEvent{name}"
    for name in ("Report", "Escalate", "Acknowledge", "Takedown", "ReverseTakedown", "Mute", "Unmute")
]
_POSTS = {"subjectType": "record", "collections": [POST]}

Moment = Annotated[datetime, msgspec.Meta(tz=True)]


class Subject(msgspec.Struct):
    """Both are empty unless it is a record."""

    uri: str = ""
    cid: str = ""


class Status(msgspec.Struct, rename="camel"):
    subject: Subject
    review_state: str
    created_at: Moment
    last_reported_at: Moment | None = None
    last_reviewed_at: Moment | None = None
    mute_until: Moment | None = None
    takendown: bool = False
    priority_score: int | None = None
    tags: list[str] = []


class _Details(msgspec.Struct, rename="camel"):
    score: int = 0
    is_reporter_muted: bool = False


class _Tool(msgspec.Struct):
    name: str


class ModerationEvent(msgspec.Struct, rename="camel"):
    id: int
    event: _Details
    subject: Subject
    created_at: Moment
    mod_tool: _Tool | None = None

    @property
    def is_ours(self) -> bool:
        return self.mod_tool is not None and self.mod_tool.name == TOOL_NAME


class _Statuses(msgspec.Struct):
    rows: list[Status] = msgspec.field(name="subjectStatuses")
    cursor: str | None = None


class _Events(msgspec.Struct):
    rows: list[ModerationEvent] = msgspec.field(name="events")
    cursor: str | None = None


_Page = TypeVar("_Page", _Statuses, _Events)


class Ozone:
    def __init__(self, access: Access) -> None:
        self._access = access

    async def waiting_posts(self) -> AsyncIterator[list[Status]]:
        """In the default order: Ozone's cursor does not work with an order by score."""
        for state in OPEN, ESCALATED:
            async for page in self._pages("queryStatuses", _Statuses, reviewState=state, includeMuted=True, **_POSTS):
                yield page.rows

    async def status(self, subject: str) -> Status | None:
        """Of a record's URI, or of an account's DID."""
        page = await self._query("queryStatuses", _Statuses, subject=subject, includeMuted=True, limit=1)
        return next(iter(page.rows), None)

    async def changes(self, since: float) -> AsyncIterator[list[ModerationEvent]]:
        """Oldest first."""
        after = datetime.fromtimestamp(max(since, 0), UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
        asked = {"types": _CHANGES, "sortDirection": "asc", "createdAfter": after}
        async for page in self._pages("queryEvents", _Events, **asked, **_POSTS):
            yield page.rows

    async def latest_event(self, **filters: Any) -> ModerationEvent | None:
        page = await self._query("queryEvents", _Events, sortDirection="desc", limit=1, **filters)
        return next(iter(page.rows), None)

    async def latest_score(self, uri: str) -> ModerationEvent | None:
        return await self.latest_event(subject=uri, types=[_SCORE])

    async def set_score(self, subject: Subject, score: int, comment: str) -> None:
        body = {
            "event": {"$type": _SCORE, "score": score, "comment": comment},
            "subject": {"$type": "com.atproto.repo.strongRef", "uri": subject.uri, "cid": subject.cid},
            "createdBy": self._access.author_did,
            "modTool": {"name": TOOL_NAME},
        }
        await self._access.call("POST", f"{_PREFIX}.emitEvent", ModerationEvent, json=body)

    async def _query(self, name: str, shape: type[_Page], **params: Any) -> _Page:
        return await self._access.call("GET", f"{_PREFIX}.{name}", shape, params=params)

    async def _pages(self, name: str, shape: type[_Page], **params: Any) -> AsyncIterator[_Page]:
        while (page := await self._query(name, shape, limit=PAGE_SIZE, **params)).rows:
            yield page
            if not page.cursor or page.cursor == params.get("cursor"):
                return
            params["cursor"] = page.cursor
