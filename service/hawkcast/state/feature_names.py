"""The temporal features, each with its name, its group and the words that explain it.

Bundles refer to features by name, so a name never changes its meaning: a new definition gets a new name.
"""

from collections import defaultdict, namedtuple
from typing import Any, NamedTuple

from hawkcast.events.event import COUNTED_TYPES
from hawkcast.events.times import HOUR, MINUTE, format_duration
from hawkcast.state.item_state import DECAY_SECONDS

# Time scales that are the item's age divided by these.
AGE_DIVISORS = (64, 24, 8, 3, 1)
# Sliding windows as (ring, seconds). Each is compared with the two equal windows before it.
WINDOWS = ((0, 5.0 * MINUTE), (1, 1.0 * HOUR), (2, 8.0 * HOUR))


class Feature(NamedTuple):
    name: str
    group: str
    description: str


_SCALES = [format_duration(seconds) for seconds in DECAY_SECONDS]
_WINDOWS = [format_duration(seconds) for _, seconds in WINDOWS]
_SHARES = [(f"age_{n}", f"the last 1/{n} of its life" if n > 1 else "its whole life") for n in AGE_DIVISORS]

# A name and a description. A feature that is one of a series, such as one for each time scale, also names the series.
_GROUPS: dict[str, list[tuple[str, ...]]] = {
    "age": [
        ("age", "the item's age"),
        ("silence", "time since its latest event"),
        ("silence_share", "share of its life since its latest event"),
        ("first_delay", "how long its first event took"),
        ("first_delay_share", "share of its life before its first event"),
        ("bin_width", "the longest period that one count covered"),
        ("bin_share", "that period as a share of its life"),
        ("silence_bins", "time since its latest event, in reporting periods"),
    ],
    "size": [
        ("count", "the count so far"),
        ("pace", "its pace: the recent rate, tempered by the count so far"),
        ("rate", "its recent rate"),
        ("current_rate", "its rate right now"),
        ("mean_rate", "its average rate since creation"),
    ],
    "momentum": [
        ("pace_share", "its recent rate against its average rate"),
        ("recency", "how recent its events are on average, for its age"),
        ("mean_delay", "average time from creation to an event"),
        *[(f"rate_{scale}", f"rate over about {scale}, against its recent rate", "rate_by_scale") for scale in _SCALES],
        *[
            (f"trend_{scale}", f"rate over about {scale}, against the next longer period", "trend_by_scale")
            for scale in _SCALES[:-1]
        ],
        *[(f"rate_{name}", f"rate over {words}, against its recent rate", "rate_by_share") for name, words in _SHARES],
        *[
            (f"trend_{name}", f"rate over {words}, against a longer period", "trend_by_share")
            for name, words in _SHARES[:-1]
        ],
    ],
    "windows": [
        pair
        for window in _WINDOWS
        for pair in (
            (f"window_{window}", f"count in the last {window}, against its recent rate", "window"),
            (f"window_trend_{window}", f"count in the last {window}, against the two periods before", "window_trend"),
            (f"window_count_{window}", f"count in the last three periods of {window}", "window_count"),
        )
    ],
    "followers": [
        ("followers_typical", "typical audience of those who acted"),
        ("followers_mean", "average audience of those who acted"),
        ("followers_max", "largest audience of anyone who acted"),
        ("followers_max_share", "share of the audience reached that one user brought"),
        *[(f"followers_{name}", f"audience per event over {words}", "followers_by_share") for name, words in _SHARES],
        *[
            (f"followers_share_{name}", f"share of the audience reached in {words}", "followers_share_by_share")
            for name, words in _SHARES
        ],
    ],
    "engagement": [
        pair
        for kind in COUNTED_TYPES
        for pair in (
            (f"{kind}_count", f"{kind}s so far", "type_count"),
            (f"{kind}_ratio", f"{kind}s against the forecast count", "type_ratio"),
            (f"{kind}_trend", f"whether {kind}s are holding up better than the forecast count", "type_trend"),
        )
    ],
    "clock": [
        ("hour", "time of day"),
        *[(f"day_{wave}_{turns}", "time of day", f"day_{wave}") for turns in (1, 2) for wave in ("sin", "cos")],
        ("created_hour", "time of day at creation"),
        ("weekday", "day of the week"),
        ("created_on_the_dot", "whether it was created on the dot, as scheduled posts are"),
    ],
    "author": [
        ("author_items", "how many earlier items its author had"),
        ("author_count", "the count that its author's earlier items reached"),
        ("author_count_ratio", "its author's earlier counts against its own so far"),
        ("author_engagement", "all events on its author's earlier items, against their count"),
        ("author_delay", "how long its author's earlier items stayed active"),
        ("author_delay_ratio", "how long its author's earlier items stayed active, against its age"),
        ("author_age", "the age of its author's earlier items"),
    ],
}

FEATURES = tuple(Feature(name, group, words) for group, named in _GROUPS.items() for name, words, *_ in named)


def _columns() -> Any:
    single: dict[str, int] = {}
    series: dict[str, tuple[int, ...]] = defaultdict(tuple)
    for column, (name, _, *of_series) in enumerate(entry for named in _GROUPS.values() for entry in named):
        if of_series:
            series[of_series[0]] += (column,)
        else:
            single[name] = column
    return namedtuple("Columns", [*single, *series])(**single, **series)


# Where each feature stands in a row: `COLUMN.age`, or `COLUMN.rate_by_scale[scale]`. Compiled code can read a tuple.
COLUMN = _columns()
