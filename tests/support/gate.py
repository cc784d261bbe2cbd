"""A gRPC proxy on loopback that turns some calls away, as an older or failing server would."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import grpc


class Gate(grpc.GenericRpcHandler):
    """Passes on only `allowed[method]` calls of a method, and then answers UNIMPLEMENTED."""

    def __init__(self, target: str, **allowed: int) -> None:
        self._allowed = allowed
        self._channel = grpc.insecure_channel(target, [("grpc.enable_http_proxy", 0)])
        self._server = grpc.server(ThreadPoolExecutor(4), [self])
        self.address = f"127.0.0.1:{self._server.add_insecure_port('127.0.0.1:0')}"

    def __enter__(self) -> "Gate":
        self._server.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._server.stop(None).wait()
        self._channel.close()

    def service(self, details: grpc.HandlerCallDetails) -> grpc.RpcMethodHandler | None:
        name = details.method.rpartition("/")[2]
        if name in self._allowed:
            self._allowed[name] -= 1
            if self._allowed[name] < 0:
                return None

        def forward(requests: Iterator[bytes], context: grpc.ServicerContext) -> Iterator[bytes]:
            try:
                yield from self._channel.stream_stream(details.method)(requests)
            except grpc.RpcError as error:
                context.abort(error.code(), error.details())

        return grpc.stream_stream_rpc_method_handler(forward)
