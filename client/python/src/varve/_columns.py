"""Turns the columns of a DataFrame into checked arrays. Rows are counted from 0."""

import operator
from dataclasses import dataclass
from itertools import repeat
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from varve._checks import check_text, shown
from varve._errors import InvalidArgumentError
from varve._options import Limits
from varve._packed import LAYOUTS, Array
from varve._tables import FieldType
from varve._times import INT64_MAX, NANOSECONDS, TIME_RANGE

Series: TypeAlias = "pd.Series[Any]"

_OBJECT_TYPES: dict[FieldType, tuple[type, ...]] = {
    FieldType.TEXT: (str,),
    FieldType.BOOLEAN: (bool, np.bool_),
    FieldType.INT64: (int, np.integer),
    FieldType.DOUBLE: (float, np.float32, np.float16),
}


@dataclass
class Column:
    """The values that one field has in a frame."""

    name: str
    type: FieldType
    values: Array
    rows: Array | None
    """The row of each value, or None if every row has one."""
    text_bytes: Array | None = None

    def place(self, index: int) -> str:
        return place(self.name, index if self.rows is None else self.rows[index])


def place(column: str, row: Any) -> str:
    return f"column {column!r}, row {row}"


def to_times(name: str, series: Series, unit: str, zone: str) -> Array:
    """Nanoseconds. `unit` is that of integers, and `zone` that of times without one."""
    if series.dtype.kind not in "Miu":
        raise InvalidArgumentError(
            f"column {name!r} has the dtype {series.dtype}, but times must be datetimes or "
            "integers; convert it with pandas.to_datetime"
        )
    if (missing := series.isna().to_numpy()).any():
        raise InvalidArgumentError(f"{place(name, missing.argmax())}: the time is missing")
    if series.dtype.kind == "M":
        times = pd.DatetimeIndex(series)
        if times.tz is None and zone != "UTC":
            times = times.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
            if times.hasnans:
                row = int(times.isna().argmax())
                raise InvalidArgumentError(
                    f"{place(name, row)}: the clocks of {zone} skip or repeat {series.iloc[row]}; "
                    "give the column a zone with tz_localize"
                )
        unit = times.unit
        counts = times.to_numpy(f"M8[{unit}]").view(np.int64)
    else:
        counts = series.to_numpy(np.uint64 if series.dtype.kind == "u" else np.int64)
    most = INT64_MAX // NANOSECONDS[unit]
    if int(counts.max()) > most or int(counts.min()) < -most:
        row = int(((counts > most) | (counts < -most)).argmax())
        raise InvalidArgumentError(
            f"{place(name, row)}: the time {counts[row]} {unit} after 1970 is outside {TIME_RANGE}"
        )
    counts = counts.astype("<i8", copy=False)
    return counts if unit == "ns" else counts * NANOSECONDS[unit]


def to_column(name: str, series: Series, nan_as_missing: bool, limits: Limits) -> Column | None:
    """None if the column has no values."""
    kind = _type_of(series.dtype)
    if kind is None and series.dtype.kind not in "OU":
        raise InvalidArgumentError(
            f"column {name!r} has the dtype {series.dtype}, which no field type holds; "
            "convert it to booleans, numbers or text"
        )
    if kind is not None and isinstance(series.dtype, np.dtype):
        column = Column(name, kind, series.to_numpy(), None)
    else:
        absent = series.isna().to_numpy()
        if absent.all() and series.dtype != object:
            return None
        rows = np.flatnonzero(~absent) if absent.any() else None
        values = np.asarray(series.array if rows is None else series.array[rows])
        if kind is not None:
            column = Column(name, kind, values, rows)
        else:
            column = _from_objects(name, series, values, rows)

    if column.type is FieldType.TEXT:
        _measure_texts(column, limits)
    elif column.type is FieldType.INT64 and column.values.dtype.kind in "uO":
        _check_int64(column)
    column.values = column.values.astype(LAYOUTS[column.type].dtype, copy=False)
    if nan_as_missing and column.values.dtype.kind == "f":
        kept = np.flatnonzero(~np.isnan(column.values))
        if len(kept) < len(column.values):
            column.values = column.values[kept]
            column.rows = kept if column.rows is None else column.rows[kept]
    return column if len(column.values) else None


def _type_of(dtype: Any) -> FieldType | None:
    if isinstance(dtype, pd.CategoricalDtype):
        return _type_of(dtype.categories.dtype)
    if isinstance(dtype, pd.SparseDtype):
        return _type_of(dtype.subtype)
    if dtype.kind == "b":
        return FieldType.BOOLEAN
    if dtype.kind in "iu":
        return FieldType.INT32 if (dtype.kind, dtype.itemsize) == ("i", 4) else FieldType.INT64
    if dtype.kind == "f" and dtype.itemsize <= 8:
        return FieldType.DOUBLE if dtype.itemsize == 8 else FieldType.FLOAT
    return None


def _are(values: Array, types: tuple[type, ...]) -> Array:
    return np.fromiter(map(isinstance, values, repeat(types)), bool, len(values))


def _from_objects(name: str, series: Series, values: Array, rows: Array | None) -> Column:
    """The first value decides the type. NaN is a value only among floats."""
    column = Column(name, FieldType.DOUBLE, values.astype(object, copy=False), rows)
    if len(values):
        first = column.values[0]
        kind = next((k for k, types in _OBJECT_TYPES.items() if isinstance(first, types)), None)
        if kind is None:
            raise InvalidArgumentError(
                f"{column.place(0)}: {shown(first)} is not a boolean, an int, a float or a str"
            )
        column.type = kind
        fits = _are(column.values, _OBJECT_TYPES[kind])
        if kind is FieldType.INT64:
            fits &= ~_are(column.values, (bool, np.timedelta64))
        if not fits.all():
            odd = int(fits.argmin())
            raise InvalidArgumentError(
                f"{column.place(odd)}: {shown(column.values[odd])} differs in type from the "
                f"column's first value, {shown(first)}"
            )
    if column.type is FieldType.DOUBLE and rows is not None and series.dtype == object:
        objects = series.to_numpy()
        column.rows = np.flatnonzero(_are(objects, _OBJECT_TYPES[FieldType.DOUBLE]))
        column.values = objects[column.rows]
    return column


def _check_int64(column: Column) -> None:
    values = column.values
    outside = values > (np.uint64(INT64_MAX) if values.dtype.kind == "u" else INT64_MAX)
    if values.dtype.kind == "O":
        outside |= values < -INT64_MAX - 1
    if outside.any():
        index = int(outside.argmax())
        raise InvalidArgumentError(f"{column.place(index)}: {values[index]} does not fit in int64")


def _measure_texts(column: Column, limits: Limits) -> None:
    texts = iter(column.values.tolist())
    try:
        sizes = np.fromiter(map(len, map(str.encode, texts)), np.int64, len(column.values))
    except UnicodeEncodeError:
        index = len(column.values) - operator.length_hint(texts) - 1
        check_text(f"{column.place(index)}: the text", column.values[index])
        raise
    longest = int(sizes.argmax())
    limits._check("text_bytes", f"{column.place(longest)}: the text's size", int(sizes[longest]))
    column.text_bytes = sizes
