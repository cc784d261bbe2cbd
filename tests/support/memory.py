"""What real processes use, and loads that press on their memory."""

import base64
import os
import random
import re
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

import grpc

from support import web
from support.api import messages
from support.daemon import PATIENCE_SECONDS, wait_until

T = TypeVar("T")
MIB = 1 << 20
# By how much resident memory may pass --memory-limit, as docs/memory.md states.
OVERHEAD_BYTES = 96 * MIB
FULL_SIZE = bool(os.environ.get("VARVE_FULL_SIZE"))
RETRYABLE = (grpc.StatusCode.RESOURCE_EXHAUSTED, grpc.StatusCode.UNAVAILABLE)


def check_peaks(limit: int, what: str, *pids: int) -> None:
    """Prints the processes' peak resident memory, and checks it against the limit."""
    # AddressSanitizer's own memory hides the server's.
    if b"libasan" in Path(f"/proc/{pids[0]}/maps").read_bytes():
        return
    statuses = [Path(f"/proc/{pid}/status").read_text() for pid in pids]
    peaks = [int(re.findall(r"VmHWM:\s+(\d+) kB", status)[0]) << 10 for status in statuses]
    print(f"{what}: peaks of {[peak // MIB for peak in peaks]} MiB, limit {limit // MIB} MiB")
    assert max(peaks) <= limit + OVERHEAD_BYTES


def metric(http_address: str, series: str) -> float:
    """The sum of the series that match a regular expression."""
    text = web.request(http_address, "/metrics").text
    return sum(map(float, re.findall(rf"^{series}(?:{{.*}})? (\S+)$", text, re.MULTILINE)))


def noise(size: int, seed: int = 0) -> str:
    """Text that does not compress."""
    return base64.b64encode(random.Random(seed).randbytes(size * 3 // 4)).decode()


def at_once(threads: int, work: Callable[[Any], T], items: Iterable[Any]) -> list[T]:
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, items))


def post(http_address: str, lines: str) -> None:
    """Sends line protocol until it is stored."""

    def attempt() -> bool:
        try:
            reply = web.request(http_address, "/write", lines)
        except ConnectionError:
            # A refusal can come while the body is still being sent.
            return False
        assert reply.status in (204, 503), reply.text
        return reply.status == 204

    wait_until(attempt, "the lines are stored")


def write_request(table: str, device: str, times: Iterable[int], *columns: dict[str, Any]) -> bytes:
    batch = {"devices": [{"id": device}], "times": times, "columns": columns}
    return messages()["varve.v1.WriteRequest"](table=table, batch=batch).SerializeToString()


class Client:
    """A gRPC connection of its own, which takes in little that has not been asked for."""

    def __init__(self, address: str) -> None:
        options = ["grpc.enable_http_proxy", "grpc.http2.bdp_probe"]
        own = ("grpc.use_local_subchannel_pool", 1)
        self.channel = grpc.insecure_channel(address, [own, *((name, 0) for name in options)])

    def try_write(self, request: bytes, *, stream: bool = False) -> bool:
        """False if it may be sent again."""
        try:
            if stream:
                call = self.channel.stream_stream("/varve.v1.Varve/WriteStream")
                list(call(iter([request]), timeout=PATIENCE_SECONDS))
            else:
                self.channel.unary_unary("/varve.v1.Varve/Write")(request, timeout=PATIENCE_SECONDS)
        except grpc.RpcError as error:
            if error.code() not in RETRYABLE:
                raise
            return False
        return True

    def write(self, request: bytes, *, stream: bool = False) -> None:
        wait_until(lambda: self.try_write(request, stream=stream), "the write is stored")

    def query(self, timeout: float = PATIENCE_SECONDS, **request: Any) -> Any:
        """The call, which is an iterator of replies."""
        reply = messages()["varve.v1.QueryResponse"]
        call = self.channel.unary_stream("/varve.v1.Varve/Query", None, reply.FromString)
        sent = messages()["varve.v1.QueryRequest"](**request)
        return call(sent.SerializeToString(), timeout=timeout)
