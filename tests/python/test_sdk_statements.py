"""InfluxQL statements."""

import datetime as dt

import grpc
import numpy as np
import pandas as pd
import pytest
from sdk_servers import FixedServer, Proxy, fail

import varve as sdk
from varve import Client, Outcome


def fill(client: Client) -> None:
    frame = pd.DataFrame({"time": [1, 2], "device": ["a", "b"], "site": ["it's", "x"], "v": [1, 5]})
    client.write("t", frame, time_unit="s", tag_columns="site")


def test_a_statement_gives_the_usual_frames(client: Client) -> None:
    fill(client)
    statement = "SELECT v FROM t GROUP BY site"
    frame = client.run_statement(statement, tz="Asia/Tokyo", tag_prefix="tag_")
    assert frame.to_dict("list") == {
        "time": [pd.Timestamp(second, unit="s", tz="Asia/Tokyo") for second in (1, 2)],
        "tag_site": ["it's", "x"],
        "v": [1, 5],
    }
    assert frame["v"].dtype == "Int64"
    assert sum(len(part) for part in client.stream_statement(statement)) == 2
    assert client.run_statement("SHOW MEASUREMENTS")["name"].tolist() == ["t"]


def test_parameters_are_values(client: Client) -> None:
    fill(client)

    def chosen(condition: str, value: sdk.Parameter) -> list[int]:
        frame = client.run_statement(f"SELECT v FROM t WHERE {condition}", parameters={"x": value})
        return list(frame.get("v", []))

    assert chosen("site = $x", "it's") == [1]
    assert chosen("site = $x", "' OR v > 0 --") == []
    assert chosen("v > $x", np.int32(1)) == chosen("v > $x", 1.5) == [5]
    assert chosen("time < $x", dt.datetime(1970, 1, 1, 0, 0, 2, tzinfo=dt.UTC)) == [1]
    for bad in float("nan"), None, 2**63, [1]:
        with pytest.raises(sdk.InvalidArgumentError, match=r"parameters\['x'\]"):
            chosen("v > $x", bad)


def test_a_statement_without_a_result_gives_an_empty_frame(client: Client, database: str) -> None:
    fill(client)
    create = f'CREATE RETENTION POLICY kept ON "{database}" DURATION INF REPLICATION 1'
    assert client.run_statement(create).shape == (0, 0)
    with pytest.warns(sdk.QueryWarning, match="no measurement"):
        assert client.run_statement("SELECT v FROM t", retention_policy="kept").empty


def test_only_a_statement_that_reads_is_sent_again(
    client: Client, proxy: Proxy, database: str
) -> None:
    fill(client)
    with Client(proxy.address, database=database) as retrying:
        proxy.faults["RunStatement"] = [fail()]
        assert len(retrying.run_statement("/* a */ -- b\nselect v from t")) == 2
        for statement in "SELECT v into u FROM t", "-- SHOW\nDROP MEASUREMENT u":
            proxy.requests.clear()
            proxy.faults["RunStatement"] = [fail()]
            with pytest.raises(sdk.UnavailableError, match="may have taken effect") as caught:
                retrying.run_statement(statement)
            assert (caught.value.outcome, len(proxy.requests)) == (Outcome.UNKNOWN, 1)


def test_a_statement_that_reached_no_server_goes_to_the_next(
    fixed: FixedServer, proxy: Proxy, database: str
) -> None:
    with Client([fixed.address, proxy.address]) as client:
        fixed.kill()
        client.run_statement(f'CREATE DATABASE "{database}"')
    assert len(proxy.requests) == 1


def test_an_old_server_is_told_from_a_refusal(proxy: Proxy) -> None:
    def unknown_method(context: grpc.ServicerContext) -> None:
        context.abort(grpc.StatusCode.UNIMPLEMENTED, "")

    proxy.faults["RunStatement"] = [unknown_method, fail("UNIMPLEMENTED")]
    with Client(proxy.address) as client:
        with pytest.raises(sdk.FailedPreconditionError, match="must be upgraded"):
            client.run_statement("SHOW DATABASES")
        with pytest.raises(sdk.VarveError, match="planted"):
            client.run_statement("SHOW DATABASES")
