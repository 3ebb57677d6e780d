"""The forecaster in use, replaced when a new bundle appears in its folder."""

import asyncio
import logging
from pathlib import Path

import numpy as np

from hawkcast import metrics
from hawkcast.errors import InputError
from hawkcast.model.bundle import load_bundle
from hawkcast.model.forecaster import Forecaster
from hawkcast.settings import Settings
from hawkcast.state.item_state import empty_states

log = logging.getLogger(__name__)


class LiveModel:
    """Read `current` once for each piece of work, so that a swap never falls in the middle of one."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._files_seen = _fingerprint(settings.model)
        self.refusal: str | None = None
        self._use(self._load())

    async def watch(self) -> None:
        folder, previous = self._settings.model, self._files_seen
        while True:
            await asyncio.sleep(self._settings.model_poll_seconds)
            files = _fingerprint(folder)
            # Files that are still changing are being copied in.
            if files == previous != self._files_seen:
                self._files_seen = files
                await self._reload()
            previous = files

    async def _reload(self) -> None:
        try:
            forecaster = await asyncio.to_thread(self._load)
        except (InputError, OSError) as error:
            self.refusal = str(error)
            metrics.MODEL_REFUSED.set(1)
            log.error("refused the new bundle, and %s keeps serving: %s", self.current.name, error)
        else:
            self._use(forecaster)
            log.info("now serving the bundle %s", forecaster.name)

    def _load(self) -> Forecaster:
        bundle = load_bundle(self._settings.model)
        log.info("loading the bundle %s; the first start also compiles code, which takes a little while", bundle.name)
        forecaster = Forecaster(bundle, self._settings.target, self._settings.method)
        # Compile now rather than inside the first request.
        state, one = empty_states(1), np.ones(1)
        state["created_at"] = state["last_at"] = 0
        curves = forecaster.curves(state, [{}], one)
        curves.at(np.array([1.0, np.inf]))
        curves.reach(one, one)
        forecaster.explain(state, [{}], one, 1.0)
        return forecaster

    def _use(self, forecaster: Forecaster) -> None:
        self.current, self.refusal = forecaster, None
        metrics.MODEL_REFUSED.set(0)
        metrics.MODEL.clear()
        metrics.MODEL.labels(forecaster.name, forecaster.target).set(1)


def _fingerprint(folder: Path | None) -> list[tuple[str, int, int, int]]:
    try:
        stats = [(path.name, path.stat()) for path in sorted(folder.iterdir())] if folder else []
    except OSError:
        return []
    return [(name, stat.st_ino, stat.st_size, stat.st_mtime_ns) for name, stat in stats]
