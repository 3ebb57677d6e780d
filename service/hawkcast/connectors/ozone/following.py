"""Ozone to hawkcast. Always in this order: read what changed, send it, save the cursor.

An event in Ozone's log only says which post to look at. What is sent comes from the post's status, with Ozone's own
times, so sending it twice or out of order does no harm.
"""

import logging
import time
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from hawkcast.client.clients import AsyncClient
from hawkcast.connectors.ozone import posts
from hawkcast.connectors.ozone.cursor import FORMAT_VERSION, Cursor, load_cursor
from hawkcast.connectors.ozone.moderation import CLOSED, Ozone, Status, Subject
from hawkcast.connectors.ozone.xrpc import Refused
from hawkcast.errors import InputError, Unavailable, quoted

log = logging.getLogger(__name__)

_QUEUE_PAGE = 500


@dataclass(slots=True)
class WaitingPost:
    subject: Subject
    flag: posts.Event
    score: int  # in Ozone, as last seen
    muted_until: float
    is_sent: bool = False
    is_resent: bool = False  # since hawkcast last showed that it had the flag
    unscored_until: float = 0

    @property
    def is_muted(self) -> bool:
        return self.muted_until > time.time()


class Follower:
    def __init__(
        self,
        ozone: Ozone,
        hawkcast: AsyncClient,
        cursor_path: Path,
        severities: Mapping[str, float],
        counts: Counter[str],
    ) -> None:
        self._ozone, self._hawkcast, self._severities, self._counts = ozone, hawkcast, severities, counts
        self._cursor_path, self._cursor = cursor_path, load_cursor(cursor_path)
        self._report_types = set[str]()
        self.waiting: dict[str, WaitingPost] = {}

    async def start(self, ozone_did: str) -> None:
        """A first run starts at the end of the log. `compare` brings in what is open from before."""
        if self._cursor is None:
            latest = await self._ozone.latest_event()
            self._cursor = Cursor(FORMAT_VERSION, ozone_did, latest.created_at.timestamp() if latest else 0)
        if self._cursor.ozone_did != ozone_did:
            raise InputError(
                f"the cursor in {self._cursor_path} is for the Ozone {quoted(self._cursor.ozone_did)}, and this one is "
                f"{quoted(ozone_did)}: pass another --cursor-file"
            )
        self._cursor.save(self._cursor_path)

    async def compare(self) -> None:
        """Set the two whole queues side by side, which mends whatever the log did not tell."""
        listed = set[str]()
        async for statuses in self._ozone.waiting_posts():
            waiting = [status for status in statuses if posts.is_waiting(status)]
            listed.update(status.subject.uri for status in waiting)
            await self._take(waiting)
        for uri in {*await self._flagged_by_ozone(), *self.waiting} - listed:
            await self._look_at([uri])

    async def follow(self, deadline: float) -> bool:
        """Whether it came to the end of the log."""
        assert self._cursor is not None
        async for page in self._ozone.changes(self._cursor.resume_at):
            if events := [event for event in page if event.id not in self._cursor.recent]:
                await self._look_at({one.subject.uri for one in events if not one.event.is_reporter_muted})
                self._cursor.move_past(events)
                self._cursor.save(self._cursor_path)
                if time.monotonic() > deadline:
                    return False
        return True

    async def send_flags(self, candidates: Iterable[WaitingPost]) -> None:
        unsent = [post for post in candidates if not post.is_sent and not post.is_muted]
        await self._send([post.flag for post in unsent])
        for post in unsent:
            post.is_sent = True

    async def _flagged_by_ozone(self) -> list[str]:
        uris = []
        for offset in count(0, _QUEUE_PAGE):
            page = await self._hawkcast.queue(_QUEUE_PAGE, offset=offset, flagged=True, horizons="1h")
            uris += [
                one.item_id for one in page if one.flag and (one.flag.reason or "").startswith(posts.REASON_PREFIX)
            ]
            if not page:
                break
        return uris

    async def _look_at(self, uris: Iterable[str]) -> None:
        statuses = []
        for uri in uris:
            if posts.author_of(uri) and (status := await self._status(uri)):
                # Ozone gives a post as its account if the first that it heard of the post was an edit.
                if not status.subject.uri and (latest := await self._ozone.latest_event(subject=uri)):
                    status.subject = latest.subject
                statuses.append(status)
            else:
                self.waiting.pop(uri, None)
        await self._take(statuses)

    async def _status(self, subject: str) -> Status | None:
        try:
            return await self._ozone.status(subject)
        except Refused as error:
            if error.error != "InvalidRequest":
                raise
            self._leave_out(subject, error)
            return None

    async def _take(self, statuses: list[Status]) -> None:
        opened, closing = [], []
        for status in statuses:
            if not (author := posts.author_of(status.subject.uri)):
                continue
            if posts.is_waiting(status):
                opened.append(self._remember(status))
                continue
            self.waiting.pop(status.subject.uri, None)
            if status.takendown or status.review_state == CLOSED:
                # Taking an account down can close its posts, which are then gone too.
                holder = status if status.takendown else await self._status(author)
                closing += posts.closing_events(status, bool(holder and holder.takendown), self._severities)
        await self._send(closing)
        await self.send_flags(opened)

    def _remember(self, status: Status) -> WaitingPost:
        for name in sorted(set(posts.report_types(status)) - self._report_types):
            self._report_types.add(name)
            log.info("reports of type %s have severity %g", quoted(name), self._severities.get(name, 1))
        flag, score = posts.flag_event(status, self._severities), status.priority_score or 0
        muted_until = status.mute_until.timestamp() if status.mute_until else 0
        post = self.waiting.get(status.subject.uri)
        if post is None or post.flag != flag:
            post = self.waiting[status.subject.uri] = WaitingPost(status.subject, flag, score, muted_until)
        post.score, post.muted_until = score, muted_until
        return post

    async def _send(self, events: list[posts.Event]) -> None:
        """Anyone can report any URI, so one that hawkcast refuses must not hold up the others."""
        if not events:
            return
        try:
            await self._hawkcast.send(events)
        except InputError as error:
            if error.reason == "future_timestamp":
                raise Unavailable(f"Ozone's clock is ahead of hawkcast's ({error})") from None
            if len(events) == 1:
                self._leave_out(events[0]["item_id"], error)
            else:
                await self._send(events[: len(events) // 2])
                await self._send(events[len(events) // 2 :])
        else:
            self._counts.update(event["type"] for event in events)

    def _leave_out(self, uri: str, error: Exception) -> None:
        self.waiting.pop(uri, None)
        self._counts["left_out"] += 1
        log.warning("left out %s: %s", quoted(uri, 120), error)
