"""The one function from item state to temporal features, used by training and serving alike.

Most features are log ratios, which do not change with an item's size. Each `_write_*` function fills one group of
`feature_names.py`. What is unknown stays NaN.
"""

import math

import numpy as np

from hawkcast.arrays import Floats, compiled
from hawkcast.events.times import DAY, HOUR, MINUTE, WEEK
from hawkcast.state.feature_names import AGE_DIVISORS, COLUMN, FEATURES, WINDOWS
from hawkcast.state.item_state import (
    DECAY_SECONDS,
    FOLLOWER_CHANNEL,
    SCALES,
    TYPES,
    State,
    States,
    age_seconds,
    born_at,
    window_count,
)
from hawkcast.state.likely_history import has_plain_history, rewrite_history
from hawkcast.state.rates import AGE_FLOOR_SECONDS, after_silence, at_scale, exposure_seconds, fill_log_rates

TEMPORAL_FEATURES: tuple[str, ...] = tuple(feature.name for feature in FEATURES)
AGE, PACE = TEMPORAL_FEATURES.index("age"), TEMPORAL_FEATURES.index("pace")
CURRENT_RATE = TEMPORAL_FEATURES.index("current_rate")

_WIDTH, _CLOCK_WIDTH = len(FEATURES), sum(feature.group == "clock" for feature in FEATURES)
# Added to both sides of a ratio of counts, so that it stays finite and says little about few events.
_SMOOTHING = 0.5
# LightGBM splits at exactly zero. Rounding keeps the stored state's own rounding from crossing such a split.
_STEPS_PER_UNIT = 2.0**20


def temporal_features(states: States, at: Floats, target_code: int) -> Floats:
    """One row of `TEMPORAL_FEATURES` for each state, as it stands at a time no earlier than its latest event."""
    rows = np.empty((len(states), _WIDTH))
    _write_rows(rows, states, at, target_code)
    return rows


@compiled
def write_clock(rows: Floats, at: Floats, ages_seconds: Floats, created_at: Floats) -> None:
    """Set the `clock` group of existing rows to other times."""
    for item in range(len(at)):
        _write_clock(rows[item], at[item], ages_seconds[item], created_at[item])


@compiled
def _write_rows(rows: Floats, states: States, times: Floats, target: int) -> None:
    kept, exposures, decayed = np.empty(SCALES), np.empty(SCALES), np.empty(SCALES)
    log_rates, scratch = np.empty(SCALES), np.empty((2, SCALES))
    for item in range(len(states)):
        state, row, at = states[item], rows[item], times[item]
        if not has_plain_history(state):
            state = states[item : item + 1].copy()[0]
            rewrite_history(state, at)
        row[:] = np.nan
        age = age_seconds(state, at)
        silence = min(max(at - state.last_at, 0.0), age)
        # The time since the last report may be a bin that is still open, which is no sign of slowing down.
        open_seconds = min(silence, state.latest_span_seconds)
        at, age, silence = max(at - open_seconds, min(at, state.last_at)), age - open_seconds, silence - open_seconds
        for scale in range(SCALES):
            kept[scale] = math.exp(-silence / DECAY_SECONDS[scale])
            exposures[scale] = exposure_seconds(scale, age + MINUTE)
            decayed[scale] = state.decayed[target, scale] * kept[scale]
        fill_log_rates(log_rates, decayed, exposures)
        # A binned count says nothing about periods much shorter than its bin.
        shortest_seconds = _bin_seconds(state) / 2
        rate = math.exp(at_scale(log_rates, max(age / 8, shortest_seconds)))
        rate = after_silence(rate, age, silence, state.longest_span_seconds)
        current_rate = math.exp(at_scale(log_rates, max(min(age / 8, 15 * MINUTE), shortest_seconds)))

        _write_age(row, state, age, silence, open_seconds)
        _write_size(row, state.counts[target], age, rate, current_rate)
        _write_momentum(row, state, target, age, silence, rate, decayed, exposures, scratch[0])
        _write_windows(row, state, target, at, age, rate)
        _write_followers(row, state, age, kept, scratch)
        _write_engagement(row, state, target, max(age / 4, shortest_seconds), kept, scratch[0])
        _write_clock(row, at, age, born_at(state))
        _write_author(row, state, target, age)
        for written in range(_WIDTH):
            row[written] = np.rint(row[written] * _STEPS_PER_UNIT) / _STEPS_PER_UNIT


