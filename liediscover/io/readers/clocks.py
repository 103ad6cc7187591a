"""Dates and clock times in the cells of a table, as seconds."""

import re
from typing import TYPE_CHECKING

import numpy as np

from liediscover.arrays import Array
from liediscover.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

HOUR, DAY = 3600, 86400
MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}\.?"
CALENDAR = (
    rf"\d{{4}}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d\d(?:\d\d)?"
    rf"|\d{{1,4}}\.?[- /]{MONTH}[- /]\d{{1,4}}|{MONTH} \d\d?,? \d{{4}}"
)
TIME_OF_DAY = (
    r"(?P<hour>\d+):(?P<minute>\d\d?)(?::(?P<second>\d\d?))?(?P<fraction>[.,]\d+|:\d{3})? ?(?:(?P<half>[ap])\.?m\.?)?"
    r" ?(?:Z|UTC?|GMT)?(?:(?P<sign>[-+])(?P<ahead>\d\d):?(?P<more>\d\d)?)?"
)
CLOCK = re.compile(rf"(?i)^{TIME_OF_DAY}$")
DATE = re.compile(rf"(?i)^(?:A\.D\. )?(?P<day>{CALENDAR})(?:[T_ ,]+{TIME_OF_DAY})?$")
ORDERS = {"dmy": "day/month/year", "mdy": "month/day/year", "ymd": "year/month/day"}


def is_date(cell: str) -> bool:
    return bool(DATE.fullmatch(cell))


def is_clock(cell: str) -> bool:
    return bool(CLOCK.fullmatch(cell))


def has_time_of_day(dates: "pd.Series") -> bool:
    return bool(np.nan_to_num(_of_day(dates.drop_duplicates().str.extract(DATE))).any())


def clock_seconds(cells: "pd.Series", heading: str) -> tuple[Array, str]:
    """Seconds since midnight or the start, NaN for a cell that is no clock time, and the form that was read.

    Two numbers are hours and minutes, unless they end in a fraction or the heading says `mm:ss`.
    """
    parts = cells.str.extract(CLOCK)
    stated = re.search(r"(?i)(?<![a-z:])m(m|in)?:s", heading)
    if parts["second"].isna().all() and (stated or parts["fraction"].notna().any()):
        return _of_day(parts.assign(hour="0", minute=parts["hour"], second=parts["minute"])), "minutes:seconds"
    return _of_day(parts), "hours:minutes" + ":seconds" * bool(parts["second"].notna().any())


def unwrapped(seconds: Array, form: str) -> Array:
    """A clock that falls back by over half its dial has passed midnight, or the full hour."""
    dial, known = HOUR if form.startswith("minutes") else DAY, np.isfinite(seconds)
    times, steps = seconds.copy(), np.diff(seconds[known])
    # A log may list its latest row first.
    direction = -1 if (steps < 0).sum() > (steps > 0).sum() else 1
    if np.nanmax(seconds) < dial:
        times[known] += direction * dial * np.r_[0, np.cumsum(direction * steps < -dial / 2)]
    return times


def date_seconds(cells: "pd.Series", clock: Array | None, order: str | None, name: str) -> tuple[Array, str]:
    """Seconds since the earliest date, NaN for a cell that is none, and a remark on the order of day and month.

    `clock` is the time of day from another column, for dates that have none. The `order` is needed only if several
    fit and give different times, and the record runs from day to day without a break in none or several of them.
    """
    parts = cells.str.extract(DATE)
    of_day = np.nan_to_num(_of_day(parts)) if clock is None else clock
    first = parts["day"].dropna().iloc[0]
    orders = ["ymd"] if re.match(r"\d{4}", first) else [order] if order else list(ORDERS)
    days = {each: _days(parts["day"], each) for each in orders}
    fewest = min(np.isnan(each).sum() for each in days.values())
    found = {key: DAY * each + of_day for key, each in days.items() if np.isnan(each).sum() == fewest}
    if fewest == len(cells):
        return next(iter(found.values())), ""
    found = {key: times - np.nanmin(times) for key, times in found.items()}
    # A year of two digits seldom comes first, so that reading counts only if it makes the record shorter.
    if len(found) > 1 and "ymd" in found and np.nanmax(found["ymd"]) >= min(map(np.nanmax, list(found.values())[:-1])):
        del found["ymd"]
    steps = {key: np.diff(np.unique(times[np.isfinite(times)])) for key, times in found.items()}
    unbroken = [key for key, own in steps.items() if own.size and own.max() <= DAY and own.min() < DAY]
    chosen = unbroken[0] if unbroken else next(iter(found))
    if len(unbroken) != 1 and not all(np.array_equal(each, found[chosen], equal_nan=True) for each in found.values()):
        raise InputError(
            f"the dates in '{name}', such as {first}, may be {' or '.join(ORDERS[key] for key in found)}; "
            f"pass {' or '.join(f'--dates {key}' for key in found)}"
        )
    return found[chosen], f", read as {ORDERS[chosen]}" * (len(orders) > 1 and not re.search("(?i)[a-z]", first))


def _days(dates: "pd.Series", order: str) -> Array:
    """Days since 1970, or NaN where a date does not exist in this order of its parts."""
    import pandas as pd

    distinct = dates.dropna().unique()
    words = pd.Series(distinct, distinct).str.replace(r"([A-Za-z]{3})[A-Za-z]*", r"\1", regex=True)
    words = words.str.replace(r"\W+", " ", regex=True)
    first = dict(zip(order, words.iloc[0].split(), strict=True))
    codes = {"d": "%d", "m": "%b" if first["m"].isalpha() else "%m", "y": "%Y" if len(first["y"]) == 4 else "%y"}
    parsed = pd.to_datetime(words, format=" ".join(codes[letter] for letter in order), errors="coerce")
    return dates.map((parsed - pd.Timestamp(0)).dt.days).to_numpy(float)


def _of_day(parts: "pd.DataFrame") -> Array:
    """Seconds since midnight in UTC, from the groups of `CLOCK`."""
    hour, half = parts["hour"].astype(float), parts["half"].fillna("").str.lower()
    hour = hour.where(half == "", hour % 12 + 12 * (half == "p"))
    rest = parts[["minute", "second", "ahead", "more"]].astype(float).fillna(0)
    fraction = ("0." + parts["fraction"].fillna(".0").str[1:]).astype(float)
    zone = np.where(parts["sign"] == "-", -1, 1) * (HOUR * rest["ahead"] + 60 * rest["more"])
    return (HOUR * hour + 60 * rest["minute"] + rest["second"] + fraction - zone).to_numpy(float)
