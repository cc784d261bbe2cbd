"""The public gRPC API, for what the command line cannot ask."""

import functools
import subprocess
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import grpc
from google.protobuf import descriptor_pb2, message_factory

from support.daemon import PATIENCE_SECONDS

PROTOS = Path(__file__).resolve().parents[2] / "protos"
# The member of a Column that holds each type's values.
LISTS = {
    "BOOLEAN": "booleans",
    "INT32": "int32s",
    "INT64": "int64s",
    "FLOAT": "floats",
    "DOUBLE": "doubles",
    "TEXT": "texts",
}


@functools.cache
def messages() -> dict[str, Any]:
    """The classes of its messages, by full name."""
    command = ["protoc", f"-I{PROTOS}", "-o/dev/stdout", "varve/v1/varve.proto"]
    files = descriptor_pb2.FileDescriptorSet.FromString(subprocess.check_output(command))
    return dict(message_factory.GetMessages(files.file))


def write(address: str, table: str, values: Mapping[str, int], request_id: bytes) -> None:
    """Gives each device's field `v` its value at time 0, with one attempt."""
    batch = {
        "devices": [{"id": device} for device in values],
        "device_indexes": range(len(values)),
        "times": [0] * len(values),
        "columns": [{"name": "v", "type": "FIELD_TYPE_INT64", "int64s": values.values()}],
    }
    call(address, "Write", table=table, batch=batch, request_id=request_id)


def call(address: str, method: str, **request: Any) -> list[Any]:
    """One attempt at a method that takes one message. Returns its replies."""
    sent = messages()[f"varve.v1.{method}Request"](**request)
    service = sent.DESCRIPTOR.file.services_by_name["Varve"]
    reply = messages()[service.methods_by_name[method].output_type.full_name]
    with grpc.insecure_channel(address, [("grpc.enable_http_proxy", 0)]) as channel:
        invoke = channel.unary_stream(f"/varve.v1.Varve/{method}", None, reply.FromString)
        return list(invoke(sent.SerializeToString(), timeout=PATIENCE_SECONDS))
