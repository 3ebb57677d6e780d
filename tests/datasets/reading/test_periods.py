from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

import hawkcast
from hawkcast.datasets.read_options import NO_PERIOD, PERIODS, Period
from hawkcast.errors import InputError
from tests.support.files import load, rows, spans

COUNTS = [50, 80, 30, 40, 10, 20, 5, 9]
NOON = 1_735_732_800  # 2025-01-01T12:00:00Z


def table(header, *times):
    return f"id,{header},views\n" + "".join(f'a,"{time}",{n}\n' for time, n in zip(times, COUNTS, strict=False))


def edges(folder, header, *times, **options):
    found = spans(load(folder, table(header, *times), **options)[0])
    assert [end for _, end, _ in found[:-1]] == [start for start, _, _ in found[1:]]
    return [found[0][0], *(end for _, end, _ in found)]


@pytest.mark.parametrize(
    ("header", "times", "first", "last"),
    [
        ("Date", ["2024-02-28", "2024-02-29", "2024-03-01"], "2024-02-28", "2024-03-02"),
        ("day", ["2024-02-28"], "2024-02-28", "2024-02-29"),
        ("ts", ["2024-02-28", "2024-02-29"], "2024-02-27", "2024-02-29"),
        ("timestamp", ["2024-02-28", "2024-02-29"], "2024-02-28", "2024-03-01"),
        ("timestamp", ["2024-02-28T05:00Z", "2024-02-28T06:00Z"], "2024-02-28 04:00", "2024-02-28 06:00"),
        ("end_time", ["2024-02-28T08:00Z", "2024-02-29T08:00Z"], "2024-02-27 08:00", "2024-02-29 08:00"),
        ("hour", ["2024-02-28 23:00", "2024-02-29 00:00"], "2024-02-28 23:00", "2024-02-29 01:00"),
        ("Date + hour (YYYYMMDDHH)", [2024022823, 2024022900], "2024-02-28 23:00", "2024-02-29 01:00"),
        ("Date (JST)", ["2024-02-28", "2024-02-29"], "2024-02-27 15:00", "2024-02-29 15:00"),
        ("date", [45350, 45351], "2024-02-28", "2024-03-01"),
        ("date", [NOON, NOON + 86400], "2025-01-01 12:00", "2025-01-03 12:00"),
        ("date", ["2024-01-01", "2024-01-08", "2024-01-15"], "2024-01-01", "2024-01-22"),
        ("week", ["2024-W52", "2025-W01"], "2024-12-23", "2025-01-06"),
        ("Week ending", ["2024-01-07", "2024-01-14"], "2024-01-01", "2024-01-15"),
        ("date", ["2024-01-01", "2024-02-01"], "2024-01-01", "2024-03-01"),
        ("date", ["2024-01-31", "2024-02-29", "2024-03-31"], "2024-01-01", "2024-04-01"),
        ("ts", ["2024-03-01T00:00Z", "2024-04-01T00:00Z"], "2024-02-01", "2024-04-01"),
        ("date", ["2024-01-01", "2024-04-01", "2024-07-01"], "2024-01-01", "2024-10-01"),
        ("week", ["2024-01-05", "2024-01-08", "2024-01-15"], "2024-01-05", "2024-01-22"),
        ("date", ["2024-01-25", "2024-02-01", "2024-03-01", "2024-04-01"], "2024-01-25", "2024-05-01"),
        ("date", ["2024-01-01 23:59:59", "2024-01-02 23:59:59"], "2023-12-31 23:59", "2024-01-02 23:59"),
        ("month", ["2024-02"], "2024-02-01", "2024-03-01"),
        ("Year month", [202401, 202402], "2024-01-01", "2024-03-01"),
        ("Month", ["Jan 2024", "February 2024"], "2024-01-01", "2024-03-01"),
        ("ts", [NOON + 900 * n for n in range(6)], "2025-01-01 11:45", "2025-01-01 13:15"),
        (
            "ts",
            [NOON + 3600 * n + late for n, late in enumerate([2, 9, 1, 30, 4])],
            "2025-01-01 11:00",
            "2025-01-01 16:00",
        ),
    ],
)
def test_regular_rows_are_periods_that_meet(tmp_path, header, times, first, last):
    found = edges(tmp_path, header, *times)
    assert (found[0], found[-1], len(found)) == (first, last, len(times) + 1)


