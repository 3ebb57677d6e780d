"""Items to ask the API about, written straight to Redis."""

import time

import numpy as np

from hawkcast.events.event import EventColumns
from hawkcast.events.times import DAY
from hawkcast.state.fold import fold
from hawkcast.state.item_state import empty_states
from hawkcast.state.record import Records, encode_records
from hawkcast.store.keys import Keys
from hawkcast.store.profiles import pack_statics


def cascade_ages(size, age_seconds, rng):
    """When a cascade's events happened: most of them early, with a long tail."""
    return np.sort(age_seconds * rng.random(size) ** 2.5)


def folded_cascade(size, age_seconds, now, rng):
    state = empty_states(1)
    state["created_at"] = state["last_at"] = now - age_seconds
    zeros, ts = np.zeros(size, np.float32), now - age_seconds + cascade_ages(size, age_seconds, rng)
    fold(state, EventColumns(zeros.astype(np.int32), zeros.astype(np.uint8), ts, np.ones(size), zeros, zeros + np.nan))
    return state


def store_items(redis, sizes_by_id):
    rng, now, keys = np.random.default_rng(0), time.time(), Keys("hc", 1)
    states = np.concatenate([folded_cascade(size, rng.uniform(600, DAY), now, rng) for size in sizes_by_id.values()])
    statics = [pack_statics({"author_followers": int(rng.integers(300, 60_000)), "lang": "en"}) for _ in states]
    values = encode_records(Records(states, statics), bytes(6))
    redis.mset({keys.item(name.encode()): value for name, value in zip(sizes_by_id, values, strict=True)})
