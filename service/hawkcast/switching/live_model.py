"""The forecasters in use, replaced when the store or the `--model` folder has another bundle."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import NamedTuple, cast

from hawkcast.errors import HawkcastError, InputError, Unavailable
from hawkcast.events.event import CountedType
from hawkcast.model.bundle import load_bundle
from hawkcast.model.forecaster import Forecaster
from hawkcast.settings import Settings
from hawkcast.shapes import LearningStatus
from hawkcast.store.connection import Store
from hawkcast.store.learners import read_learning
from hawkcast.store.models import fetch_bundle, read_registry
from hawkcast.store.registry import Registry
from hawkcast.switching.gauges import set_model_gauges
from hawkcast.switching.sources import Loaded, Source, folder_source, ready_forecaster
from hawkcast.vitals import vital_task

log = logging.getLogger(__name__)

_STORE_SECONDS, _FETCH_SECONDS = 1.5, 10
_POLLS_BETWEEN_RETRIES = 10


class _Refused(NamedTuple):
    source: Source
    reason: str
    retry_at: float


class LiveModel:
    """Read `current` once for each piece of work, so that a swap never falls in the middle of one.

    Whatever goes wrong with a new bundle or with Redis, the forecasters that are loaded keep serving.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings, self._turn, self._refreshed_at = settings, asyncio.Lock(), 0.0
        self._store: Store | None = None
        self._refused: dict[CountedType, _Refused] = {}
        self._failures: dict[str, str] = {}
        self._folder = folder_source(settings.model) if settings.model else None
        bundle = load_bundle(settings.model)
        log.info("loading the bundle %s; the first start also compiles code, which takes a little while", bundle.name)
        self.current = ready_forecaster(bundle, settings.target, settings.method)
        self.target = cast(CountedType, self.current.target)
        # The default target, and any other that has been asked for.
        self.loaded = {self.target: Loaded(self._folder or Source("starter"), self.current, bundle.trained_at)}
        # As last read from the store.
        self.registry, self.learning = Registry(), LearningStatus(state="off", target=self.target)
        self._report()

    @property
    def has_fixed_target(self) -> bool:
        return bool(self._settings.target or self._settings.model)

    def problems(self) -> list[str]:
        """Why what serves may not be what should."""
        return [*(refused.reason for refused in self._refused.values()), *self._failures.values()]

    async def of(self, target: CountedType | None) -> Forecaster:
        """The target's own model, or else the starter. None is the default target."""
        if target is None:
            return self.current
        if target not in self.loaded:
            async with self._turn:
                if target not in self.loaded:
                    await self._follow(target)
        if target not in self.loaded:
            raise Unavailable(self._refused[target].reason)
        return self.loaded[target].forecaster

    @asynccontextmanager
    async def following(self) -> AsyncIterator[None]:
        """It starts with one look at the store, so that a restart does not serve the starter for a moment."""
        self._store = Store(self._settings, _STORE_SECONDS)
        try:
            await self.refresh()
            task = vital_task("the check for new models", self._watch())
            try:
                yield
            finally:
                task.cancel()
                await asyncio.wait([task])
        finally:
            await self._store.close()

    async def refresh(self) -> None:
        """Catch up with the store as it is now. It never raises. Callers that wait together share one look."""
        asked_at = time.monotonic()
        async with self._turn:
            if self._refreshed_at > asked_at:
                return
            self._refreshed_at = time.monotonic()
            try:
                await self._read_store()
                await self._follow_all()
                self._failures.pop("check", None)
                self._report()
            except Exception as error:
                self._fail("check", "the check for a new model failed", error)

    async def _watch(self) -> None:
        folder, previous = self._settings.model, self._folder
        while True:
            await asyncio.sleep(self._settings.model_poll_seconds)
            try:
                files = folder_source(folder) if folder else None
                # Files that are still changing are being copied in.
                self._folder, previous = files if files == previous else self._folder, files
                self._failures.pop("folder", None)
            except Exception as error:
                self._fail("folder", "the model's folder cannot be watched", error)
            await self.refresh()

    async def _read_store(self) -> None:
        assert self._store is not None, "only while following"
        try:
            self.registry = await read_registry(self._store)
            self.learning = await read_learning(self._store, self._default_target())
        except Unavailable as error:
            self._fail("store", "the stored models cannot be read", error)
        else:
            if self._failures.pop("store", None):
                log.info("the stored models can be read again")

    def _default_target(self) -> CountedType:
        return self.target if self.has_fixed_target else self.registry.target

    async def _follow_all(self) -> None:
        default = self._default_target()
        for target in dict.fromkeys([default, *self.loaded]):
            await self._follow(target)
            if target == default and target in self.loaded:
                if target != self.target:
                    log.info("now forecasting %s by default, in place of %s, as was asked", target, self.target)
                self.target, self.current = target, self.loaded[target].forecaster

    async def _follow(self, target: CountedType) -> None:
        name = self.registry.active_name(target)
        wanted = Source("store", name) if name else Source("starter")
        if self._folder and target == self.target:
            wanted = self._folder
        if target in self.loaded and self.loaded[target].source == wanted:
            self._refused.pop(target, None)
            return
        refused = self._refused.get(target)
        if refused and refused.source == wanted and time.monotonic() < refused.retry_at:
            return
        if await self._switch(target, wanted):
            self._refused.pop(target, None)
        elif target not in self.loaded and wanted.kind == "store":
            await self._switch(target, Source("starter"))

    async def _switch(self, target: CountedType, source: Source) -> bool:
        try:
            self.loaded[target] = loaded = await self._load(target, source)
        except Exception as error:
            serving = self.loaded[target].forecaster.name if target in self.loaded else "the starter"
            what = f"the stored model {source.version}" if source.kind == "store" else "the new bundle"
            reason = f"refused {what}, and {serving} keeps serving: {_cause(error)}"
            if reason not in self.problems():
                log.error("%s", reason, exc_info=not isinstance(error, HawkcastError | OSError))
            polls = 0 if isinstance(error, Unavailable) else _POLLS_BETWEEN_RETRIES
            retry_at = time.monotonic() + polls * self._settings.model_poll_seconds
            self._refused[target] = _Refused(source, reason, retry_at)
            return False
        log.info("now serving the bundle %s for %s", loaded.forecaster.name, target)
        return True

    async def _load(self, target: CountedType, source: Source) -> Loaded:
        if source.kind == "store":
            # A bundle is megabytes, so it gets a longer deadline than the list does.
            store = Store(self._settings, _FETCH_SECONDS)
            try:
                bundle = await fetch_bundle(store, str(source.version))
            finally:
                await store.close()
        else:
            bundle = await asyncio.to_thread(load_bundle, self._settings.model if source.kind == "folder" else None)
        if bundle.target != target and not bundle.is_starter:
            raise InputError(
                f"{bundle.name} forecasts {bundle.target}, not {target}. "
                f"To change the target, restart with --target {bundle.target}"
            )
        forecaster = await asyncio.to_thread(ready_forecaster, bundle, target, self._settings.method)
        return Loaded(source, forecaster, bundle.trained_at)

    def _fail(self, activity: str, what: str, error: Exception) -> None:
        """Logged once for each run of failures."""
        problem = f"{what}, and {self.current.name} keeps serving: {_cause(error)}"
        if activity not in self._failures:
            log.warning("%s", problem, exc_info=not isinstance(error, HawkcastError))
        self._failures[activity] = problem
        self._report()

    def _report(self) -> None:
        set_model_gauges(self.loaded[self.target], self.registry, self.learning, self._refused, self._failures)


def _cause(error: Exception) -> str:
    return str(error) if isinstance(error, HawkcastError | OSError) else repr(error)
