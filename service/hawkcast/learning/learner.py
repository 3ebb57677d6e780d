"""The learner: while it holds the target's lease it follows the stream, and starts a round whenever one is due."""

import asyncio
import logging
import math
import time
import uuid
from contextlib import suppress
from typing import Any

import msgspec
import numpy as np

from hawkcast.errors import HawkcastError, Unavailable
from hawkcast.events.event import CountedType
from hawkcast.learning.child import ChildFailed, ask_child
from hawkcast.learning.deciding import ask_for_round, decide, since_of
from hawkcast.learning.following import SETTLE_SECONDS, Follower, following
from hawkcast.learning.planning import Since, plan_round
from hawkcast.learning.sample import Sample
from hawkcast.learning.saving import SavedSample
from hawkcast.model.bundle import load_bundle
from hawkcast.settings import Settings
from hawkcast.store.connection import Store
from hawkcast.store.learners import HEARTBEAT_SECONDS, hold_lease, read_learning, release_lease, report_learning
from hawkcast.store.models import read_registry

log = logging.getLogger(__name__)

_STORE_TIMEOUT_SECONDS = 15
_BEAT_SECONDS = 2
# While history pours in, a round would learn from a part of it. It waits for a lull, but not for ever.
_POURING_SHARE, _PATIENCE_SECONDS = 0.02, 120
# After a round that found too little to go on.
_LOOK_AGAIN_SECONDS = 60


class _TurnOver(Exception):
    """The lease or the target has gone to another."""


async def learn(settings: Settings, once: bool = False) -> str:
    """Until cancelled. With `once`, for one round on what the topic holds now, and then say what came of it."""
    store, token, began = Store(settings, _STORE_TIMEOUT_SECONDS), uuid.uuid4().hex, time.monotonic()
    own_target = settings.target or (load_bundle(settings.model).target if settings.model else None)
    latest_notice = None
    try:
        while True:
            try:
                await store.check_layout(claim=False)
                target = own_target or (await read_registry(store)).target
                if await hold_lease(store, target, token):
                    return await _Turn(store, target, token, follows_default=own_target is None).run(once)
                level, notice = logging.INFO, f"another learner is learning {target}s"
                # A learner that was killed keeps its lease for a while.
                if once and time.monotonic() > began + HEARTBEAT_SECONDS + _BEAT_SECONDS:
                    raise Unavailable(f"{notice}: leave the rounds to it, or stop it first")
            except _TurnOver:
                continue
            except Unavailable as error:
                if once:
                    raise
                level, notice = logging.WARNING, str(error)
            if notice != latest_notice:
                log.log(level, "the learner waits: %s", latest_notice := notice)
            await asyncio.sleep(_BEAT_SECONDS)
    finally:
        await store.close()


