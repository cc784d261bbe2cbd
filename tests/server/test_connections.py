"""The bounds on connections, calls and slow clients."""

import socket
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import grpc
import pytest

from support import web
from support.certificates import Authority
from support.daemon import PATIENCE_SECONDS, wait_until
from support.rpcs import connect, rpcs
from support.server import Server

StartServer = Callable[..., Server]
STATUS, SUBSCRIBE = rpcs("varve.v1")["GetStatus"], rpcs("varve.v1")["Subscribe"]


def dial(address: str) -> socket.socket:
    host, port = address.split(":")
    return socket.create_connection((host, int(port)), PATIENCE_SECONDS)


def await_close(connection: socket.socket) -> None:
    """Raises TimeoutError if the server keeps it open."""
    with connection:
        while connection.recv(4096):
            pass


def subscribe(channel: grpc.Channel) -> Any:
    return SUBSCRIBE.start(channel, iter([SUBSCRIBE.request(table="m")]))


def test_grpc_connections_past_the_limit_are_closed(start_server: StartServer) -> None:
    server = start_server("--max-connections", "2", "--stall-timeout", "1h")
    with dial(server.address), dial(server.address) as second:
        await_close(dial(server.address))
        metrics = server.get("/metrics").text
        assert 'varve_connections{port="grpc"} 2' in metrics
        assert 'varve_connections_dropped_total{port="grpc"} 1' in metrics
        second.close()
        wait_until(lambda: server.run("status", status=None).status == 0, "there is room again")


def test_silent_connections_are_closed(start_server: StartServer) -> None:
    server = start_server("--stall-timeout", "200ms", "--http-idle-timeout", "200ms")
    for connection in dial(server.address), dial(server.http_address):
        await_close(connection)


def test_an_idle_grpc_connection_is_closed_and_its_client_carries_on(
    start_server: StartServer,
) -> None:
    server = start_server("--idle-timeout", "1s")
    with connect(server.address) as channel:
        # Has the client look at its socket between calls.
        channel.subscribe(lambda state: None)
        assert STATUS.attempt(channel).code() == grpc.StatusCode.OK
        none = 'varve_connections{port="grpc"} 0'
        wait_until(lambda: none in server.get("/metrics").text, "the connection is closed")
        assert STATUS.attempt(channel).code() == grpc.StatusCode.OK


def test_calls_past_the_limit_are_refused(start_server: StartServer) -> None:
    server = start_server("--max-calls", "2")
    with connect(server.address) as channel:
        feeds = []
        for _ in range(2):
            feeds.append(subscribe(channel))
            next(feeds[-1])
        assert STATUS.attempt(channel).code() == grpc.StatusCode.RESOURCE_EXHAUSTED
        feeds[0].cancel()
        wait_until(lambda: STATUS.attempt(channel).code() == grpc.StatusCode.OK, "a call has room")


def test_streams_past_the_limit_wait_for_their_connection(start_server: StartServer) -> None:
    server = start_server("--max-streams", "1")
    with connect(server.address) as channel:
        first = subscribe(channel)
        next(first)
        waiting = channel.unary_unary("/varve.v1.Varve/GetStatus").future(b"")
        next(first)
        assert not waiting.done()
        first.cancel()
        assert waiting.result(PATIENCE_SECONDS)


PATIENT = ["--http-idle-timeout", "1h", "--http-stall-timeout", "1h"]


def test_an_idle_http_client_makes_way_for_a_write(start_server: StartServer) -> None:
    server = start_server("--http-max-connections", "1", *PATIENT)
    silent = dial(server.http_address)
    assert server.post("/write", "m v=1").status == 204
    await_close(silent)


@pytest.mark.parametrize("secure", [False, True], ids=["plain", "tls"])
def test_probes_are_answered_whatever_other_clients_do(
    start_server: StartServer, tmp_path: Path, secure: bool
) -> None:
    authority = Authority(tmp_path / "ca")
    server = start_server(*PATIENT, *(authority.issue("server").flags() if secure else []))
    tls = authority.context() if secure else None
    with ExitStack() as held:
        # These take every place, and never finish.
        for _ in range(140):
            upload = held.enter_context(dial(server.http_address))
            if tls:
                upload = held.enter_context(tls.wrap_socket(upload, server_hostname="127.0.0.1"))
            upload.sendall(b"POST /write HTTP/1.1\r\nContent-Length: 9\r\n\r\nm")
        for i in range(400):
            # Half are silent, and half stop within a handshake or a request's head.
            stalled = held.enter_context(dial(server.http_address))
            stalled.sendall((b"\x16" if tls else b"G") * (i % 2))
        for path in "/healthz", "/readyz", "/metrics":
            assert web.request(server.http_address, path, tls=tls).status == 200
        reply = web.request(server.http_address, "/write", "m v=1", tls=tls)
        assert (reply.status, reply.headers["retry-after"]) == (503, "1")
        assert "--http-max-connections" in reply.text
    wait_until(
        lambda: web.request(server.http_address, "/write", "m v=1", tls=tls).status == 204,
        "there is a place for a write again",
    )