def test_days_and_months_follow_the_clocks(tmp_path):
    days = "2024-11-02", "2024-11-03", "2024-11-04"
    expected = ["2024-11-02 04:00", "2024-11-03 04:00", "2024-11-04 05:00", "2024-11-05 05:00"]
    assert edges(tmp_path, "date", *days, timezone="America/New_York") == expected
    with_offsets = [f"{day}T00:00-0{hours}:00" for day, hours in zip(days, (4, 4, 5), strict=True)]
    assert edges(tmp_path, "date", *with_offsets) == expected
    months = edges(tmp_path, "date", "2024-02-01", "2024-03-01", timezone="Europe/Paris")
    assert months == ["2024-01-31 23:00", "2024-02-29 23:00", "2024-03-31 22:00"]
    hours = edges(tmp_path, "hour", *(f"2024-11-03 0{hour}:00" for hour in (0, 1, 1, 2)), timezone="America/New_York")
    assert hours == [f"2024-11-03 0{hour}:00" for hour in range(4, 9)]
    no_midnight = edges(tmp_path, "date", "2024-09-07", "2024-09-08", timezone="America/Santiago")
    assert no_midnight == ["2024-09-07 04:00", "2024-09-08 04:00", "2024-09-09 03:00"]


def test_a_date_and_an_hour_are_one_time(tmp_path):
    dataset, _ = load(tmp_path, "Date,Hour,Views\n20240228,23,9\n20240229,0,4\n")
    assert spans(dataset) == [("2024-02-28 23:00", "2024-02-29", 9), ("2024-02-29", "2024-02-29 01:00", 4)]


@pytest.mark.parametrize("seed", range(5))
def test_leaving_out_the_zero_days_changes_nothing(tmp_path, seed):
    counts = np.random.default_rng(seed).integers(-30, 60, (3, 40)).clip(0)
    counts[0, [0, 1, -1]], counts[0, 2] = 7, 0
    first = date(2024, 3, 10)
    lines = [(f"p{item},{first},{first + timedelta(day)},{n}\n", n) for (item, day), n in np.ndenumerate(counts)]
    full, sparse = (
        load(
            tmp_path, "id,published,date,views\n" + "".join(t for t, n in lines if n >= least), timezone="Europe/Rome"
        )[0]
        for least in (0, 1)
    )
    assert rows(sparse) == rows(full)
    assert len(rows(full)) == 120


def test_items_that_were_tracked_for_less_time_get_no_zeros(tmp_path):
    dataset, _ = load(tmp_path, "id,date,views\na,2024-01-01,9\na,2024-01-02,3\nb,2024-01-08,5\nb,2024-01-09,2\n")
    assert dataset.events.counts.tolist() == [9, 3, 5, 2]


def test_an_items_first_period_starts_at_its_creation(tmp_path):
    text = "id,date,views\na,2024-01-01,0\na,2024-01-02,70\na,2024-01-03,30\n"
    dataset, notices = load(tmp_path, text, "id,created_at\na,2024-01-02T18:00Z\n")
    assert spans(dataset) == [("2024-01-02 18:00", "2024-01-03", 70), ("2024-01-03", "2024-01-04", 30)]
    assert "before its created_at" not in notices


@pytest.mark.parametrize(
    "times",
    [[NOON, NOON + 17, NOON + 5000], [NOON + 60 * n for n in range(8)], [NOON + 600 * n for n in (0, 1, 4, 9, 11, 20)]],
)
def test_other_rows_stay_instants(tmp_path, times):
    dataset, _ = load(tmp_path, table("ts", *times))
    assert (dataset.events.ts.tolist(), dataset.events.span_seconds.any()) == (times, False)


def test_single_events_are_periods_only_under_a_date(tmp_path):
    text = "item_id,{},type\na,2024-01-01,view\na,2024-01-01,view\n"
    assert spans(load(tmp_path, text.format("ts"))[0]) == [("2024-01-01", "2024-01-01", 1)] * 2
    assert spans(load(tmp_path, text.format("date"))[0]) == [("2024-01-01", "2024-01-02", 1)] * 2


def test_flags_settle_what_the_file_does_not(tmp_path):
    days = "2024-01-01", "2024-01-08"
    with pytest.raises(InputError, match="pass --period 7d or --period day"):
        edges(tmp_path, "date", *days)
    assert edges(tmp_path, "date", *days, period=PERIODS["week"]) == [*days, "2024-01-15"]
    assert len(edges(tmp_path, "date", *days, period=PERIODS["day"])) == 9
    assert edges(tmp_path, "date", *days, period=PERIODS["week"], stamp="end") == ["2023-12-25", *days]
    assert spans(load(tmp_path, table("date", *days), period=NO_PERIOD)[0])[0] == (days[0], days[0], 50)
    with pytest.raises(InputError, match="only 7d apart, so they cannot each cover a month"):
        edges(tmp_path, "date", *days, period=Period(months=1))
    with pytest.raises(InputError, match="--stamp needs periods"):
        edges(tmp_path, "ts", NOON, NOON + 17, stamp="start")


