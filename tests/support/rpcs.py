"""Calls to whichever methods the protos declare, with requests that are all but empty."""

import contextlib
import functools
import subprocess
from dataclasses import dataclass
from typing import Any

import grpc
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

from support.api import PROTOS
from support.certificates import Authority, Identity
from support.daemon import PATIENCE_SECONDS


@dataclass(frozen=True)
class Rpc:
    service: str
    name: str
    request: Any

    @property
    def names_database(self) -> bool:
        return "database" in self.request.DESCRIPTOR.fields_by_name

    def start(self, channel: grpc.Channel, requests: Any, token: str = "") -> Any:
        """The call, as an iterator of unparsed replies."""
        invoke = channel.stream_stream(
            f"/{self.service}/{self.name}", self.request.SerializeToString
        )
        metadata = [("authorization", f"Bearer {token}")] if token else []
        return invoke(requests, metadata=metadata, timeout=PATIENCE_SECONDS)

    def attempt(self, channel: grpc.Channel, token: str = "", **fields: Any) -> Any:
        """Sends one request, and returns the call once it has ended."""
        call = self.start(channel, iter([self.request(**fields)]), token)
        with contextlib.suppress(grpc.RpcError):
            list(call)
        return call


@functools.cache
def rpcs(package: str) -> dict[str, Rpc]:
    """Every method of every service of the package, by name."""
    protos = [path.relative_to(PROTOS) for path in PROTOS.glob("varve/**/*.proto")]
    command = ["protoc", f"-I{PROTOS}", "--include_imports", "-o/dev/stdout", *protos]
    files = descriptor_pb2.FileDescriptorSet.FromString(subprocess.check_output(command)).file
    assert {file.package for file in files} == {"varve.v1", "varve.node.v1"}, "walk the new one too"
    pool = descriptor_pool.DescriptorPool()
    for file in files:
        pool.Add(file)
    make = message_factory.MessageFactory(pool).GetPrototype
    return {
        method.name: Rpc(
            f"{package}.{service.name}",
            method.name,
            make(pool.FindMessageTypeByName(method.input_type[1:])),
        )
        for file in files
        if file.package == package
        for service in file.service
        for method in service.method
    }


def connect(
    address: str, authority: Authority | None = None, identity: Identity | None = None
) -> grpc.Channel:
    """A channel with a connection of its own. It uses TLS if there is an authority to trust."""
    options = [("grpc.enable_http_proxy", 0), ("grpc.use_local_subchannel_pool", 1)]
    if authority is None:
        return grpc.insecure_channel(address, options)
    pair = [identity.key.read_bytes(), identity.cert.read_bytes()] if identity else []
    credentials = grpc.ssl_channel_credentials(authority.cert.read_bytes(), *pair)
    return grpc.secure_channel(address, credentials, options)
