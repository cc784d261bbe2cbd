"""Times and durations, which the API counts in nanoseconds."""

import datetime as dt
import numbers
import re
from decimal import Decimal
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from varve._checks import check_integer, check_name, shown
from varve._errors import InvalidArgumentError

Time: TypeAlias = int | np.integer[Any] | str | dt.date | np.datetime64
"""Nanoseconds since 1970, an ISO 8601 string, or a date and time."""

Duration: TypeAlias = int | str | dt.timedelta | np.timedelta64
"""Nanoseconds, a string such as "15min", "6mo" (of 30 days) or "5y" (of 365), or a timedelta."""

TimeUnit: TypeAlias = Literal["s", "ms", "us", "ns"]

NANOSECONDS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
INT64_MAX = 2**63 - 1
TIME_RANGE = "1677-09-21 to 2262-04-11"

_DAYS = {"mo": 30, "y": 365}
# pandas has neither unit, so they are taken off the front of a duration before it reads the rest.
_MONTHS_OR_YEARS = re.compile(r"\s*(\d+(?:\.\d+)?)\s*(mo|y)(?![a-zA-Z])")


def check_zone(tz: str | None) -> str:
    """The name of a zone that pandas knows. None is UTC."""
    if tz is None:
        return "UTC"
    check_name("tz", tz)
    try:
        pd.Timestamp(0, tz=tz)
    except (KeyError, ValueError, OSError):
        raise InvalidArgumentError(
            f"tz is {tz!r}, not a time zone such as 'Europe/Berlin' or '+05:30'"
        ) from None
    return tz


def to_time(what: str, value: Time | None, zone: str = "UTC") -> int | None:
    """A time without a zone is read in `zone`."""
    if value is None:
        return None
    if isinstance(value, numbers.Integral):
        return check_integer(what, value, -INT64_MAX - 1, INT64_MAX)
    try:
        if not isinstance(value, str | dt.date | np.datetime64):
            raise ValueError("give a datetime, an ISO 8601 string or whole nanoseconds")
        time = pd.to_datetime(value, format="ISO8601") if isinstance(value, str) else value
        if pd.isna(time):
            raise ValueError("it is missing")
        stamp = pd.Timestamp(time)
        return (stamp if stamp.tzinfo else stamp.tz_localize(zone)).as_unit("ns").value
    except Exception as error:  # pandas 2 raises pytz's errors, which share no other base.
        reason = str(error).partition("\n")[0].removesuffix(" You might want to try:")
        raise InvalidArgumentError(f"{what} is {shown(value)}, not a time: {reason}") from None


def to_duration(what: str, value: Duration, least: int) -> int:
    if isinstance(value, str | dt.timedelta | np.timedelta64):
        try:
            value = _parse_duration(value) if isinstance(value, str) else pd.Timedelta(value).value
        except (ValueError, OverflowError) as error:
            raise InvalidArgumentError(
                f"{what} is {shown(value)}, not a duration such as '15min': {error}"
            ) from None
    return check_integer(f"{what}, in nanoseconds,", value, least, INT64_MAX)


def to_months(what: str, value: Duration) -> int | None:
    """The width of a bucket such as "3mo" or "1y" in calendar months, or None for other units."""
    if not isinstance(value, str) or not _MONTHS_OR_YEARS.match(value):
        return None
    found = _MONTHS_OR_YEARS.fullmatch(value.strip())
    if found is None or not found[1].isdigit():
        raise InvalidArgumentError(
            f"{what} is {shown(value)}, not a whole number of calendar months or years"
        )
    return check_integer(what, int(found[1]) * (12 if found[2] == "y" else 1), 1, 2**32 - 1)


def _parse_duration(text: str) -> int:
    if found := _MONTHS_OR_YEARS.match(text):
        rest = text[found.end() :].strip()
        days = Decimal(found[1]) * _DAYS[found[2]]
        return int(days * 86_400 * NANOSECONDS["s"]) + (_parse_duration(rest) if rest else 0)
    # pandas would read a bare number as nanoseconds.
    if text.strip().isdigit():
        raise ValueError("it has no unit")
    return pd.Timedelta(f"{text[:-1]}D" if text.endswith("d") else text).value
