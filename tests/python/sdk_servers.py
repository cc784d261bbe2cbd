"""Servers that fail on cue."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import grpc

from support.daemon import Daemon, Ports
from support.server import READY


class FixedServer(Daemon):
    """A `varve serve` that keeps its address across restarts."""

    def __init__(self, executable: Path, directory: Path) -> None:
        super().__init__("server", directory)
        self._ports = Ports()
        self.address = self._ports.reserve()
        listen = ["--listen", self.address, "--http-listen", "127.0.0.1:0"]
        self._command = [executable, "serve", "--data-dir", directory / "data", *listen]

    def start(self) -> None:
        self.spawn(self._command)
        self.wait_until(lambda: READY.search(self.log()), "is ready")

    def close(self) -> None:
        self.kill()
        self._ports.close()


Fault = Callable[[grpc.ServicerContext], None]


def fail(code: str = "UNAVAILABLE", outcome: str | None = None) -> Fault:
    def abort(context: grpc.ServicerContext) -> None:
        if outcome:
            context.set_trailing_metadata([("varve-write-outcome", outcome)])
        context.abort(grpc.StatusCode[code], "planted")

    return abort


def stall(context: grpc.ServicerContext) -> None:
    while context.is_active():
        time.sleep(0.01)


class Proxy(grpc.GenericRpcHandler):
    """Passes calls on to `target`. The next of `faults[method]` runs in place of a reply.

    None lets one reply through.
    """

    def __init__(self, target: str) -> None:
        self.target = target
        self.faults: dict[str, list[Fault | None]] = {}
        self.requests: list[bytes] = []
        self._server = grpc.server(ThreadPoolExecutor(4), [self])
        self.address = f"127.0.0.1:{self._server.add_insecure_port('127.0.0.1:0')}"
        self._server.start()

    def close(self) -> None:
        self._server.stop(None).wait()

    def service(self, details: grpc.HandlerCallDetails) -> grpc.RpcMethodHandler:
        def forward(request: bytes, context: grpc.ServicerContext) -> Iterator[bytes]:
            if details.method.startswith("/varve."):
                self.requests.append(request)
            faults = self.faults.get(details.method.rpartition("/")[2], [])
            with grpc.insecure_channel(self.target, [("grpc.enable_http_proxy", 0)]) as channel:
                try:
                    for reply in channel.unary_stream(details.method)(request):
                        if faults and (fault := faults.pop(0)):
                            fault(context)
                        yield reply
                except grpc.RpcError as error:
                    context.set_trailing_metadata(error.trailing_metadata())
                    context.abort(error.code(), error.details())

        return grpc.unary_stream_rpc_method_handler(forward)
