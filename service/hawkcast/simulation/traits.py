"""What makes each simulated item different: its author, its audience, its appeal and how it is remembered."""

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


class Traits(NamedTuple):
    """One value for each item."""

    direct_views: Floats  # from the author's own audience
    direct_memory: Floats  # (items, time constants): when those views come
    reshare_memory: Floats  # the same for the views that a reshare brings
    branching: Floats  # reshares caused by one reshare, at first
    audience_views: Floats  # resharing wears off as the views approach this
    fade_seconds: Floats  # interest falls as (1 + age / fade_seconds) ** −fade_exponent
    fade_exponent: Floats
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


def draw_population(
    rng: np.random.Generator, items: int, median_views: float, slowness: float, one_platform: bool
) -> Population:
    """Authors keep their audience, appeal and pace from item to item. Across platforms, all of these vary more."""
    authors = max(items // 12, 1)
    activity = rng.lognormal(0, 1, authors)
    author = rng.choice(authors, items, p=activity / activity.sum())

    def lasting(author_spread: float, item_spread: float) -> Floats:
        return rng.normal(0, author_spread, authors)[author] + rng.normal(0, item_spread, items)

    def by_platform(spread: float) -> Floats:
        return rng.normal(0, 0 if one_platform else spread, items)

    log_audience = lasting(2.0, 0) + np.where(rng.random(authors) < 0.04, rng.exponential(2.5, authors), 0)[author]
    item_format = rng.choice(len(_FORMATS), items, p=[0.4, 0.3, 0.15, 0.15])
    log_appeal = lasting(0.6, 0.7) + _FORMAT_LOG_APPEAL[item_format]
    log_slowness = np.log(slowness) + lasting(0.9, 0.6) + _FORMAT_LOG_SLOWNESS[item_format] + by_platform(1.0)
    direct_views = median_views * np.exp(0.85 * log_audience + log_appeal + by_platform(1.5))
    direct_views = np.minimum(direct_views, MAX_VIEWS / 3)

    onset_seconds = 25 * MINUTE * np.exp(log_slowness)
    tail_exponent = 0.4 * np.exp(lasting(0.3, 0.3))
    exponential = rng.random(items) < 0.15
    engagement = np.array([1, 0.012, 0.005, 0.04]) * np.exp(
        np.column_stack([np.zeros(items), *(0.4 * log_appeal + lasting(0.4, 0.4) + by_platform(0.7) for _ in range(3))])
    )
    traits = Traits(
        direct_views=direct_views,
        direct_memory=_memory(onset_seconds, tail_exponent, exponential),
        reshare_memory=_memory(onset_seconds * 0.4, tail_exponent, exponential),
        branching=np.minimum(0.5 * np.exp(0.45 * log_appeal + rng.normal(0, 0.6, items) + by_platform(0.4)), 2.5),
        audience_views=np.minimum((direct_views + 500) * rng.lognormal(2.3, 1.1, items), MAX_VIEWS / 3),
        fade_seconds=12 * HOUR * np.exp(0.6 * log_slowness + rng.normal(0, 0.8, items)),
        fade_exponent=rng.uniform(0, 1.2, items),
        ramp_seconds=np.where(rng.random(items) < 0.5, onset_seconds * rng.lognormal(-1.5, 1.2, items), 1.0),
        volatility=0.4 * np.exp(rng.normal(0, 0.4, items)),
        daily_swing=rng.uniform(0.1, 0.9, items),
        peak_seconds=(19 * HOUR + lasting(2 * HOUR, HOUR) + by_platform(DAY)) % DAY,
        bursts=0.06 * np.exp(0.5 * log_appeal + rng.normal(0, 0.8, items)),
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