@compiled
def _bin_seconds(state: State) -> float:
    """An item's first bin often reaches back to its creation, so the latest is the better witness."""
    return float(state.latest_span_seconds or state.longest_span_seconds)


@compiled
def _log_ratio(count: float, other_count: float) -> float:
    return math.log((count + _SMOOTHING) / (other_count + _SMOOTHING))


@compiled
def _write_age(row: Floats, state: State, age: float, silence: float, open_seconds: float) -> None:
    row[COLUMN.age] = math.log1p(age)
    row[COLUMN.silence] = math.log1p(silence)
    row[COLUMN.silence_share] = silence / (age + 1)
    if math.isfinite(state.first_at):
        first_delay = min(max(state.first_at - born_at(state), 0.0), age)
        row[COLUMN.first_delay] = math.log1p(first_delay)
        row[COLUMN.first_delay_share] = first_delay / (age + 1)
    span = state.longest_span_seconds
    row[COLUMN.bin_width] = math.log1p(span)
    row[COLUMN.bin_share] = min(span / (age + 1), 1.0)
    if span > 0:
        row[COLUMN.silence_bins] = math.log1p((silence + open_seconds) / max(_bin_seconds(state), 1.0))


@compiled
def _write_size(row: Floats, count: float, age: float, rate: float, current_rate: float) -> None:
    row[COLUMN.count] = math.log1p(count)
    # Bursts do not last, so the pace is held below the count so far.
    pace = rate * (age + AGE_FLOOR_SECONDS)
    row[COLUMN.pace] = math.log1p(pace / (1 + pace / (count + 1)))
    row[COLUMN.rate] = math.log1p(rate * HOUR)
    row[COLUMN.current_rate] = math.log1p(current_rate * HOUR)
    row[COLUMN.mean_rate] = math.log1p(count * HOUR / (age + MINUTE))


@compiled
def _write_momentum(
    row: Floats,
    state: State,
    target: int,
    age: float,
    silence: float,
    rate: float,
    decayed: Floats,
    exposures: Floats,
    relative: Floats,
) -> None:
    count = state.counts[target]
    row[COLUMN.pace_share] = _log_ratio(rate * (age + MINUTE), count)
    if count > 0:
        mean_age = min(state.age_sums[target] / count + silence, age)
        row[COLUMN.recency] = mean_age / (age + 1)
        row[COLUMN.mean_delay] = math.log(age - mean_age + MINUTE)
    for scale in range(SCALES):
        relative[scale] = row[COLUMN.rate_by_scale[scale]] = _log_ratio(decayed[scale], rate * exposures[scale])
    for scale in range(SCALES - 1):
        as_longer = decayed[scale + 1] * exposures[scale] / exposures[scale + 1]
        row[COLUMN.trend_by_scale[scale]] = _log_ratio(decayed[scale], as_longer)
    shares = len(AGE_DIVISORS)
    for share in range(shares):
        row[COLUMN.rate_by_share[share]] = at_scale(relative, age / AGE_DIVISORS[share])
    for share in range(shares - 1):
        row[COLUMN.trend_by_share[share]] = row[COLUMN.rate_by_share[share]] - row[COLUMN.rate_by_share[share + 1]]


