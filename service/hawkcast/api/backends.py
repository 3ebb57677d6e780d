"""What the routes work with: Redis, the broker and the model."""

import asyncio
import logging
from contextlib import suppress

from hawkcast.api.batching import ForecastBatcher
from hawkcast.api.waiting import CountWatch
from hawkcast.broker.erasures import ErasureLog
from hawkcast.broker.identity import TopicIds
from hawkcast.broker.sender import Sender
from hawkcast.broker.topics import ensure_topics
from hawkcast.errors import HawkcastError, Unavailable
from hawkcast.settings import Settings
from hawkcast.state.record import decode_records
from hawkcast.store.connection import Store
from hawkcast.switching.live_model import LiveModel

log = logging.getLogger(__name__)

# Under the two seconds within which an outage is answered with 503.
TIMEOUT_SECONDS = 1.5
_BUNDLE_SECONDS = 10  # a bundle is megabytes
_RETRY_SECONDS = 1


class Backends:
    """Nothing connects until it is used, so the API can start during an outage."""

    def __init__(self, settings: Settings, model: LiveModel) -> None:
        self.settings, self.model = settings, model
        self.store = Store(settings, TIMEOUT_SECONDS)
        self.bundle_store = Store(settings, _BUNDLE_SECONDS)
        self.batcher = ForecastBatcher(self.store)
        # A replica without a broker serves forecasts and refuses events.
        self.sender = Sender(settings, TIMEOUT_SECONDS) if settings.kafka else None
        self.erasure_log = ErasureLog(settings) if settings.kafka else None
        self._topic_ids = TopicIds(settings, TIMEOUT_SECONDS)
        # A sender of its own: a sender that fails drops all that it has queued, and a wait must not fail a post.
        self._barrier_sender = Sender(settings, TIMEOUT_SECONDS)
        self.count_watch = CountWatch(self.store, self._barrier_sender, self._topic_ids)
        self._is_first_attempt = True
        decode_records([None])  # compile before the first request

    async def prepare_broker(self) -> None:
        """Create the topics and connect, trying until the broker is there."""
        while self.sender is not None:
            try:
                await ensure_topics(self.settings, only_sends_events=True)
                return await self.sender.connect()
            except HawkcastError as error:
                if self._is_first_attempt:
                    log.warning("cannot take events yet: %s", error)
            finally:
                self._is_first_attempt = False
            await asyncio.sleep(_RETRY_SECONDS)
        return None

    async def problems(self) -> list[str]:
        """Why the API is not ready. Empty if it is."""
        checks = [self._check_store()]
        if self.sender is not None:
            checks.append(self._check_broker())
        return [str(result) for result in await asyncio.gather(*checks, return_exceptions=True) if result is not None]

    async def _check_store(self) -> None:
        await self.store.check_layout(claim=False)
        # A cluster answers for its other masters long after it has lost one. No item has an empty id.
        await self.store.read([shard.item_prefix for shard in self.store.keys.shards])

    async def _check_broker(self) -> None:
        await self._topic_ids.of(self.settings.events_topic)
        if self._is_first_attempt:  # the broker names a new topic before it can take events for it
            raise Unavailable("the topics are being prepared")

    async def close(self) -> None:
        senders = self.sender, self._barrier_sender, self.erasure_log
        for resource in self.store, self.bundle_store, *senders, self._topic_ids:
            with suppress(Unavailable):
                if resource is not None:
                    await resource.close()
