"""Calls to one coordinator, in the terms of a history. Each is a single attempt."""

import functools
import subprocess
from collections.abc import Iterable, Iterator
from typing import Any

import grpc
from google.protobuf import descriptor_pb2, message_factory

from chaos.history import GARBLED, Change, Point, Selection, Values, lot_of
from chaos.programs import ROOT

TABLE = "chaos"
# A message of varve.proto.
Message = Any


@functools.cache
def _message_types() -> dict[str, Any]:
    command = ["protoc", f"-I{ROOT / 'protos'}", "-o/dev/stdout", "varve/v1/varve.proto"]
    files = descriptor_pb2.FileDescriptorSet.FromString(subprocess.check_output(command))
    return dict(message_factory.GetMessages(files.file))


def was_refused(error: grpc.RpcError) -> bool:
    return ("varve-write-outcome", "not-written") in (error.trailing_metadata() or ())


def _note(point: Point, value: int) -> str:
    """A second field, by which a value that was altered or moved to another point is known."""
    return f"{point}={value}"


def _rows(batch: Message) -> Iterator[tuple[Point, int]]:
    devices = [device.id for device in batch.devices]
    indexes = batch.device_indexes or [0] * len(batch.times)
    fields: dict[str, dict[int, Any]] = {"value": {}, "note": {}}
    for column in batch.columns:
        cells = column.int64s or column.texts
        fields[column.name] = dict(zip(column.rows or range(len(cells)), cells, strict=True))
    for row, (index, time) in enumerate(zip(indexes, batch.times, strict=True)):
        point, value = Point(devices[index], time), fields["value"].get(row, GARBLED)
        yield point, value if fields["note"].get(row) == _note(point, value) else GARBLED


def _values(batches: Iterable[Message]) -> Values:
    values: Values = {}
    for batch in batches:
        for point, value in _rows(batch):
            values[point] = GARBLED if point in values else value
    return values


def _selector(selection: Selection) -> dict[str, Any]:
    tags = [] if selection.lot is None else [{"key": "lot", "value": selection.lot}]
    return {
        "table": TABLE,
        "devices": {"ids": selection.devices, "tags": tags},
        "start_time": selection.since,
        "end_time": selection.until,
    }


def change_of(message: Message) -> Change:
    if message.HasField("write"):
        return Change(message.shard, message.sequence, _values([message.write]))
    deletion = message.deletion
    selection = Selection(
        tuple(deletion.devices.ids),
        next((tag.value for tag in deletion.devices.tags), None),
        deletion.start_time if deletion.HasField("start_time") else None,
        deletion.end_time if deletion.HasField("end_time") else None,
    )
    return Change(message.shard, message.sequence, deletion=selection)


class Client:
    """Thread-safe. A call that fails raises grpc.RpcError. Timeouts are in seconds."""

    def __init__(self, address: str) -> None:
        self._types = _message_types()
        options = [
            ("grpc.enable_http_proxy", 0),
            ("grpc.enable_retries", 0),
            ("grpc.initial_reconnect_backoff_ms", 100),
            ("grpc.max_reconnect_backoff_ms", 200),
            ("grpc.max_receive_message_length", -1),
        ]
        self._channel = grpc.insecure_channel(address, options)

    def call(self, method: str, reply: str, timeout: float, **request: Any) -> Message:
        return self._invoke(self._channel.unary_unary, method, reply, timeout, request)

    def status(self, timeout: float) -> Message:
        return self.call("GetStatus", "ClusterStatus", timeout)

    def write(
        self,
        points: Iterable[Point],
        value: int,
        timeout: float,
        *,
        table: str = TABLE,
        invalid: bool = False,
    ) -> None:
        """The value is also the request's ID. An invalid write has a last row that is refused."""
        rows = list(points)
        devices = sorted({point.device for point in rows})
        numbers: dict[str, Any] = {"type": "FIELD_TYPE_INT64", "int64s": [value] * len(rows)}
        if invalid:
            numbers = {"type": "FIELD_TYPE_DOUBLE", "doubles": [value] * (len(rows) - 1) + [0.5]}
        notes = [_note(point, value) for point in rows]
        batch = {
            "devices": [{"id": d, "tags": [{"key": "lot", "value": lot_of(d)}]} for d in devices],
            "device_indexes": [devices.index(point.device) for point in rows],
            "times": [point.time for point in rows],
            "columns": [
                {"name": "value", **numbers},
                {"name": "note", "type": "FIELD_TYPE_TEXT", "texts": notes},
            ],
        }
        request_id = f"{table} {value}".encode()
        self.call(
            "Write", "WriteResponse", timeout, table=table, batch=batch, request_id=request_id
        )

    def delete(self, selection: Selection, number: int, timeout: float) -> None:
        request = {**_selector(selection), "request_id": f"delete {number}".encode()}
        self.call("Delete", "DeleteResponse", timeout, **request)

    def read(self, selection: Selection, timeout: float, stale: bool = False) -> Values:
        request = {**_selector(selection), "fields": ["value", "note"], "allow_stale": stale}
        replies = self._invoke(
            self._channel.unary_stream, "Query", "QueryResponse", timeout, request
        )
        return _values(reply.batch for reply in replies)

    def subscribe(self, cursor: bytes, timeout: float, stop_at_end: bool) -> Iterable[Message]:
        request = {"table": TABLE, "cursor": cursor, "stop_at_end": stop_at_end}
        shape = self._channel.unary_stream
        return self._invoke(shape, "Subscribe", "SubscribeResponse", timeout, request)

    def close(self) -> None:
        self._channel.close()

    def _invoke(
        self, shape: Any, method: str, reply: str, timeout: float, request: dict[str, Any]
    ) -> Any:
        parse = self._types[f"varve.v1.{reply}"].FromString
        sent = self._types[f"varve.v1.{method}Request"](**request).SerializeToString()
        return shape(f"/varve.v1.Varve/{method}", response_deserializer=parse)(sent, timeout)
