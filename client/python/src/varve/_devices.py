"""Finds the devices of a DataFrame's rows, and their tags."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from varve._checks import check_name
from varve._columns import Series, place
from varve._errors import InvalidArgumentError
from varve._options import Limits
from varve._packed import Array
from varve._proto import Message, pb
from varve._tables import tag_messages


@dataclass
class Labels:
    """A column of strings: the distinct ones, and each row's position among them or else -1."""

    texts: list[str]
    codes: Array


def check_label(what: str, value: object, limit: str, limits: Limits) -> str:
    """Checks a device ID or a name, as `limit` says."""
    text = check_name(what, value, may_be_empty=limit == "device_id_bytes")
    limits._check(limit, f"{what}'s size", len(text.encode()))
    return text


def to_labels(name: str, series: Series, what: str, limit: str, limits: Limits) -> Labels:
    try:
        codes, distinct = pd.factorize(series)
    except (TypeError, UnicodeError):
        codes, distinct = np.where(series.isna(), -1, np.arange(len(series))), pd.Index(series)
    values = np.asarray(distinct, object)
    if series.dtype == object or getattr(series.dtype, "storage", None) == "python":
        # pandas compares such strings only up to a NUL, which would hide a bad one in a good one.
        rows = np.flatnonzero(codes >= 0)
        hidden = rows[values[codes[rows]] != np.asarray(series.array)[rows]]
        if len(hidden):
            for row in int((codes == codes[hidden[0]]).argmax()), int(hidden[0]):
                check_label(f"{place(name, row)}: {what}", series.iloc[row], limit, limits)
    for code, value in enumerate(values):
        try:
            check_label(what, value, limit, limits)
        except InvalidArgumentError as error:
            if (rows_with_it := codes == code).any():
                raise error._at(place(name, rows_with_it.argmax())) from None
    return Labels(values.tolist(), codes)


def device_messages(
    ids: Labels, tags: Mapping[str, str], tag_columns: Mapping[str, Labels], limits: Limits
) -> list[Message]:
    """Each device has `tags`, and those of its last row that has any."""
    limits._check("tags", "the number of tags", len({*tags, *tag_columns}))
    if not tag_columns:
        shared = tag_messages(tags)
        return [pb.Device(id=each, tags=shared) for each in ids.texts]
    tagged = np.zeros(len(ids.codes), bool)
    for column in tag_columns.values():
        tagged |= column.codes >= 0
    rows = np.flatnonzero(tagged)
    last_rows = np.full(len(ids.texts), -1)
    np.maximum.at(last_rows, ids.codes[rows], rows)
    devices = []
    for each, row in zip(ids.texts, last_rows.tolist(), strict=True):
        own = dict(tags)
        for key, column in tag_columns.items():
            if row >= 0 and (code := column.codes[row]) >= 0:
                own[key] = column.texts[code]
        devices.append(pb.Device(id=each, tags=tag_messages(own)))
    return devices
