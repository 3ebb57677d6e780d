"""A pushed bundle is first tried in a process of its own, where a crash, a hang or a huge allocation harms nothing."""

import asyncio
import signal
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from hawkcast.errors import InputError, Unavailable
from hawkcast.events.event import COUNTED_TYPES, Event, to_columns
from hawkcast.events.limits import MAX_EXPLAINED_ITEMS, Limits
from hawkcast.model.archive import unpack_bundle
from hawkcast.model.bundle import Bundle
from hawkcast.model.forecaster import Forecaster
from hawkcast.state.fold import fold
from hawkcast.state.item_state import empty_states
from hawkcast.switching.sources import ready_forecaster

# It may have to compile first.
TRIAL_SECONDS = 120
_MAX_REQUEST_CPU_SECONDS = 5
_MAX_EXTRA_BYTES = 2 * 2**30
_REFUSED_STATUS = 3


async def tried_bundle(packed: bytes, timeout_seconds: float = TRIAL_SECONDS) -> Bundle:
    """Raises InputError unless the zipped bundle loads, and answers the largest requests soundly and soon."""
    bundle = await asyncio.to_thread(unpack_bundle, packed)  # only sizes and checksums, which are safe to check here
    try:
        # -P: never import from the working folder.
        command = sys.executable, "-P", "-m", __name__
        child = await asyncio.create_subprocess_exec(*command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    except OSError as error:
        raise Unavailable(f"cannot start a process to try the bundle in: {error}") from None
    try:
        said, _ = await asyncio.wait_for(child.communicate(packed), timeout_seconds)
    except TimeoutError:
        raise InputError(f"the bundle cannot be used: trying it took over {timeout_seconds:g} s") from None
    finally:
        with suppress(ProcessLookupError):
            child.kill()
        await child.wait()
    if child.returncode == _REFUSED_STATUS:
        raise InputError(said.decode(errors="replace").strip())
    if child.returncode:
        raise InputError(f"the bundle cannot be used: the process that tried it ended with status {child.returncode}")
    # Named for the manifest as this release writes it, which is how it will be stored.
    return replace(Bundle.of(bundle.manifest, bundle.model_texts), trained_at=bundle.trained_at)


def _try_requests(forecaster: Forecaster) -> None:
    count = Limits().batch_items
    sizes, ages = np.geomspace(1, 1e8, count), np.random.default_rng(0).permutation(np.geomspace(1, 1e7, count))
    events = [
        Event(str(item), kind, ages[item] * 0.9, int(sizes[item] / 10**place) + 1, ages[item] * 0.9)
        for item in range(count)
        for place, kind in enumerate(COUNTED_TYPES)
    ]
    states, few = empty_states(count), MAX_EXPLAINED_ITEMS
    fold(states, to_columns(events)[1])
    horizons = np.array([*forecaster.manifest.reference_seconds, np.inf])

    began = time.process_time()
    forecasts = forecaster.curves(states, [{}] * count, ages).at(horizons)
    forecaster.explain(states[:few], [{}] * few, ages[:few], np.inf)
    if (cpu_seconds := time.process_time() - began) > _MAX_REQUEST_CPU_SECONDS:
        raise InputError(f"the bundle is too slow to serve: the largest requests took {cpu_seconds:.0f} s")
    if not np.isfinite(forecasts).all():
        raise InputError("the bundle gives forecasts that are not finite numbers")
    for horizon in horizons.tolist():
        forecaster.explain(states[:1], [{}], ages[:1], horizon)


def _limit_this_process() -> None:
    if sys.platform == "linux":
        import resource

        signal.alarm(2 * TRIAL_SECONDS)  # in case the parent is killed
        mapped_bytes = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        with suppress(ValueError):  # a lower limit is set already
            resource.setrlimit(resource.RLIMIT_AS, (mapped_bytes + _MAX_EXTRA_BYTES,) * 2)
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def _main() -> None:
    _limit_this_process()
    try:
        _try_requests(ready_forecaster(unpack_bundle(sys.stdin.buffer.read()), None, "chained"))
    except Exception as error:
        print(error if isinstance(error, InputError) else f"the bundle cannot be used: {error!r}"[:500])
        sys.exit(_REFUSED_STATUS)


if __name__ == "__main__":
    _main()
