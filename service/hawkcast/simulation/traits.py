"""What makes each simulated item different: its author, its audience, its appeal and how it is remembered."""

import math
from typing import NamedTuple

import numpy as np

from hawkcast.arrays import Bools, Floats, Ints
from hawkcast.events.times import DAY, HOUR, MINUTE

# A mixture of exponentials with these time constants stands for any memory kernel.
MEMORY_SECONDS = 40.0 * 3.0 ** np.arange(13)
MAX_VIEWS = 5e8
_FORMATS = ("text", "photo", "link", "video")
_FORMAT_LOG_APPEAL = np.array([-0.3, 0.2, -0.2, 0.4])
_FORMAT_LOG_SLOWNESS = np.array([-0.4, -0.2, 0.2, 1.2])


class Platform(NamedTuple):
    """How a platform's items behave, typically. The defaults are a feed of short posts that live on reshares."""

    slowness: float = 1.0  # stretches time: 20 is a library of videos
    pace_spread: float = 1.0  # multiplies how much items differ in slowness
    tail_exponent: float = 0.4  # after a level start, the rate falls as age ** −(1 + this)...
    exponential_share: float = 0.15  # ...or, for this share of items, exponentially
    fading: float = 1.2  # the largest exponent with which interest fades as well
    shelf_life_seconds: float = math.inf  # when newer items have pushed one out of sight
    ramp_share: float = math.exp(-1.5)  # the share of the level start that distribution takes to get going
    audience_spread: float = 2.0  # of the log of authors' audiences
    branching: float = 0.5
    saturation: float = math.exp(2.3)  # resharing wears off at this many times the author's own audience
    bursts: float = 0.06
    volatility: float = 0.4
    variety: float = 0.0  # above 0, each item comes from another platform of this kind


class Traits(NamedTuple):
    """One value for each item."""

    direct_views: Floats  # from the author's own audience
    direct_memory: Floats  # (items, time constants): when those views come
    reshare_memory: Floats  # the same for the views that a reshare brings
    branching: Floats  # reshares caused by one reshare, at first
    audience_views: Floats  # resharing wears off as the views approach this
    fade_seconds: Floats  # interest falls as (1 + age / fade_seconds) ** −fade_exponent
    fade_exponent: Floats
    shelf_seconds: Floats  # around this age it falls away much faster
    ramp_seconds: Floats  # how long distribution takes to start
    volatility: Floats  # of the log rate
    daily_swing: Floats
    peak_seconds: Floats  # the busiest time of day
    bursts: Floats  # how often an outside source picks the item up, per e-fold of age
    follower_median: Floats
    follower_spread: Floats
    per_view: Floats  # (items, event types): events for each view


class Population(NamedTuple):
    author: Ints
    author_followers: Ints
    format: list[str]
    traits: Traits


def draw_population(rng: np.random.Generator, items: int, median_views: float, platform: Platform) -> Population:
    """Authors keep their audience, appeal and pace from item to item. Across platforms, all of these vary more."""
    authors = max(items // 12, 1)
    activity = rng.lognormal(0, 1, authors)
    author = rng.choice(authors, items, p=activity / activity.sum())

    def lasting(author_spread: float, item_spread: float) -> Floats:
        return rng.normal(0, author_spread, authors)[author] + rng.normal(0, item_spread, items)

    def by_platform(spread: float) -> Floats:
        return rng.normal(0, platform.variety * spread, items)

    log_audience = lasting(platform.audience_spread, 0)
    stars = np.where(rng.random(authors) < 0.04, rng.exponential(1.25 * platform.audience_spread, authors), 0)
    log_audience += stars[author]
    item_format = rng.choice(len(_FORMATS), items, p=[0.4, 0.3, 0.15, 0.15])
    log_appeal = lasting(0.6, 0.7) + _FORMAT_LOG_APPEAL[item_format]
    log_pace = platform.pace_spread * (lasting(0.9, 0.6) + _FORMAT_LOG_SLOWNESS[item_format] + by_platform(1.0))
    log_slowness = np.log(platform.slowness) + log_pace
    direct_views = median_views * np.exp(0.85 * log_audience + log_appeal + by_platform(1.5))
    direct_views = np.minimum(direct_views, MAX_VIEWS / 3)

    onset_seconds = 25 * MINUTE * np.exp(log_slowness)
    tail_exponent = platform.tail_exponent * np.exp(lasting(0.3, 0.3))
    exponential = rng.random(items) < platform.exponential_share
    engagement = np.array([1, 0.012, 0.005, 0.04]) * np.exp(
        np.column_stack([np.zeros(items), *(0.4 * log_appeal + lasting(0.4, 0.4) + by_platform(0.7) for _ in range(3))])
    )
    traits = Traits(
        direct_views=direct_views,
        direct_memory=_memory(onset_seconds, tail_exponent, exponential),
        reshare_memory=_memory(onset_seconds * 0.4, tail_exponent, exponential),
        branching=np.minimum(
            platform.branching * np.exp(0.45 * log_appeal + rng.normal(0, 0.6, items) + by_platform(0.4)), 2.5
        ),
        audience_views=np.minimum(
            (direct_views + 500) * platform.saturation * rng.lognormal(0, 1.1, items), MAX_VIEWS / 3
        ),
        fade_seconds=12 * HOUR * np.exp(0.6 * log_slowness + rng.normal(0, 0.8, items)),
        fade_exponent=rng.uniform(0, platform.fading, items),
        shelf_seconds=platform.shelf_life_seconds * np.exp(0.25 * log_pace + rng.spawn(1)[0].normal(0, 0.5, items)),
        ramp_seconds=np.where(
            rng.random(items) < 0.5, onset_seconds * platform.ramp_share * rng.lognormal(0, 1.2, items), 1.0
        ),
        volatility=platform.volatility * np.exp(rng.normal(0, 0.4, items)),
        daily_swing=rng.uniform(0.1, 0.9, items),
        peak_seconds=(19 * HOUR + lasting(2 * HOUR, HOUR) + by_platform(DAY)) % DAY,
        bursts=platform.bursts * np.exp(0.5 * log_appeal + rng.normal(0, 0.8, items)),
        follower_median=200 * np.exp(lasting(0.4, 0.2) + by_platform(0.5)),
        follower_spread=rng.uniform(1.3, 2.2, items),
        per_view=np.minimum(engagement, 1.0),
    )
    followers = np.rint(900 * np.exp(log_audience)).clip(0, 3e8).astype(np.int64)
    return Population(author, followers, [_FORMATS[code] for code in item_format], traits)


def _memory(onset_seconds: Floats, tail_exponent: Floats, exponential: Bools) -> Floats:
    """Shares of each time constant: a power law that is flat until its onset, or close to one exponential."""
    relative = MEMORY_SECONDS / onset_seconds[:, None]
    power_law = -tail_exponent[:, None] * np.log(relative) - 1 / relative
    log_shares = np.where(exponential[:, None], -2 * np.log(relative / 4) ** 2, power_law)
    shares: Floats = np.exp(log_shares - log_shares.max(axis=1, keepdims=True))
    shares /= shares.sum(axis=1, keepdims=True)
    return shares