def test_a_list_of_posts_is_not_taken_for_their_first_days(tmp_path):
    text = "Post id,Date,Impressions\n1,2024-01-01,900\n2,2024-01-04,70\n3,2024-01-05,300\n"
    with pytest.raises(InputError, match="list of posts with their lifetime totals"):
        load(tmp_path, text)
    assert load(tmp_path, text, period=PERIODS["day"])[0].events.span_seconds.tolist() == [86400] * 3


def test_rows_for_one_period_are_added_with_a_notice(tmp_path):
    dataset, notices = load(tmp_path, "id,date,country,views\na,2024-01-01,DE,9\na,2024-01-01,FR,3\n")
    assert dataset.events.counts.sum() == 12
    assert "'a' has several rows for one period, and they are added" in notices


@pytest.mark.filterwarnings("ignore::hawkcast.InputWarning")
@pytest.mark.parametrize("long_form", [False, True])
def test_a_negative_day_lowers_the_count_and_is_no_traffic(long_form):
    days = pd.date_range("2024-01-01", periods=3)
    frame = pd.DataFrame({"date": days, "likes": [40, 12, -5]})
    if long_form:
        frame = pd.DataFrame({"ts": days + pd.Timedelta("1D"), "type": "like", "count": frame["likes"]})
    asked = {"ages": ["2d", "3d"], "horizons": "1d", "target": "reaction"}
    assert hawkcast.load().predict(frame, **asked)["observed"].tolist() == [52, 47]


@pytest.mark.parametrize(
    ("times", "first", "last"),
    [
        (["Dec 30", "Dec 31", "Jan 1"], "2023-12-30", "2024-01-02"),
        (["1 January", "31 December", "30 December"], "2022-12-30", "2023-01-02"),
        (["8 de marzo", "9 de marzo"], "2023-03-08", "2023-03-10"),
        (["30 апреля", "1 мая"], "2023-04-30", "2023-05-02"),
        (["12/31", "1/1"], "2023-12-31", "2024-01-02"),
        (["4月30日", "5月1日"], "2023-04-30", "2023-05-02"),
    ],
)
def test_dates_with_no_year_run_on_from_the_given_one(tmp_path, times, first, last):
    with pytest.raises(InputError, match=r"has no year: .*--year"):
        edges(tmp_path, "date", *times)
    found = edges(tmp_path, "date", *times, year=2023)
    assert (found[0], found[-1]) == (first, last)


def test_each_item_starts_in_the_given_year_however_long_it_runs(tmp_path):
    days = [date(2023, 6, 1) + timedelta(n) for n in range(400)]
    text = "id,date,views\n" + "".join(f"{item},{day:%b %d},{day.day % 3}\n" for item in "ab" for day in days)
    assert [start for start, _, _ in spans(load(tmp_path, text, year=2023)[0])] == [str(day) for day in days] * 2


def test_a_number_is_not_taken_for_a_date(tmp_path):
    with pytest.raises(InputError, match=r"row 2, column 'day': '1' is a number, not a date: .*--time-format days"):
        load(tmp_path, table("day", 1, 2, 3))
    dataset, _ = load(tmp_path, table("day", 1, 2, 3), time_format="days")
    assert [row[2:5] for row in rows(dataset)] == [(86400 * (n + 2), COUNTS[n], 86400) for n in range(3)]
    for header in "time", "Time (hours)":
        with pytest.raises(InputError, match="--time-format days or hours"):
            load(tmp_path, table(header, 1, 2, 3))
    assert "read as seconds from 0" in load(tmp_path, table("time", 1, 20, 35))[1]
    assert spans(load(tmp_path, "Day,Time (min),Views\n2024-01-01,3,9\n")[0]) == [("2024-01-01", "2024-01-02", 9)]


@pytest.mark.parametrize(("short", "year"), [("99", 1999), ("70", 1970), ("69", 2069), ("05", 2005)])
def test_every_spelling_gives_a_two_digit_year_one_century(tmp_path, short, year):
    for cell, pattern in (
        (f"14/03/{short}", None),
        (f"14-Mar-{short}", None),
        (f"Mar 14, {short}", None),
        (f"14_03_{short}", "%d_%m_%y"),
    ):
        assert edges(tmp_path, "date", cell, time_format=pattern)[0] == f"{year}-03-14"
