"""hawkcast to Ozone. Each score stays in a post's history, so one is written only when it has moved."""

import logging
import math
import time
from collections import Counter
from typing import NamedTuple

from hawkcast.client.clients import AsyncClient
from hawkcast.connectors.ozone import posts
from hawkcast.connectors.ozone.following import WaitingPost
from hawkcast.connectors.ozone.moderation import Ozone
from hawkcast.connectors.ozone.xrpc import Refused
from hawkcast.errors import Unavailable, quoted
from hawkcast.shapes import Forecast, ItemProblem

log = logging.getLogger(__name__)

REST_SECONDS = 60
_FORECASTS_AT_ONCE = 500


class Change(NamedTuple):
    post: WaitingPost
    score: int
    comment: str


class Scorer:
    def __init__(
        self, ozone: Ozone, hawkcast: AsyncClient, min_change: int, overwrite: bool, counts: Counter[str]
    ) -> None:
        self._ozone, self._hawkcast, self._counts = ozone, hawkcast, counts
        self._min_change, self._overwrite = min_change, overwrite

    async def find_changes(self, waiting: list[WaitingPost]) -> list[Change]:
        """The largest first. A post whose flag hawkcast has lost is marked as unsent."""
        changes, now = [], time.monotonic()
        for start in range(0, len(waiting), _FORECASTS_AT_ONCE):
            batch = waiting[start : start + _FORECASTS_AT_ONCE]
            answers = await self._hawkcast.forecast_many([post.subject.uri for post in batch], "1h")
            for post, answer in zip(batch, answers, strict=True):
                _note_loss(post, answer)
                if post.unscored_until <= now and (change := _change(post, answer)):
                    changes.append(change)
        return sorted(filter(self._matters, changes), key=lambda change: -abs(change.score - change.post.score))

    async def write(self, changes: list[Change], deadline: float) -> bool:
        """Whether all were dealt with."""
        for done, change in enumerate(changes):
            if done and time.monotonic() > deadline:
                return False
            try:
                await self._write(change)
            except Unavailable:
                # If the fault lies with this post, the others get their turn.
                change.post.unscored_until = time.monotonic() + REST_SECONDS
                raise
            except Refused as error:
                if error.error != "InvalidRequest":
                    raise
                change.post.unscored_until = math.inf
                self._counts["left_out"] += 1
                log.warning("left %s without a score: %s", quoted(change.post.subject.uri, 120), error)
        return True

    async def _write(self, change: Change) -> None:
        # Ozone lets the last write win. Looking first also finds a write of ours whose answer was lost.
        post, latest = change.post, await self._ozone.latest_score(change.post.subject.uri)
        post.score = latest.event.score if latest else 0
        if latest and not latest.is_ours and not self._overwrite:
            post.unscored_until = math.inf
            self._counts["held"] += 1
        elif self._matters(change):
            await self._ozone.set_score(post.subject, change.score, change.comment)
            log.debug("%s: score %d, from %d", quoted(post.subject.uri, 120), change.score, post.score)
            post.score = change.score
            self._counts["score"] += 1

    def _matters(self, change: Change) -> bool:
        return abs(change.score - change.post.score) >= self._min_change


def _note_loss(post: WaitingPost, answer: Forecast | ItemProblem) -> None:
    """A lost flag is sent again only once, since an erased post never takes it."""
    is_lost = (
        answer.code == "unknown_item" if isinstance(answer, ItemProblem) else not (answer.flag or answer.resolution)
    )
    if is_lost and not post.is_resent:
        post.is_sent = False
    post.is_resent = is_lost


def _change(post: WaitingPost, answer: Forecast | ItemProblem) -> Change | None:
    if isinstance(answer, ItemProblem):
        return Change(post, 0, "The post has been deleted.") if answer.code == "deleted_item" else None
    weight = answer.flag.weight if answer.flag else post.flag["severity"]
    amount = f"{answer.preventable:,.{0 if answer.preventable >= 10 else 1}f}"
    comment = f"A prompt review would prevent about {amount} {answer.target}s ({answer.observed:,} so far)."
    if weight != 1:
        comment += f" Weighted by {weight:g}."
    if answer.starter:
        comment += " From the starter model, which has seen only simulated traffic."
    return Change(post, posts.score(weight * answer.preventable), comment)
