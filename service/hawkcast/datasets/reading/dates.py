"""Dates and times in their usual spellings, a column at a time."""

import re
from functools import cache
from zoneinfo import available_timezones

import numpy as np
import polars as pl

from hawkcast.arrays import Floats
from hawkcast.datasets.read_options import DateOrder
from hawkcast.errors import InputError, quoted

# A zone's name in the time zone database, a fixed offset in seconds, or None for UTC where none was given.
Zone = str | int | None

# Platforms write dates in the language of the account, even under English headers.
_MONTHS = (
    "january february march april may june july august september october november december",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro",
    "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    "januar februar märz april mai juni juli august september oktober november dezember",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "januari februari maart april mei juni juli augustus september oktober november december",
    "januari februari maret april mei juni juli agustus september oktober november desember",
    "января февраля марта апреля мая июня июля августа сентября октября ноября декабря",
)
_MONTH_NUMBERS = {
    name[:size]: number
    for names in _MONTHS
    for number, name in enumerate(names.split(), 1)
    for size in (3, 4, 5, 10)
    if name[:size] != "jui"  # juin or juillet
}
# A date with no year is read in this leap year at first.
_NO_YEAR = "0004"
_DAY, _MONTH = r"(\d\d?)(?:st|nd|rd|th|er|\.)?", r"(\pL{3,10})\.?"
_THEN_CLOCK = r"((?:,| at)? \d\d?:\d\d.*)?\z"
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "ut": 0, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "jst": 9, "kst": 9}
_ZONE_HOURS |= {"est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
# Each rewrites a spelling towards `first-second-third time zone`.
_REWRITES = (
    (r"\A(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ", ""),
    (r" ?(?:\([a-z ]+\)|\[[a-z_/]+\])\z", ""),
    (r"\A(\d\d?) de (\pL+\.?)(?: de)?", "$1 $2"),
    (r"\A([a-z]{3}) +(\d\d?) (\d\d:\d\d:\d\d(?: \S+)?) (\d{4})\z", "$4-$1-$2 $3"),
    (rf"\A{_MONTH}[ -]{_DAY}{_THEN_CLOCK}", f"{_NO_YEAR}-$1-$2$3"),
    (rf"\A{_DAY}[ /-]?{_MONTH}{_THEN_CLOCK}", f"{_NO_YEAR}-$2-$1$3"),
    (r"\A(\d\d?)[月월] ?(\d\d?)[日일]\z", f"{_NO_YEAR}-$1-$2"),
    (r"\A(\d\d?)/(\d\d?)\z", f"$1/$2/{_NO_YEAR}"),
    (r"\A(\d\d?)\.(\d\d?)\.\z", f"$1.$2.{_NO_YEAR}"),
    (rf"\A{_MONTH}[ -]{_DAY}(?:,? |,|-)(\d{{4}})", "$3-$1-$2"),
    (rf"\A{_DAY}[ /-]?{_MONTH},?[ /-]?(\d{{4}})", "$3-$2-$1"),
    (rf"\A{_DAY}[ /-]{_MONTH}[ /-](\d\d)\b", "$1-$2-$3"),
    (rf"\A{_MONTH}[ -]{_DAY}(?:,? |,|-)(\d\d)\b", "$2-$1-$3"),
    (rf"\A{_MONTH},?[ -](\d{{4}})\z", "$2-$1-1"),
    (r"\A((?:19|20)\d\d)[-/]?(\d\d)\z", "$1-$2-1"),
    (r"\A(\d{4}) ?[年년.] ?(\d\d?) ?[月월.] ?(\d\d?)[日일.]? ?", "$1-$2-$3 "),
    (r"\A(\d{4})(\d\d)(\d\d)(?:[t _]?(\d\d):?(\d\d):?(\d\d))", "$1-$2-$3 $4:$5:$6"),
    (r"\A(\d{4})(\d\d)(\d\d)[t _]?(\d\d):?(\d\d)\z", "$1-$2-$3 $4:$5"),
    (r"\A(\d{4})(\d\d)(\d\d)[t _]?(\d\d?)?\z", "$1-$2-$3 $4"),
)
_PARTS = (
    r"\A(?<first>[0-9]{1,4})(?<separator>[-/.])(?<second>[0-9]{1,2}|\pL{3,10})[-/.](?<third>[0-9]{1,4}) ?"
    r"(?:(?:t|,? +(?:at )?)(?<hour>[0-9]{1,2})(?:[:.](?<minute>[0-9]{2})(?:[:.](?<seconds>[0-9]{2})"
    r"(?:[.,](?<fraction>[0-9]+))?)?)? ?(?:(?<half>[ap])\.?m\.?)?"
    r" ?(?<zone>[a-z]{1,5})? ?(?:(?<sign>[+-])(?<offset_hours>[01]?[0-9]):?(?<offset_minutes>[0-5][0-9])?)?)?\z"
)
_OFFSET = re.compile(r"(?:utc|gmt)?([+-])([01]?[0-9]):?([0-5][0-9])?")


def split_dates(tidy_text: pl.Series) -> pl.DataFrame:
    """The parts of each cell: `dmy`, `mdy` and `ymd` local times, an `offset` in seconds, and its kind of date."""
    text = tidy_text.str.to_lowercase()
    parts = text.str.extract_groups(_PARTS).struct.unnest()
    if parts["first"].count() < text.count():
        weeks = (text.str.replace("-?w", "-W") + "-1").str.to_date("%G-W%V-%u", strict=False)
        text = weeks.cast(pl.String).fill_null(text)
        for pattern, replacement in _REWRITES:
            text = text.str.replace(pattern, replacement)
        parts = text.str.strip_chars().str.extract_groups(_PARTS).struct.unnest()

    def number(name: str) -> pl.Expr:
        return pl.col(name).cast(pl.Int64, strict=False)

    def local(year: str, month: pl.Expr, day: str) -> pl.Expr:
        digits = pl.col(year).str.len_bytes()
        full_year = pl.when(digits == 4).then(number(year)).when(digits == 2).then(1970 + (number(year) + 30) % 100)
        date = pl.concat_str(full_year.cast(pl.String).str.zfill(4), month, number(day), separator="-").str.to_date(
            "%Y-%m-%d", strict=False
        )
        return date.cast(pl.Datetime("us")) + pl.duration(microseconds=pl.col("clock"))

    hour, minute, seconds = (number(name).fill_null(0) for name in ("hour", "minute", "seconds"))
    half, zone = pl.col("half"), pl.col("zone")
    valid = (minute < 60) & (seconds < 61) & (half.is_null() | hour.is_between(1, 12))
    hour = pl.when(half.is_null()).then(hour).otherwise(hour % 12 + 12 * (half == "p").cast(pl.Int64))
    microseconds = pl.col("fraction").str.pad_end(6, "0").str.head(6).cast(pl.Int64).fill_null(0)
    clock = (hour * 3600 + minute * 60 + seconds) * 10**6 + microseconds
    month = number("second").fill_null(pl.col("second").replace_strict(_MONTH_NUMBERS, default=None))
    offset = number("offset_hours") * 3600 + number("offset_minutes").fill_null(0) * 60
    offset = pl.when(pl.col("sign") == "-").then(-offset).otherwise(offset)
    return parts.with_columns(clock=pl.when(valid & (clock <= 86400 * 10**6)).then(clock)).select(
        dmy=local("third", month, "first"),
        mdy=local("third", number("first"), "second"),
        ymd=local("first", month, "third"),
        year_first=(pl.col("first").str.len_bytes() == 4).fill_null(False),
        short_year=(pl.max_horizontal(pl.col("first", "third").str.len_bytes()) == 2) & number("second").is_not_null(),
        no_year=((pl.col("first") == _NO_YEAR) | (pl.col("third") == _NO_YEAR)).fill_null(False),
        named_month=number("second").is_null(),
        dotted=(pl.col("separator") == ".").fill_null(False),
        offset=offset.fill_null(zone.replace_strict(_ZONE_HOURS, default=None, return_dtype=pl.Int64) * 3600),
        zone=zone,
    )


def ambiguous_dates(dates: pl.DataFrame) -> pl.Series:
    """Cells such as 03/04/2025. With dots the day comes first wherever dots are used."""
    return (dates["dmy"] != dates["mdy"]).fill_null(False) & ~dates["year_first"] & ~dates["dotted"]


def shown_orders(dates: pl.DataFrame) -> set[DateOrder]:
    dates = dates.filter(~pl.col("year_first") & ~pl.col("dotted") & ~pl.col("named_month"))
    day_first, month_first = dates["dmy"].is_not_null(), dates["mdy"].is_not_null()
    shown: dict[DateOrder, pl.Series] = {"dmy": day_first & ~month_first, "mdy": month_first & ~day_first}
    return {order for order, cells in shown.items() if cells.any()}


def local_times(dates: pl.DataFrame, order: DateOrder | None) -> pl.Series:
    other = pl.coalesce("dmy", "mdy") if order is None else pl.col(order)
    other = pl.when(pl.col("named_month") & (order != "ymd")).then("dmy").otherwise(other)
    return dates.select(pl.when("year_first").then("ymd").otherwise(other)).to_series()


def to_local(ts: Floats, zone: Zone) -> pl.Series:
    """What the clocks in `zone` showed."""
    moments = pl.Series(np.rint((ts + (zone if isinstance(zone, int) else 0)) * 1e6).astype(np.int64)).cast(
        pl.Datetime("us")
    )
    if not isinstance(zone, str):
        return moments
    return moments.dt.replace_time_zone("UTC").dt.convert_time_zone(zone).dt.replace_time_zone(None)


def from_local(local: pl.Series, zone: Zone) -> Floats:
    """Of a time that came twice, the first. NaN for one that never came, but a day with no midnight starts at one."""
    if not isinstance(zone, str):
        return np.asarray((local.dt.epoch("us") - (zone or 0) * 10**6).to_numpy() / 1e6)
    moments = local.dt.replace_time_zone(zone, ambiguous="earliest", non_existent="null")
    if moments.null_count() > local.null_count():
        later = local.dt.offset_by("1h").dt.replace_time_zone(zone, ambiguous="earliest", non_existent="null")
        moments = later.zip_with(moments.is_null() & (local == local.dt.truncate("1d")), moments)
    return np.asarray(moments.dt.epoch("us").to_numpy() / 1e6)


@cache
def parse_zone(name: str) -> str | int:
    lower = name.strip().lower()
    if offset := _OFFSET.fullmatch(lower):
        return int(f"{offset[1]}1") * (int(offset[2]) * 3600 + int(offset[3] or 0) * 60)
    if lower in ("utc", "gmt", "z"):
        return 0
    for known in available_timezones():
        if known.lower() == lower and known not in ("localtime", "Factory"):
            return known
    if lower in _ZONE_HOURS:
        return _ZONE_HOURS[lower] * 3600
    raise InputError(f"--timezone {quoted(name)} is unknown: use a name such as Europe/Berlin, or +01:00")
