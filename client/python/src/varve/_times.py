"""Times and durations, which the API counts in nanoseconds."""

import datetime as dt
import numbers
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from varve._checks import check_integer, check_name, shown
from varve._errors import InvalidArgumentError

Time: TypeAlias = int | np.integer[Any] | str | dt.date | np.datetime64
"""Nanoseconds since 1970, an ISO 8601 string, or a date and time."""

Duration: TypeAlias = int | str | dt.timedelta | np.timedelta64
"""Nanoseconds, a string such as "15min", or a timedelta."""

TimeUnit: TypeAlias = Literal["s", "ms", "us", "ns"]

NANOSECONDS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
INT64_MAX = 2**63 - 1
TIME_RANGE = "1677-09-21 to 2262-04-11"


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
            # pandas would read a bare number as nanoseconds.
            if isinstance(value, str) and value.strip().isdigit():
                raise ValueError("it has no unit")
            text = f"{value[:-1]}D" if isinstance(value, str) and value.endswith("d") else value
            value = pd.Timedelta(text).value
        except (ValueError, OverflowError) as error:
            raise InvalidArgumentError(
                f"{what} is {shown(value)}, not a duration such as '15min': {error}"
            ) from None
    return check_integer(f"{what}, in nanoseconds,", value, least, INT64_MAX)
