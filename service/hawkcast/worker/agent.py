"""The worker: the Faust agent, the publisher, the sweeper and live scoring, on one event loop."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from functools import partial
from typing import Any

from hawkcast import metrics
from hawkcast.broker.erasures import ErasureLog
from hawkcast.broker.identity import TopicIds
from hawkcast.broker.sender import Sender
from hawkcast.broker.topics import ensure_topics
from hawkcast.errors import Unavailable
from hawkcast.events.decoding import REASONS
from hawkcast.events.event import EVENT_TYPES, Event, to_columns
from hawkcast.inputs.mapper import INPUT_REASONS
from hawkcast.settings import Settings
from hawkcast.state.fold import fold
from hawkcast.state.item_state import shown_counts
from hawkcast.state.record import STAMP_BYTES, decode_records, encode_records
from hawkcast.store.connection import Store
from hawkcast.store.requirements import check_server
from hawkcast.switching.live_model import LiveModel
from hawkcast.worker.accuracy import LiveAccuracy
from hawkcast.worker.alerts.dispatch import Dispatcher
from hawkcast.worker.alerts.firing import Alerter
from hawkcast.worker.benefit import measure_benefit
from hawkcast.worker.decoders import compile_decoders
from hawkcast.worker.eraser import Eraser
from hawkcast.worker.feed import Feed, Fetch
from hawkcast.worker.health import RETRY_SECONDS, WorkerHealth
from hawkcast.worker.holds import Holds
from hawkcast.worker.ingest import Ingest
from hawkcast.worker.publisher import Publisher
from hawkcast.worker.sweeper import Sweeper
from hawkcast.worker.transport import BatchApp

log = logging.getLogger(__name__)

FETCH_BYTES = 64 * 2**20

_STORE_SECONDS = _BROKER_SECONDS = 10
_STOP_SECONDS = 5


async def prepare_servers(settings: Settings) -> None:
    """Check Redis and create the topics. An outage now is taken for a wrong address; later ones are waited out."""
    store = Store(settings, _STORE_SECONDS)
    try:
        await check_server(store)
        await store.check_layout(claim=True)
    finally:
        await store.close()
    await ensure_topics(settings)


@asynccontextmanager
async def running_worker(
    settings: Settings, model: LiveModel, health: WorkerHealth, fetch_bytes: int = FETCH_BYTES
) -> AsyncIterator[None]:
    async with AsyncExitStack() as stack:
        store, topic_ids = Store(settings, _STORE_SECONDS), TopicIds(settings, _BROKER_SECONDS)
        letters, predictions = Sender(settings, _BROKER_SECONDS), Sender(settings, _BROKER_SECONDS)
        erasure_log = ErasureLog(settings)
        for resource in store, topic_ids, letters, predictions, erasure_log:
            stack.push_async_callback(resource.close)
        _warm_up()

        dispatcher = Dispatcher(store)
        accuracy, sweeper, eraser = LiveAccuracy(store, health), Sweeper(store, model), Eraser(store, erasure_log)
        publisher = Publisher(
            store, predictions, topic_ids, model, accuracy, sweeper, Alerter(store, dispatcher), eraser
        )
        holds = Holds(settings, health)
        feed, ingest = Feed(store, topic_ids, health, holds), Ingest(store, letters, holds, fetch_bytes)
        app = _build_app(settings, feed, ingest, health, fetch_bytes)
        stack.push_async_callback(_stop_app, app)
        jobs = {
            "Faust": _run_app(app),
            "the publisher": publisher.run(health),
            "alerting": dispatcher.run(health),
            "ranking": sweeper.run(health),
            "erasing": eraser.run(health),
            "measuring reviews": measure_benefit(store, model, health),
            "live scoring": accuracy.run(),
        }
        for name, job in jobs.items():
            task = asyncio.create_task(job)
            task.add_done_callback(partial(_report_end, health, name))
            stack.push_async_callback(_cancel, task)
        yield


def _build_app(settings: Settings, feed: Feed, ingest: Ingest, health: WorkerHealth, fetch_bytes: int) -> BatchApp:
    app = BatchApp(settings, feed.next_fetch, fetch_bytes)

    async def count_events(fetches: Any) -> None:
        fetch: Fetch
        async for fetch in fetches:
            fetch.taken = True
            try:
                health.behind_seconds = await ingest.apply(fetch)
                health.event_delay_seconds = ingest.event_delay_seconds
                health.working("counting")
            except Unavailable as error:
                # The offsets have not moved, so the feed brings these messages again.
                health.failing("counting", error)
                await asyncio.sleep(RETRY_SECONDS)
            except Exception as error:
                # Faust would restart the agent and look healthy.
                health.died("the agent", error)
                return
            fetch.topics.clear()
            fetch.finished.set()

    topics = settings.events_topic, *(one.topic for one in settings.inputs)
    app.agent(app.topic(*topics, value_serializer="raw", acks=False))(count_events)
    return app


async def _run_app(app: BatchApp) -> None:
    await app.start()
    await app.wait_until_stopped()
    raise app.crash_reason or RuntimeError("no reason given")


async def _stop_app(app: BatchApp) -> None:
    """Not `wait_for`, which would go on waiting: Faust ignores a cancellation while it stops."""
    await asyncio.wait([asyncio.create_task(app.stop())], timeout=_STOP_SECONDS)


def _report_end(health: WorkerHealth, name: str, task: asyncio.Task[None]) -> None:
    if not task.cancelled():
        health.died(name, task.exception())


async def _cancel(task: asyncio.Task[None]) -> None:
    task.cancel()
    await asyncio.wait([task], timeout=_STOP_SECONDS)


def _warm_up() -> None:
    """Compile before joining the group, and start each counter at zero so that its first rise shows."""
    compile_decoders()
    records = decode_records([None])
    fold(records.states, to_columns([Event("", "view", 0.0)])[1])
    encode_records(records, bytes(STAMP_BYTES)), shown_counts(records.states)
    for name in EVENT_TYPES:
        metrics.EVENTS.labels(name)
    for reason in *REASONS, *INPUT_REASONS:
        metrics.DEAD_LETTERS.labels(reason)
    for kind in "forecast", "tombstone":
        metrics.PREDICTIONS.labels(kind)
