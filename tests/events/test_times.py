import math

import pytest

from hawkcast.errors import InputError
from hawkcast.events.times import format_duration, parse_duration, parse_time


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        *[("3600", 3600), (90, 90), (0, 0), ("1e3", 1000), ("90s", 90), ("15m", 900), ("6H", 21600), ("1.5d", 129600)],
        *[("2w", 1209600), ("PT6H", 21600), ("P1DT30M", 88200), ("PT0,5S", 0.5), ("P1M", 2592000), ("inf", math.inf)],
    ],
)
def test_durations(text, seconds):
    assert parse_duration(text) == seconds
    assert parse_duration(format_duration(seconds)) == seconds


@pytest.mark.parametrize("text", ["", "-1", "-inf", "nan", "6x", "P", "PT", "h", "1h30m", "9" * 500, "٣"])
def test_what_is_not_a_duration_is_named(text):
    with pytest.raises(InputError, match=r"horizon .* is not a duration"):
        parse_duration(text)


@pytest.mark.parametrize(
    "value",
    [
        *[1766300060.5, 1766300060500, 1766300060500000, 1766300060500000000, "1766300060500", "1766300060.5"],
        *["2025-12-21T06:54:20.5Z", "2025-12-21t07:54:20.5+01:00", "2025-12-21 06:54:20.500000000z"],
    ],
)
def test_every_spelling_of_a_time_gives_the_same_seconds(value):
    assert parse_time(value) == 1766300060.5


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        *[(bad, "between the years") for bad in (-1, math.nan, math.inf, 10**30, "nan", "9999-01-01T00:00:00Z")],
        ("2025-12-21T06:54:20", "no UTC offset"),
        ("yesterday", "neither Unix time nor RFC 3339"),
    ],
)
def test_what_is_not_a_time_is_named(value, cause):
    with pytest.raises(InputError, match=cause):
        parse_time(value)