@compiled
def _write_windows(row: Floats, state: State, target: int, at: float, age: float, rate: float) -> None:
    for ring, seconds in WINDOWS:
        latest = window_count(state, target, ring, seconds, at)
        three = window_count(state, target, ring, 3 * seconds, at)
        row[COLUMN.window[ring]] = _log_ratio(latest, rate * min(seconds, age + MINUTE))
        if age > 1.25 * seconds:
            row[COLUMN.window_trend[ring]] = _log_ratio(
                latest, max(three - latest, 0.0) * seconds / min(age - seconds, 2 * seconds)
            )
        row[COLUMN.window_count[ring]] = math.log1p(three)


@compiled
def _write_followers(row: Floats, state: State, age: float, kept: Floats, scratch: Floats) -> None:
    shares = len(AGE_DIVISORS)
    if state.follower_events > 0:
        row[COLUMN.followers_typical] = state.follower_log_sum / state.follower_events
        row[COLUMN.followers_mean] = math.log1p(state.follower_sum / state.follower_events)
        row[COLUMN.followers_max] = math.log1p(state.follower_max)
        row[COLUMN.followers_max_share] = state.follower_max / (state.follower_sum + 1)
        marked_share = state.follower_events / max(state.counts.sum(), 1.0)
        audience, per_event = scratch[0], scratch[1]
        for scale in range(SCALES):
            events = state.decayed[:TYPES, scale].sum() * kept[scale] * marked_share
            audience[scale] = math.log1p(state.decayed[FOLLOWER_CHANNEL, scale] * kept[scale])
            per_event[scale] = audience[scale] - math.log1p(events)
        total = math.log1p(state.follower_sum)
        for share in range(shares):
            row[COLUMN.followers_by_share[share]] = at_scale(per_event, age / AGE_DIVISORS[share])
            row[COLUMN.followers_share_by_share[share]] = at_scale(audience, age / AGE_DIVISORS[share]) - total


@compiled
def _write_engagement(
    row: Floats, state: State, target: int, recent_seconds: float, kept: Floats, ratios: Floats
) -> None:
    for code in range(TYPES):
        if code != target and state.counts[code] > 0:
            for scale in range(SCALES):
                ratios[scale] = _log_ratio(
                    state.decayed[code, scale] * kept[scale], state.decayed[target, scale] * kept[scale]
                )
            row[COLUMN.type_count[code]] = math.log1p(state.counts[code])
            row[COLUMN.type_ratio[code]] = _log_ratio(state.counts[code], state.counts[target])
            row[COLUMN.type_trend[code]] = at_scale(ratios, recent_seconds) - row[COLUMN.type_ratio[code]]


@compiled
def _write_clock(row: Floats, at: float, age: float, created_at: float) -> None:
    row[COLUMN.hour] = at % DAY / HOUR
    angle = 2 * math.pi * (at % DAY) / DAY
    row[COLUMN.day_sin[0]], row[COLUMN.day_cos[0]] = math.sin(angle), math.cos(angle)
    row[COLUMN.day_sin[1]], row[COLUMN.day_cos[1]] = math.sin(2 * angle), math.cos(2 * angle)
    row[COLUMN.created_hour] = (at - age) % DAY / HOUR
    row[COLUMN.weekday] = (at + 3 * DAY) % WEEK / DAY  # Unix time began on a Thursday; Monday is 0
    second = created_at % HOUR
    row[COLUMN.created_on_the_dot] = (second % MINUTE < 1) + (second % (5 * MINUTE) < 1) + (second < 1)


@compiled
def _write_author(row: Floats, state: State, target: int, age: float) -> None:
    history = state.author_history
    if history[0] > 0:
        row[COLUMN.author_items] = history[0]
        row[COLUMN.author_count] = history[1 + target]
        row[COLUMN.author_count_ratio] = history[1 + target] - math.log1p(state.counts[target])
        row[COLUMN.author_engagement] = history[1 : 1 + TYPES].sum() / TYPES - history[1 + target]
        row[COLUMN.author_delay] = history[1 + TYPES]
        row[COLUMN.author_delay_ratio] = history[1 + TYPES] - math.log1p(age)
        row[COLUMN.author_age] = history[2 + TYPES]
