"""The bounds on connections, calls and slow clients."""

import socket
from collections.abc import Callable
from typing import Any

import grpc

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


def test_slow_http_clients_do_not_keep_a_probe_out(start_server: StartServer) -> None:
    patient = ["--http-idle-timeout", "1h", "--http-stall-timeout", "1h"]
    server = start_server("--http-max-connections", "2", *patient)
    silent, slow = dial(server.http_address), dial(server.http_address)
    with slow:
        slow.sendall(b"GET /healthz HTT")
        assert server.get("/readyz").status == 200
        await_close(silent)
