"""Search by shape: its request and its result."""

import numpy as np
import numpy.typing as npt
import pandas as pd

from varve._checks import shown
from varve._errors import InvalidArgumentError
from varve._proto import Message


def probe_values(values: npt.ArrayLike | None) -> list[float]:
    if values is None:
        return []
    try:
        array = np.asarray(values, np.float64)
    except (TypeError, ValueError):
        array = np.empty(())
    if array.ndim != 1:
        raise InvalidArgumentError(f"values is {shown(values)}, not a sequence of numbers")
    return [float(value) for value in array]


def matches_frame(reply: Message, zone: str) -> pd.DataFrame:
    def column(name: str, dtype: npt.DTypeLike) -> npt.NDArray[np.generic]:
        return np.array([getattr(match, name) for match in reply.matches], dtype)

    def times(name: str) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(column(name, "datetime64[ns]"), tz="UTC").tz_convert(zone)

    return pd.DataFrame(
        {
            "device": pd.array([match.device for match in reply.matches], dtype="string"),
            "first_time": times("first_time"),
            "last_time": times("last_time"),
            "distance": column("distance", np.float32),
            "correlation": column("correlation", np.float32),
        }
    )
