"""The rounds of `hawkcast connect ozone`, and what it does when one fails."""

import asyncio
import logging
import math
import random
import time
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from hawkcast.client.clients import AsyncClient
from hawkcast.client.errors import AccessDenied, NotCountedYet
from hawkcast.connectors.ozone.access import Access
from hawkcast.connectors.ozone.following import Follower
from hawkcast.connectors.ozone.moderation import Ozone
from hawkcast.connectors.ozone.scoring import Scorer
from hawkcast.errors import HawkcastError, Unavailable

log = logging.getLogger(__name__)

FIRST_BACKOFF_SECONDS, MAX_BACKOFF_SECONDS = 1.0, 60.0
COMPARE_SECONDS = 3600
# Neither a backlog of reports nor one of scores holds up the other for longer than this.
TURN_SECONDS = 30
# A proxy may refuse requests while the server behind it is replaced.
PATIENCE_SECONDS = 600
_REPORT_SECONDS = 60


@dataclass(frozen=True)
class Options:
    cursor_file: Path
    interval_seconds: float
    min_change: int
    severities: Mapping[str, float] = field(default_factory=dict)
    write_scores: bool = True
    overwrite_scores: bool = False


class Connector:
    def __init__(self, access: Access, hawkcast: AsyncClient, options: Options) -> None:
        self._access, self._hawkcast, self._options, ozone = access, hawkcast, options, Ozone(access)
        self.counts = Counter[str]()  # flag, resolve, score, held and left_out
        self._follower = Follower(ozone, hawkcast, options.cursor_file, options.severities, self.counts)
        self._scorer = Scorer(ozone, hawkcast, options.min_change, options.overwrite_scores, self.counts)
        self._is_started = False
        self._compared_at = self._reported_at = -math.inf

    async def run(self, once: bool = False) -> None:
        """Until cancelled, which is safe at any moment. With `once`, until both sides agree or anything fails."""
        try:
            await (self.catch_up() if once else self._keep_up())
        finally:
            await self.close()

    async def catch_up(self) -> None:
        while not await self._round():
            pass

    async def close(self) -> None:
        await self._access.close()
        await self._hawkcast.close()

    def summary(self) -> str:
        counts = self.counts
        text = (
            f"Posts that wait for review: {len(self._follower.waiting):,}. Flags sent: {counts['flag']:,}. "
            f"Resolutions sent: {counts['resolve']:,}. Scores written: {counts['score']:,}."
        )
        others = {"Scores left as someone else set them": counts["held"], "Refused, as logged": counts["left_out"]}
        return text + "".join(f" {name}: {number:,}." for name, number in others.items() if number)

    async def _keep_up(self) -> None:
        # A refusal before the first good round is a mistake in the options, and ends the run at once.
        backoff_seconds, refused_since = FIRST_BACKOFF_SECONDS, -math.inf
        while True:
            try:
                is_caught_up = await self._round()
            except HawkcastError as error:
                if not isinstance(error, Unavailable):
                    refused_since = min(refused_since, time.monotonic())
                    if time.monotonic() - refused_since >= PATIENCE_SECONDS:
                        raise
                # The client's advice on sending again is for other callers.
                log.warning("%s; trying again within %g s", str(error).partition("; some events")[0], backoff_seconds)
                await asyncio.sleep(backoff_seconds * random.uniform(0.5, 1))
                backoff_seconds = min(2 * backoff_seconds, MAX_BACKOFF_SECONDS)
                continue
            if backoff_seconds > FIRST_BACKOFF_SECONDS or time.monotonic() - self._reported_at >= _REPORT_SECONDS:
                self._reported_at = time.monotonic()
                log.info("%s", self.summary())
            await asyncio.sleep(self._options.interval_seconds if is_caught_up else 0)
            backoff_seconds, refused_since = FIRST_BACKOFF_SECONDS, math.inf

    async def _round(self) -> bool:
        """Whether nothing is left to do."""
        try:
            await self._start()
            if time.monotonic() - self._compared_at >= COMPARE_SECONDS:
                await self._follower.compare()
                self._compared_at = time.monotonic()
            is_read = await self._follower.follow(time.monotonic() + TURN_SECONDS)
            return await self._score() and is_read
        except AccessDenied as error:
            cause = str(error).partition(": pass it")[0]
            raise AccessDenied(f"hawkcast refused the connector ({cause}): set HAWKCAST_KEY to a write key") from None

    async def _start(self) -> None:
        if not self._is_started:
            await self._access.open()
            await self._follower.start(self._access.ozone_did)
            self._is_started = True

    async def _score(self) -> bool:
        # These are the flags whose mute has ended, and those that hawkcast has lost.
        await self._follower.send_flags(self._follower.waiting.values())
        try:
            await self._hawkcast.send([], wait=True)
        except NotCountedYet as error:
            cause = str(error).partition("counted yet ")[2]
            raise Unavailable(f"hawkcast is not up to date, so no score is written {cause}") from None
        changes = await self._scorer.find_changes([post for post in self._follower.waiting.values() if post.is_sent])
        if not self._options.write_scores:
            return True
        return await self._scorer.write(
            [one for one in changes if not one.post.is_muted], time.monotonic() + TURN_SECONDS
        )
