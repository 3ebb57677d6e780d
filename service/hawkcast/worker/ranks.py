"""What publishing and sweeping share: an item's rank in a queue, and how soon that goes stale."""

import logging
from collections.abc import Sequence

import numpy as np

from hawkcast.arrays import Floats
from hawkcast.errors import quoted
from hawkcast.model.forecast import expected_preventable, priority
from hawkcast.model.forecaster import Forecaster
from hawkcast.settings import Settings
from hawkcast.state.item_state import latest_traffic_at
from hawkcast.state.record import Records, decode_for_forecasts
from hawkcast.store.queue import Ranks

log = logging.getLogger(__name__)

_UNTIL_EXPIRY_MS = 10**12


def forecast_times(records: Records, now: float, settings: Settings) -> Floats:
    states = records.states
    times: Floats = np.maximum(
        latest_traffic_at(states), now if settings.publish_clock == "wall" else states["last_at"].clip(0, now)
    )
    return times


def preventable_counts(forecaster: Forecaster, records: Records, now: float, settings: Settings) -> Floats:
    if not len(records.states):
        return np.zeros(0)
    curves = forecaster.curves(records.states, records.statics(), forecast_times(records, now, settings))
    return expected_preventable(curves, settings.review)


def queue_ranks(records: Records, places: Sequence[int], preventable: Floats, settings: Settings) -> Ranks:
    """`places` has the key under which each record's score goes."""
    counts = preventable.tolist()
    ranks = Ranks(dict(zip(places, counts, strict=True)) if settings.publish else {}, {})
    for row, case in records.cases.items():
        if flag := case.flag:
            ranks.flagged[places[row]] = flag.weight * counts[row]
        else:
            ranks.all.pop(places[row], None)
    return ranks


def refresh_delays_ms(preventable: Floats, quiet_seconds: Floats, settings: Settings) -> list[int]:
    """A quiet item is refreshed ever more rarely, until its priority has fallen to 0 and cannot be stale."""
    seconds = np.maximum(quiet_seconds / 2, max(settings.publish_refresh_seconds, settings.publish_interval_seconds))
    is_settled = (priority(preventable) == 0) | (settings.publish_clock == "event")
    delays_ms: list[int] = np.where(is_settled, _UNTIL_EXPIRY_MS, np.rint(seconds * 1000)).astype(np.int64).tolist()
    return delays_ms


def readable(
    keys: list[bytes], values: list[bytes | None], even_if_deleted: bool = False
) -> tuple[list[bytes], list[bytes | None], Records]:
    """An unreadable record must not hold up the others. It stays due, for a release that can read it."""
    records, errors = decode_for_forecasts(values, even_if_deleted)
    if not errors:
        return keys, values, records
    for row, error in errors.items():
        log.error("cannot publish the item %s: %s", quoted(keys[row].decode()), error)
    rows = [row for row in range(len(keys)) if row not in errors]
    return [keys[row] for row in rows], [values[row] for row in rows], records.take(rows)