class _Turn:
    """One unbroken time of holding the lease. Any failure ends it, and the next starts from what Redis holds."""

    def __init__(self, store: Store, target: CountedType, token: str, follows_default: bool) -> None:
        self._store, self._settings, self._target, self._token = store, store.settings, target, token
        self._follows_default = follows_default
        self._settle_seconds = min(SETTLE_SECONDS, self._settings.learn_interval_seconds)
        self._tried: tuple[float, Since] | None = None

    async def run(self, once: bool) -> str:
        self._status = await read_learning(self._store, self._target)
        last_at, interval_seconds = self._status.last_round_at, self._settings.learn_interval_seconds
        self._note(state="reading", next_round_at=last_at and min(last_at, time.time()) + interval_seconds)
        tasks = [asyncio.create_task(self._work(once)), asyncio.create_task(self._beat())]
        ending: dict[str, Any] = {"state": "stopped"}
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            return done.pop().result()
        except Unavailable as error:
            ending = ending if once else {"state": "failing", "waiting_for": str(error)}
            raise
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)
            self._note(**ending)
            with suppress(Unavailable, TimeoutError):
                async with asyncio.timeout(_BEAT_SECONDS):
                    if await hold_lease(self._store, self._target, self._token):
                        await report_learning(self._store, self._status)
                        await release_lease(self._store, self._target, self._token)

    async def _beat(self) -> str:
        while await hold_lease(self._store, self._target, self._token):
            if self._follows_default and (await read_registry(self._store)).target != self._target:
                break
            await asyncio.sleep(min(_BEAT_SECONDS, self._settle_seconds))
            await report_learning(self._store, self._status)
        raise _TurnOver

    async def _work(self, once: bool) -> str:
        saved = await SavedSample.load(self._store, self._target)
        sample = saved.sample
        async with following(self._settings, self._target, saved) as follower:
            if not once:
                await self._keep_learning(follower, sample)
            await follower.advance(0)
            await self._wait_for_lull(follower, sample)
            outcome = await self._round(sample, again=True)
            await saved.save()
            return outcome

    async def _keep_learning(self, follower: Follower, sample: Sample) -> None:
        await follower.advance(0)
        while True:
            await self._wait_for_lull(follower, sample)
            if time.time() < (self._status.next_round_at or 0):
                if self._status.state == "reading":
                    self._note(state="waiting")
                continue
            running = asyncio.create_task(self._round(sample, again=False))
            try:
                await asyncio.wait([running], timeout=_BEAT_SECONDS)
                while not running.done():
                    await self._advance(follower, sample)
                running.result()
            finally:
                running.cancel()
                await asyncio.wait([running])

    async def _wait_for_lull(self, follower: Follower, sample: Sample) -> None:
        began = time.monotonic()
        while time.monotonic() < began + _PATIENCE_SECONDS:
            known = set(sample.items)
            await self._advance(follower, sample)
            if len(sample.items.keys() - known) <= max(_POURING_SHARE * len(known), 10):
                return
            self._note(state="reading", waiting_for=None)

    async def _advance(self, follower: Follower, sample: Sample) -> None:
        await follower.advance(self._settle_seconds)
        self._note(sample_items=len(sample.items))

    async def _round(self, sample: Sample, again: bool) -> str:
        """Says what came of it. `again` runs one even on the same items as the last."""
        registry, bookmark = await read_registry(self._store), sample.bookmark
        since = since_of(registry, self._target, -math.inf if again else bookmark.judged_until)
        if waiting_for := _surely_lacking(sample, since):
            return self._wait(waiting_for)
        if self._tried == (bookmark.watermark, since):
            return self._wait(self._status.waiting_for or "more events")
        try:
            job = await ask_for_round(self._store, registry, self._target, sample, since)
            self._note(state="training", waiting_for=None, next_round_at=None)
            challenger = await ask_child("hawkcast.learning.contest", job, lambda stage: self._note(state=stage))
            if isinstance(challenger, str):
                self._tried = job.watermark, since
                self._note(next_round_at=time.time() + min(_LOOK_AGAIN_SECONDS, self._settings.learn_interval_seconds))
                return self._wait(challenger)
            outcome = await decide(self._store, challenger, registry.active_name(self._target))
            bookmark.judged_until, state = challenger.newest_ripe_born_at, "waiting"
            log.info("%s", outcome)
        except Unavailable:
            raise
        except HawkcastError as error:
            outcome, state = f"The round failed: {error}.", "failing"
            if again:
                raise ChildFailed(f"the round failed: {error}") from None
            log.error("%s", outcome)
        now = time.time()
        next_at = now + self._settings.learn_interval_seconds
        self._note(state=state, waiting_for=None, last_round=outcome, last_round_at=now, next_round_at=next_at)
        return outcome

    def _wait(self, waiting_for: str) -> str:
        # The counts at the end change all the time.
        if waiting_for.partition(";")[0] != (self._status.waiting_for or "").partition(";")[0]:
            log.info("the learner is waiting for %s", waiting_for)
        self._note(state="waiting", waiting_for=waiting_for)
        return f"No model was trained. The learner is waiting for {waiting_for}."

    def _note(self, **changes: Any) -> None:
        self._status = msgspec.structs.replace(self._status, **changes)


def _surely_lacking(sample: Sample, since: Since) -> str | None:
    """A quick look that spares a process. It takes every item as tracked up to the watermark."""
    watermark = sample.bookmark.watermark
    lives = sorted((item.born_at, min(item.closed_at, watermark)) for item in sample.usable().values())
    born_at, until = np.array(lives).reshape(-1, 2).T
    plan = plan_round(born_at, until - born_at, since)
    return plan if isinstance(plan, str) else None
