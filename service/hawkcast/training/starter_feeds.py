"""The simulated platforms that the starter learns from, and how each reports its events."""

from dataclasses import replace
from typing import Any

from hawkcast.events.event import CountedType
from hawkcast.events.times import DAY, HOUR, MINUTE
from hawkcast.simulation.simulate import Simulation
from hawkcast.simulation.traits import Platform

# Posts start at once, fall off about as 1 / age, and leave the timelines after a day or two.
_TIMELINE = Platform(
    slowness=0.3,
    pace_spread=0.7,
    shelf_life_seconds=1.5 * DAY,
    audience_spread=1.6,
    tail_exponent=0.12,
    exponential_share=0.03,
    fading=0.5,
    ramp_share=0.1,
    branching=0.3,
    saturation=2,
    bursts=0.08,
    volatility=0.55,
    variety=0.7,
)
# Everyone posts to the same audience, which reads a thread for some hours.
_FORUM = _TIMELINE._replace(
    slowness=3, shelf_life_seconds=0.8 * DAY, audience_spread=0.7, branching=0.2, saturation=3, bursts=0.03
)
_FRONT_PAGE = _FORUM._replace(slowness=10, shelf_life_seconds=1.3 * DAY, ramp_share=0.2)
# Resharing carries some posts far beyond their authors' audience, and for weeks.
_WORD_OF_MOUTH = Platform(variety=0.3)
# Videos and articles, which search and recommendations keep bringing back.
_LIBRARY = Platform(
    slowness=20,
    pace_spread=0.9,
    tail_exponent=0.3,
    ramp_share=0.1,
    branching=0.4,
    saturation=5,
    volatility=0.55,
    variety=0.7,
)
_EVERGREEN = _LIBRARY._replace(slowness=60, tail_exponent=0.15, fading=0.5, bursts=0.03, volatility=0.4)

_POSTS = Simulation(items=1500, tracked_seconds=40 * DAY, platform=_TIMELINE, rows_per_step=30, followers=False)
_THREADS = replace(_POSTS, platform=_FORUM)
_STORIES = replace(_POSTS, platform=_FRONT_PAGE)
_UNEVEN_STORIES = replace(_POSTS, platform=_FRONT_PAGE._replace(audience_spread=1.8))
_VIDEOS = replace(_POSTS, platform=_LIBRARY, bin_seconds=DAY)
_CLIPS = replace(_VIDEOS, platform=_LIBRARY._replace(slowness=5, shelf_life_seconds=6 * DAY))
_CLASSICS = replace(_VIDEOS, platform=_EVERGREEN, tracked_seconds=500 * DAY)


def _feed(base: Simulation, *types: CountedType, **changes: Any) -> tuple[Simulation, CountedType]:
    return replace(base, types=types, **changes), types[0]


# Each feed, with the target that is learned from it. A reshare, comment or reaction takes 25 to 200 views, so in most
# feeds the typical item gets a handful of events, and in some it gets none.
FEEDS = (
    # Single events
    _feed(_POSTS, "view", "reshare", "comment", "reaction", median_views=100, rows_per_step=6, platform=_WORD_OF_MOUTH),
    _feed(_POSTS, "view", median_views=100, platform=_TIMELINE._replace(slowness=1)),
    _feed(_POSTS, "reshare", median_views=3000),
    _feed(_POSTS, "reshare", median_views=1500),
    _feed(_POSTS, "reshare", "view", "comment", "reaction", median_views=300),
    _feed(_POSTS, "reaction", "reshare", "comment", median_views=200),
    _feed(_POSTS, "reaction", "reshare", "comment", median_views=10),
    _feed(_THREADS, "comment", median_views=600),
    _feed(_THREADS, "comment", median_views=80),
    _feed(_THREADS, "comment", "reaction", median_views=400),
    _feed(_STORIES, "view", "reaction", median_views=200),
    # Counts for each period. Platforms report about as often as their items change.
    _feed(_POSTS, "view", median_views=200, bin_seconds=5 * MINUTE, tracked_seconds=8 * DAY, items=800),
    _feed(
        _UNEVEN_STORIES,
        "reshare",
        median_views=600,
        bin_seconds=15 * MINUTE,
        tracked_seconds=8 * DAY,
        first_report_bins=12,
    ),
    _feed(_UNEVEN_STORIES, "reaction", median_views=500, bin_seconds=HOUR, first_report_bins=3, items=800),
    _feed(_STORIES, "reaction", "comment", median_views=400, bin_seconds=HOUR, report_zeros=True, items=2500),
    _feed(_THREADS, "reaction", "comment", median_views=20, bin_seconds=HOUR, items=600),
    _feed(_VIDEOS, "view", "comment", "reaction", median_views=200, bin_seconds=HOUR, report_zeros=True, items=800),
    _feed(_VIDEOS, "view", "reaction", median_views=300, report_zeros=True, first_report_bins=0),
    _feed(_VIDEOS, "view", "reshare", median_views=500, tracked_seconds=200 * DAY),
    _feed(_CLASSICS, "view", "reshare", median_views=50_000, items=1000),
    _feed(_CLASSICS, "view", median_views=20_000, bin_seconds=HOUR, items=300),
    _feed(_CLIPS, "view", "reaction", median_views=300, report_zeros=True, first_report_bins=0, items=2000),
)
