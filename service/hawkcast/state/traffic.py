"""Adding traffic to an item's windows and decayed counts, and ageing them."""

import math

import numpy as np

from hawkcast.arrays import compiled
from hawkcast.state.item_state import (
    BUCKET_SECONDS,
    BUCKETS,
    DECAY_SECONDS,
    FOLLOWER_CHANNEL,
    MAX_BUCKET_COUNT,
    RINGS,
    SCALES,
    TYPES,
    State,
)


@compiled
def advance(state: State, to: float) -> None:
    """Move the state's clock forward, ageing what it holds. Its first traffic starts the clock."""
    if math.isinf(state.first_at):
        state.first_at = state.last_at = to
    if to <= state.last_at:
        return
    elapsed = to - state.last_at
    for scale in range(SCALES):
        kept = math.exp(-elapsed / DECAY_SECONDS[scale])
        for channel in range(TYPES + 1):
            state.decayed[channel, scale] *= kept
    for code in range(TYPES):
        state.age_sums[code] += state.counts[code] * elapsed
    for ring in range(RINGS):
        shift = math.floor(to / BUCKET_SECONDS[ring]) - math.floor(state.last_at / BUCKET_SECONDS[ring])
        if shift > 0:
            for code in range(TYPES):
                for bucket in range(BUCKETS - 1, -1, -1):
                    moved = state.windows[code, ring, bucket - shift] if bucket >= shift else 0.0
                    state.windows[code, ring, bucket] = moved
    state.last_at, state.latest_span_seconds = to, 0.0


@compiled
def add_traffic(state: State, code: int, ts: float, count: float, span: float, followers: float) -> None:
    """A span's count is spread evenly over it. A negative count takes back what the same call once added."""
    if ts > state.last_at or math.isinf(state.first_at):
        advance(state, ts)
    age = state.last_at - ts
    state.first_at = min(state.first_at, ts - span)
    state.longest_span_seconds = max(state.longest_span_seconds, span)
    if age == 0:
        state.latest_span_seconds = max(state.latest_span_seconds, span)
    if count == 0:
        return
    # Rounding may leave a sum a little short of what is taken back, so each stops at zero.
    state.counts[code] += count
    state.age_sums[code] = max(state.age_sums[code] + count * (age + span / 2), 0.0)

    if math.isnan(followers):
        followers = 0.0
    else:
        state.follower_events = max(state.follower_events + count, 0.0)
        state.follower_sum = max(state.follower_sum + count * followers, 0.0)
        state.follower_log_sum = max(state.follower_log_sum + count * math.log1p(followers), 0.0)
        state.follower_max = max(state.follower_max, followers)

    for scale in range(SCALES):
        weight = count * math.exp(-age / DECAY_SECONDS[scale])
        if span > 0:
            relative_span = span / DECAY_SECONDS[scale]
            weight *= -math.expm1(-relative_span) / relative_span
        state.decayed[code, scale] = max(state.decayed[code, scale] + weight, 0.0)
        state.decayed[FOLLOWER_CHANNEL, scale] = max(state.decayed[FOLLOWER_CHANNEL, scale] + weight * followers, 0.0)

    size = abs(count)
    for ring in range(RINGS):
        width = BUCKET_SECONDS[ring]
        newest = math.floor(state.last_at / width)
        left = size
        for bucket in range(newest - math.floor(ts / width), BUCKETS):
            # Whole numbers add exactly, so the buckets do not depend on the order of events.
            seconds_before = (newest - bucket) * width - (ts - span)
            earlier = min(left, np.rint(size * seconds_before / span)) if span > 0 and seconds_before > 0 else 0.0
            filled = state.windows[code, ring, bucket] + math.copysign(left - earlier, count)
            state.windows[code, ring, bucket] = min(max(filled, 0.0), MAX_BUCKET_COUNT)
            left = earlier
            if left == 0:
                break
