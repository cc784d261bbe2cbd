"""Retries, outcomes and failover."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import grpc
import pytest
from sdk_frames import frame, values
from sdk_servers import FixedServer, Proxy, fail, stall

import varve as sdk
from support.daemon import Ports
from support.server import Server
from varve import Client, Outcome, Retries


def test_a_retry_across_a_restart_is_applied_once(server: Server, proxy: Proxy) -> None:
    def overwrite_restart_and_lose_the_reply(context: grpc.ServicerContext) -> None:
        with Client(server.address) as other:
            other.write("t", frame(v=[2]))
        server.restart(kill=True)
        proxy.target = server.address
        fail()(context)

    proxy.target = server.address
    proxy.faults["Write"] = [overwrite_restart_and_lose_the_reply]
    with Client(proxy.address) as client:
        assert client.write("t", frame(v=[1, 1])) == 2
        assert len(proxy.requests) == 2
        assert values(client.query("t")["v"]) == [2, 1]


def test_a_retried_delete_never_counts_only_what_the_first_attempt_left(
    server: Server, proxy: Proxy
) -> None:
    def restart_and_lose_the_reply(context: grpc.ServicerContext) -> None:
        server.restart()
        proxy.target = server.address
        fail()(context)

    proxy.target = server.address
    with Client(proxy.address) as client:
        for fault, covered in (fail(), sdk.PointCount(1, 2)), (restart_and_lose_the_reply, None):
            client.write("t", frame(v=[1, 2]))
            proxy.faults["Delete"] = [fault]
            assert client.delete_and_count("t", everything=True).covered == covered


def test_a_retried_delete_or_drop_spares_what_came_after_it(
    client: Client, proxy: Proxy, database: str
) -> None:
    def write_and_lose_the_reply(context: grpc.ServicerContext) -> None:
        client.write("t", frame(v=[2]))
        fail()(context)

    proxy.faults = {name: [write_and_lose_the_reply] for name in ("Delete", "DropTable")}
    proxy.faults["CreateTable"] = [fail()]
    with Client(proxy.address, database=database) as retrying:
        retrying.create_table("t")
        retrying.delete("t", everything=True)
        assert values(client.query("t")["v"]) == [2]
        retrying.drop_table("t")
        assert values(client.query("t")["v"]) == [2]
    assert not any(proxy.faults.values())


@pytest.mark.parametrize(
    ("first", "last", "outcome"),
    [
        ("not-written", "not-written", Outcome.NOT_WRITTEN),
        ("partly-written", "not-written", Outcome.PARTLY_WRITTEN),
        ("partly-written", None, Outcome.UNKNOWN),
        (None, "not-written", Outcome.UNKNOWN),
    ],
)
def test_an_outcome_covers_every_attempt(
    proxy: Proxy, database: str, first: str | None, last: str | None, outcome: Outcome
) -> None:
    proxy.faults["Write"] = [fail("RESOURCE_EXHAUSTED", first), fail("DATA_LOSS", last)]
    with (
        Client(proxy.address, database=database) as client,
        pytest.raises(sdk.DataLossError) as caught,
    ):
        client.write("t", frame(v=[1]))
    assert caught.value.outcome is outcome


def test_calls_move_to_the_next_address_and_stay(
    shared: Server, proxy: Proxy, database: str
) -> None:
    proxy.faults["Write"] = [fail()]
    with closing(Ports()) as ports:
        with Client([ports.reserve(), proxy.address, shared.address], database=database) as client:
            client.write("t", frame(v=[1]))
            assert len(client.query("t")) == 1
        assert len(proxy.requests) == 1


def test_a_client_that_never_connected_gives_up_early() -> None:
    retries = Retries(connect_timeout=0.2, deadline=float("inf"))
    with closing(Ports()) as ports, pytest.raises(sdk.UnreachableError) as caught:
        Client(ports.reserve(), retries=retries).write("t", frame(v=[1]))
    assert caught.value.outcome is Outcome.NOT_WRITTEN


def test_a_write_waits_for_a_server_until_its_deadline(fixed: FixedServer) -> None:
    with (
        Client(fixed.address) as patient,
        Client(fixed.address, retries=Retries(deadline=0.3)) as hasty,
        ThreadPoolExecutor() as pool,
    ):
        assert patient.list_tables() == hasty.list_tables()
        fixed.kill()
        waiting = pool.submit(patient.write, "t", frame(v=[1]))
        with pytest.raises(sdk.UnavailableError, match=fixed.address):
            hasty.write("t", frame(v=[2]))
        fixed.start()
        assert waiting.result() == 1
        patient.flush(seal=True)
        assert values(patient.query("t")["v"]) == [1]


def test_a_query_is_retried_only_before_its_first_rows(proxy: Proxy, database: str) -> None:
    with Client(proxy.address, database=database) as client:
        client.write("t", frame(v=range(100_000)))
        proxy.faults["Query"] = [fail(), None, fail()]
        parts = client.stream("t")
        assert next(parts)["v"][0] == 0
        with pytest.raises(sdk.UnavailableError, match="broke off"):
            next(parts)


def test_a_query_ends_at_its_timeout(proxy: Proxy, database: str) -> None:
    with Client(proxy.address, database=database) as client:
        client.write("t", frame(v=[1]))
        proxy.faults["Query"] = [stall]
        with pytest.raises(sdk.DeadlineExceededError, match="within its timeout"):
            client.query("t", timeout=0.2)
