"""A gRPC client that knows of Varve only what the server's reflection service tells it."""

import subprocess
import tempfile
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

import grpc
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

from support.api import LISTS
from support.command import TIMEOUT_SECONDS

REFLECT = "grpc.reflection.v1alpha.ServerReflection.ServerReflectionInfo"
VARVE = "varve.v1.Varve"


@cache
def standard_files() -> list[bytes]:
    """The descriptors of gRPC's own health and reflection services."""
    protos = ["grpc/health/v1/health.proto", "grpc/reflection/v1alpha/reflection.proto"]
    with tempfile.TemporaryDirectory() as directory:
        out = Path(directory, "set")
        subprocess.run(["protoc", "-I/usr/share/grpc-proto", f"-o{out}", *protos], check=True)
        files = descriptor_pb2.FileDescriptorSet.FromString(out.read_bytes()).file
    return [file.SerializeToString() for file in files]


def column(name: str, type_name: str, values: Iterable[Any], **more: Any) -> dict[str, Any]:
    """A Column message, as a dict."""
    return {"name": name, "type": f"FIELD_TYPE_{type_name}", LISTS[type_name]: values, **more}


def values_of(message: Any) -> list[Any]:
    """The values of a Column message, whatever its type."""
    return [value for member in LISTS.values() for value in getattr(message, member)]


class Api:
    """Requests are dicts. Replies are messages, or for a streaming method an iterator of them."""

    def __init__(self, address: str) -> None:
        self.channel = grpc.insecure_channel(address, [("grpc.enable_http_proxy", 0)])
        self._pool = descriptor_pool.DescriptorPool()
        self._factory = message_factory.MessageFactory(self._pool)
        for file in standard_files():
            self._pool.AddSerializedFile(file)
        reply = next(self.call(REFLECT, [{"file_containing_symbol": VARVE}]))
        for file in reply.file_descriptor_response.file_descriptor_proto:
            self._pool.AddSerializedFile(file)

    def call(self, method: str, request: Any) -> Any:
        """Calls a method by its full name, or one of Varve's by its last."""
        service, _, name = method.rpartition(".")
        described = self._pool.FindServiceByName(service or VARVE)
        signature = descriptor_pb2.ServiceDescriptorProto()
        described.CopyToProto(signature)
        found = described.methods_by_name[name]
        streams = signature.method[found.index]
        shape = "_".join(
            "stream" if streaming else "unary"
            for streaming in (streams.client_streaming, streams.server_streaming)
        )
        make = self._factory.GetPrototype(found.input_type)
        invoke = getattr(self.channel, shape)(
            f"/{described.full_name}/{name}",
            request_serializer=make.SerializeToString,
            response_deserializer=self._factory.GetPrototype(found.output_type).FromString,
        )
        sent = (make(**each) for each in request) if streams.client_streaming else make(**request)
        return invoke(sent, timeout=TIMEOUT_SECONDS)

    def write(
        self, table: str, times: Iterable[int], *columns: dict[str, Any], device: str = "d"
    ) -> None:
        """Writes rows of one device."""
        batch = {"devices": [{"id": device}], "times": times, "columns": columns}
        self.call("Write", {"table": table, "batch": batch})

    def query(self, table: str, **request: Any) -> dict[str, list[Any]]:
        """The values of each column of the result."""
        result: dict[str, list[Any]] = {}
        for reply in self.call("Query", {"table": table, **request}):
            for each in reply.batch.columns:
                result.setdefault(each.name, []).extend(values_of(each))
        return result

    def aggregate(self, table: str, *functions: str, **request: Any) -> dict[str, list[Any]]:
        """As query(), for functions such as "max"."""
        names = [f"FUNCTION_{function.upper()}" for function in functions]
        return self.query(table, aggregation={"functions": names}, **request)

    def refusal(self, method: str, request: Any) -> grpc.RpcError:
        """The error of a call that must fail."""
        try:
            reply = self.call(method, request)
            if isinstance(reply, Iterable):
                list(reply)
        except grpc.RpcError as error:
            return error
        raise AssertionError(f"{method} took {request!s:.300}")
