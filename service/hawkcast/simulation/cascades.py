"""A marked Hawkes process in time steps, so that an item costs the same to simulate whatever its size."""

import math
from typing import NamedTuple

import numpy as np

from hawkcast.arrays import Floats, compiled
from hawkcast.events.event import TYPE_CODES
from hawkcast.events.times import DAY, HOUR
from hawkcast.simulation.traits import MAX_VIEWS, MEMORY_SECONDS, Traits
from hawkcast.state.item_state import TYPES

AGE, TYPE, COUNT, SPAN, FOLLOWERS = range(5)
_RESHARE = TYPE_CODES["reshare"]
_MIN_STEP_SECONDS, _STEP_SHARE_OF_AGE = 5.0, 0.05
_MAX_FOLLOWERS = 1e8
_MAX_DRAWS = 40
# The share of attention that an item keeps past its shelf life, through links and search.
_FOUND_LATER = 0.025


class Reporting(NamedTuple):
    """How a platform reports events."""

    reported: Floats  # 1 for each event type that it reports
    bin_seconds: float  # 0 reports each event
    report_zeros: bool
    step_seconds: float  # the longest step in an item's first days
    rows_per_step: int  # beyond this many events of a type in a step, rows carry counts above 1


@compiled
def run_cascade(
    rng: np.random.Generator,
    rows: Floats,
    traits: Traits,
    item: int,
    feed: Reporting,
    created_at: float,
    first_report_seconds: float,
    lifetime_seconds: float,
) -> int:
    """Write an item's events to `rows`, in no set order. Returns their number, which may exceed the room for them."""
    pending = traits.direct_views[item] * traits.direct_memory[item]
    per_view, spread = traits.per_view[item], traits.follower_spread[item]
    mean_followers = traits.follower_median[item] * math.exp(spread**2 / 2)
    in_bin, bin_start, bin_end = np.zeros(TYPES), 0.0, first_report_seconds
    age, views, noise, written = 0.0, 0.0, rng.normal(), 0
    while age < lifetime_seconds:
        longest_step = max(feed.step_seconds, feed.step_seconds * age / (2 * DAY))
        end = min(age + min(max(age * _STEP_SHARE_OF_AGE, _MIN_STEP_SECONDS), longest_step), lifetime_seconds)
        end = min(end, bin_end) if feed.bin_seconds else end
        step, middle = end - age, (age + end) / 2

        # The rate wanders, more slowly as the item ages.
        kept = math.exp(-step / (0.7 * middle + 600))
        noise = kept * noise + math.sqrt(1 - kept**2) * rng.normal()
        due = 0.0
        for scale in range(len(MEMORY_SECONDS)):
            released = -pending[scale] * math.expm1(-step / MEMORY_SECONDS[scale])
            pending[scale] -= released
            due += released
        mean_views = min(due * _attention(traits, item, created_at, middle, step, noise), (MAX_VIEWS - views) / 4)
        views += mean_views

        audience = 0.0
        for code in range(TYPES):
            count = rng.poisson(mean_views * per_view[code])
            parts = min(count, _MAX_DRAWS if code == _RESHARE and feed.bin_seconds else feed.rows_per_step)
            in_bin[code] += count
            for part in range(parts if code == _RESHARE or (feed.reported[code] and not feed.bin_seconds) else 0):
                share = count // parts + (part < count % parts)
                followers = np.nan
                if code == _RESHARE:
                    followers = _mean_followers(rng, share, traits.follower_median[item], spread)
                    audience += share * followers
                if feed.reported[code] and not feed.bin_seconds:
                    written = _emit(rows, written, age + step * rng.random(), code, share, 0.0, followers)

        unsaturated = 1 / (1 + views / traits.audience_views[item]) ** 2
        brought = audience / mean_followers * traits.branching[item] * unsaturated / per_view[_RESHARE]
        brought = min(brought, traits.audience_views[item])
        if rng.random() < traits.bursts[item] * step / (middle + HOUR):
            brought += (views + 5) * rng.lognormal(-0.7, 1.2) / _interest(traits, item, middle) ** 0.7
        for scale in range(len(MEMORY_SECONDS)):
            pending[scale] += brought * traits.reshare_memory[item, scale]

        age = end
        if feed.bin_seconds and age == bin_end:
            for code in range(TYPES):
                if feed.reported[code] and (in_bin[code] or feed.report_zeros):
                    written = _emit(rows, written, age, code, in_bin[code], age - bin_start, np.nan)
            in_bin[:], bin_start, bin_end = 0.0, age, age + feed.bin_seconds
    return written


@compiled
def _interest(traits: Traits, item: int, age: float) -> float:
    return float((1 + age / traits.fade_seconds[item]) ** -traits.fade_exponent[item])


@compiled
def _attention(traits: Traits, item: int, created_at: float, age: float, step: float, noise: float) -> float:
    """What multiplies the views that are due: fading interest, the ramp, the time of day and chance."""
    day_angle = 2 * math.pi * (created_at + age - traits.peak_seconds[item]) / DAY
    swing = traits.daily_swing[item] * max(1 - 2 * step / DAY, 0.0)
    ramp = -math.expm1(-age / traits.ramp_seconds[item])
    volatility = traits.volatility[item]
    wander = math.exp(volatility * noise - volatility**2 / 2)
    in_sight = _FOUND_LATER + (1 - _FOUND_LATER) / (1 + (age / traits.shelf_seconds[item]) ** 3)
    return float(_interest(traits, item, age) * in_sight * ramp * (1 + swing * math.cos(day_angle)) * wander)


@compiled
def _mean_followers(rng: np.random.Generator, users: int, median: float, spread: float) -> float:
    """The mean of log-normal audiences, taken as log-normal itself, with a spread that shrinks slowly."""
    narrowed = spread / users**0.22
    return float(
        min(np.rint(median * math.exp((spread**2 - narrowed**2) / 2 + narrowed * rng.normal())), _MAX_FOLLOWERS)
    )


@compiled
def _emit(rows: Floats, written: int, age: float, code: int, count: float, span: float, followers: float) -> int:
    if written < len(rows):
        row = rows[written]
        row[AGE], row[TYPE], row[COUNT], row[SPAN], row[FOLLOWERS] = age, code, count, span, followers
    return written + 1
