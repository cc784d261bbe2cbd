"""Sorts a DataFrame's columns into times, devices, tags and fields, and checks them all."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from varve._checks import check_tags, shown
from varve._columns import Column, Series, place, to_column, to_times
from varve._devices import Labels, check_label, device_messages, to_labels
from varve._errors import InvalidArgumentError
from varve._options import Limits
from varve._packed import Array
from varve._proto import Message
from varve._times import NANOSECONDS, check_zone


@dataclass
class Rows:
    """A whole frame, ready to be cut into batches."""

    times: Array
    devices: list[Message]
    device_of_row: Array
    columns: list[Column]


def to_rows(
    frame: pd.DataFrame,
    *,
    device: str | None,
    device_column: str,
    time_column: str,
    tags: Mapping[str, str] | None,
    tag_columns: list[str],
    time_unit: str,
    tz: str | None,
    nan_as_missing: bool,
    limits: Limits,
) -> Rows | None:
    """None if the frame has no values."""
    if not isinstance(frame, pd.DataFrame):
        raise InvalidArgumentError(f"the frame is {shown(frame)}, not a pandas DataFrame")
    if time_unit not in NANOSECONDS:
        raise InvalidArgumentError(f"time_unit is {time_unit!r}, not one of s, ms, us, ns")
    zone = check_zone(tz)
    if frame.columns.has_duplicates:
        twice = frame.columns[frame.columns.duplicated()][0]
        raise InvalidArgumentError(f"the frame has two columns named {twice!r}")
    if len(frame) == 0:
        return None
    rest = {
        check_label(f"the name of column {number}", name, "name_bytes", limits): series
        for number, (name, series) in enumerate(frame.items())
    }

    def take(name: str, advice: str) -> Series:
        if name in rest:
            return rest.pop(name)
        if name in frame.index.names:
            return pd.Series(frame.index.get_level_values(name))
        raise InvalidArgumentError(f"the frame has no column or index named {name!r}; {advice}")

    if time_column == "time" and time_column not in rest and frame.index.dtype.kind == "M":
        time_series = pd.Series(frame.index)
    else:
        time_series = take(time_column, "give time_column, or index the frame by time")
    times = to_times(time_column, time_series, time_unit, zone)

    if device is None:
        series = take(device_column, "give device_column, or device if there is just one")
        ids = to_labels(device_column, series, "the device ID", "device_id_bytes", limits)
        if ids.codes.min() < 0:
            row = ids.codes.argmin()
            raise InvalidArgumentError(f"{place(device_column, row)}: the device ID is missing")
    elif device_column in rest or device_column in frame.index.names:
        raise InvalidArgumentError(
            f"device is given, but the frame also has {device_column!r}; drop one of them, or "
            "change device_column to store that column as a field"
        )
    else:
        only = check_label("device", device, "device_id_bytes", limits)
        ids = Labels([only], np.zeros(len(frame), np.uint8))

    shared = {} if tags is None else check_tags("tags", tags)
    for text in *shared, *shared.values():
        check_label("a tag", text, "name_bytes", limits)
    own = {
        key: to_labels(key, take(key, "it is in tag_columns"), "the tag", "name_bytes", limits)
        for key in tag_columns
    }
    if not rest:
        raise InvalidArgumentError("the frame has no column of values, only times, IDs or tags")
    limits._check("fields", "the number of fields", len(rest))
    converted = (to_column(name, series, nan_as_missing, limits) for name, series in rest.items())
    columns = [column for column in converted if column]
    if not columns:
        return None
    return Rows(times, device_messages(ids, shared, own, limits), ids.codes, columns)
