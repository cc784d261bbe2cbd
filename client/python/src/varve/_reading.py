"""Turns batches from the server into DataFrames."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from varve._errors import InvalidArgumentError, VarveError
from varve._packed import LAYOUTS, Array, unpack_fixed, unpack_varints
from varve._proto import Message
from varve._tables import FieldType, tags_from


@dataclass(frozen=True)
class Shape:
    """How a frame is laid out."""

    time_column: str | None
    """None if the frame has no times."""
    key_columns: Mapping[str, str]
    """The name of the column for each of the keys of the API's ResultLayout."""
    tag_prefix: str
    zone: str
    shown_tags: Collection[str] = ()
    """The tags that `key_columns` shows, and that therefore get no second column."""
    time_fields: Collection[int] = ()
    """The positions of the batches' columns that hold times."""


class _Field:
    """One field's values, batch by batch."""

    def __init__(self, kind: FieldType) -> None:
        self._kind = kind
        self._parts: list[tuple[int, Array | None, Array]] = []

    def add(self, column: Message, start: int, count: int) -> None:
        member, dtype = LAYOUTS[self._kind]
        if self._kind is FieldType.TEXT:
            values = np.array(column.texts[:], object)
        else:
            values = unpack_fixed(getattr(column, member), dtype)
        rows = unpack_varints(column.rows) if column.rows else None
        expected = (0, count) if rows is None else (len(rows),)
        _require(len(values) in expected and column.type == self._kind.value, column.name)
        _require(rows is None or rows.max(initial=0) < count, column.name)
        self._parts.append((start, rows, values))

    def finish(self, count: int) -> Any:
        values = np.zeros(count, LAYOUTS[self._kind].dtype)
        missing = np.ones(count, bool)
        while self._parts:
            start, rows, part = self._parts.pop()
            where = slice(start, start + len(part)) if rows is None else rows + start
            values[where], missing[where] = part, False
        if self._kind is FieldType.TEXT:
            values[missing] = None
            return pd.array(values, pd.StringDtype())
        # These constructors leave NaN apart from the mask, as pd.array() does not.
        if self._kind is FieldType.BOOLEAN:
            return pd.arrays.BooleanArray(values, missing)
        if values.dtype.kind == "i":
            return pd.arrays.IntegerArray(values, missing)
        return pd.arrays.FloatingArray(values, missing)


def to_frame(batches: Iterable[Message], shape: Shape) -> pd.DataFrame:
    """One frame with the rows of all the batches."""
    count = 0
    times = [np.empty(0, np.int64)]
    codes = [np.empty(0, np.int32)]
    code_of_id: dict[str, int] = {}
    tags: dict[int, dict[str, str]] = {}
    fields: dict[str, _Field] = {}
    for batch in batches:
        times.append(unpack_fixed(batch.times, "<i8"))
        size = len(times[-1])
        own = []
        for device in batch.devices:
            own.append(code_of_id.setdefault(device.id, len(code_of_id)))
            if device.tags:
                tags[own[-1]] = tags_from(device)
        indexes = unpack_varints(batch.device_indexes)
        if not len(indexes) and len(own) == 1:
            indexes = np.zeros(size, np.intp)
        _require(len(indexes) == size and indexes.max(initial=-1) < len(own), "device_indexes")
        codes.append(np.array(own, np.int32)[indexes])
        for column in batch.columns:
            if column.name not in fields:
                fields[column.name] = _Field(FieldType(column.type))
            fields[column.name].add(column, count, size)
        count += size

    columns: dict[str, Any] = {}

    def put(name: str, values: Any) -> None:
        if name in columns:
            raise InvalidArgumentError(
                f"the result would have two columns named {name!r}; rename one with time_column, "
                "device_column or tag_prefix"
            )
        columns[name] = values

    def of_devices(key: str, missing: str | None) -> list[str | None]:
        return [tags.get(code, {}).get(key, missing) for code in range(len(code_of_id))]

    device_of_row = np.concatenate(codes)
    if shape.time_column is not None:
        put(shape.time_column, _instants(np.concatenate(times), shape.zone))
    for key, name in shape.key_columns.items():
        labels = list(code_of_id) if len(shape.key_columns) == 1 else of_devices(key, "")
        put(name, pd.Categorical(labels).take(device_of_row))
    for key in sorted({key for each in tags.values() for key in each} - {*shape.shown_tags}):
        put(shape.tag_prefix + key, pd.Categorical(of_devices(key, None)).take(device_of_row))
    for place, (name, field) in enumerate(fields.items()):
        values = field.finish(count)
        if place in shape.time_fields:
            # The least integer is NumPy's NaT, and no time that can be stored.
            values = _instants(values.to_numpy(np.int64, na_value=-(2**63)), shape.zone)
        put(name, values)
    return pd.DataFrame(columns, copy=False)


def _instants(nanoseconds: Array, zone: str) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(nanoseconds.view("M8[ns]"), tz="UTC").tz_convert(zone)


def _require(condition: Any, part: str) -> None:
    if not condition:
        error = VarveError(f"the server sent a malformed batch, at {part!r}")
        error.code = "INTERNAL"
        raise error
