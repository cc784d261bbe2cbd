"""Cuts checked rows into requests, and sends them in order."""

import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd

from varve import _calls
from varve._columns import Column
from varve._errors import ExpiredPointsWarning, InvalidArgumentError, Outcome, VarveError
from varve._frame import Rows
from varve._packed import LAYOUTS, MAX_VARINT_BYTES, Array, pack_varints
from varve._proto import Message, pb
from varve._tables import FieldType
from varve._transport import Transport

_EXPIRED = pb.Refusal.REASON_EXPIRED


def send_rows(transport: Transport, database: str, table: str, rows: Rows, batch_bytes: int) -> int:
    """Returns the number of points stored. One request waits for another, so the later row wins."""
    points = expired = 0
    refused: list[int] = []
    first_cause = ""
    try:
        for start, request in _requests(database, table, rows, batch_bytes):
            reply = _send(transport, request, start, points)
            points += reply.points - sum(refusal.points for refusal in reply.refusals)
            expired += reply.expired_points
            for refusal in reply.refusals:
                if refusal.reason != _EXPIRED:
                    refused.extend(start + row for row in refusal.rows)
                    first_cause = first_cause or f"{refusal.names}: {refusal.cause}"
        if refused:
            failure = InvalidArgumentError(
                f"partial write: points stored: {points}, rows refused: {len(refused)}; "
                + first_cause
            )
            failure.outcome = Outcome.PARTLY_WRITTEN if points else Outcome.NOT_WRITTEN
            raise failure
    except VarveError as error:
        error.refused_rows = sorted(refused)
        error.rows_written = min(refused, default=error.rows_written)
        raise
    finally:
        if expired:
            warning = ExpiredPointsWarning(
                f"points older than the retention of table {table!r} were not stored: {expired}"
            )
            warning.points = expired
            warnings.warn(warning, stacklevel=3)
    return points


def _requests(
    database: str, table: str, rows: Rows, batch_bytes: int
) -> Iterator[tuple[int, Message]]:
    """Each request, after the frame's row that it starts with."""
    for start, end, devices, device_indexes in _cut(rows, batch_bytes):
        request = pb.WriteRequest(database=database, table=table, report_refusals=True)
        batch = request.batch
        batch.devices.extend(map(rows.devices.__getitem__, devices.tolist()))
        if len(devices) > 1:
            batch.device_indexes.append(pack_varints(device_indexes))
        batch.times.append(rows.times[start:end].tobytes())
        for column in rows.columns:
            _add_column(batch, column, start, end)
        if batch.columns:
            yield start, request


def _send(transport: Transport, request: Message, start: int, points_before: int) -> Message:
    try:
        return _calls.write(transport, "Write", request)
    except VarveError as error:
        error.rows_written = start
        if points_before and error.outcome is Outcome.NOT_WRITTEN:
            error.outcome = Outcome.PARTLY_WRITTEN
        if start:
            error._at(f"in the request whose row 0 is the frame's row {start}")
        raise


def _cut(rows: Rows, batch_bytes: int) -> Iterator[tuple[int, int, Array, Array]]:
    """Ranges of rows, with their devices and each row's position among those.

    A range's values take at most `batch_bytes`, and so do its devices, unless it is one row.
    """
    totals = np.cumsum(_row_bytes(rows))
    device_bytes = np.array([device.ByteSize() + MAX_VARINT_BYTES for device in rows.devices])
    start = 0
    while start < len(totals):
        before = totals[start - 1] if start else 0
        end = max(int(totals.searchsorted(before + batch_bytes, "right")), start + 1)
        # Devices are numbered in the order of their first rows.
        indexes, devices = pd.factorize(rows.device_of_row[start:end])
        fitting = max(int(np.cumsum(device_bytes[devices]).searchsorted(batch_bytes, "right")), 1)
        if fitting < len(devices):
            end = start + int((indexes == fitting).argmax())
        yield start, end, devices[:fitting], indexes[: end - start]
        start = end


def _row_bytes(rows: Rows) -> Array:
    """No less than each row takes in a request."""
    sizes = np.zeros(len(rows.times), np.int64)
    in_every_row = rows.times.itemsize + MAX_VARINT_BYTES
    for column in rows.columns:
        texts = column.text_bytes
        each = column.values.itemsize if texts is None else texts + MAX_VARINT_BYTES
        if column.rows is not None:
            sizes[column.rows] += each + MAX_VARINT_BYTES
        elif texts is not None:
            sizes += each
        else:
            in_every_row += column.values.itemsize
    return sizes + in_every_row


def _add_column(batch: Message, column: Column, start: int, end: int) -> None:
    first, last = (start, end) if column.rows is None else column.rows.searchsorted([start, end])
    if first == last:
        return
    message = batch.columns.add(name=column.name, type=column.type.value)
    if column.rows is not None and last - first < end - start:
        message.rows.append(pack_varints(column.rows[first:last] - start))
    values = column.values[first:last]
    if column.type is FieldType.TEXT:
        message.texts.extend(values.tolist())
    else:
        getattr(message, LAYOUTS[column.type].member).append(values.tobytes())
