"""Values read back exactly, wherever they are stored and however they travel."""

import json
import math
import struct
from collections.abc import Iterable, Iterator

import grpc
import pytest
from reflected_api import Api, column

from support.server import Server

INTEGERS = [2**53 + 1, -(2**63), 2**63 - 1, -(2**53) - 1]


def stages(server: Server) -> Iterator[Api]:
    """Yields with the data in a memtable, replayed, in a paged table, and in a TsFile."""
    yield Api(server.address)
    server.restart(kill=True)
    api = Api(server.address)
    yield api
    server.run("flush")
    yield api
    server.run("flush", "--seal")
    # A stopping server would wait some seconds for the idle connection.
    api.channel.close()
    server.restart()
    yield Api(server.address)


def bits(numbers: Iterable[float | str]) -> list[bytes]:
    return [struct.pack("<d", float(number)) for number in numbers]


def printed(server: Server, *arguments: str) -> list[list[str]]:
    """A query's cells, on which all the formats must agree."""
    query = ["query", *arguments, "--epoch", "ns", "--format"]
    header, *rows = server.run(*query, "csv").rows()
    objects = json.loads(server.run(*query, "json").stdout)
    assert [[str(each[name]) for name in header] for each in objects] == rows
    table = [line.split() for line in server.run(*query, "table").stdout.splitlines()]
    assert table[-len(rows) :] == rows
    return rows


def test_a_number_converts_exactly_and_text_is_refused_by_line(server: Server) -> None:
    reply = server.post("/write", 'm t=24.6 1\nm t=25i 2\nm t="err" 3\nm t=26 4\n')
    assert reply.status == 400
    [error] = json.loads(reply.text)["errors"]
    assert error["line"] == 3
    assert all(word in error["message"] for word in ('"t"', "DOUBLE", "TEXT"))
    assert server.run("table", "show", "m", "--format", "csv").rows()[1:] == [["t", "DOUBLE"]]
    for api in stages(server):
        assert api.query("m") == {"t": [24.6, 25.0, 26.0]}


def test_a_batch_converts_exactly_or_is_refused_whole(api: Api) -> None:
    api.write("m", [1], column("t", "DOUBLE", [24.6]))
    api.write("m", [2], column("t", "INT64", [25]))
    columns = [column("new", "BOOLEAN", [True, True]), column("t", "INT64", [1, 2**53 + 1])]
    batch = {"devices": [{"id": "d"}], "times": [3, 4], "columns": columns}
    message = api.refusal("Write", {"table": "m", "batch": batch}).details()
    assert all(word in message for word in ("row 1", '"t"', "DOUBLE", "INT64", str(2**53 + 1)))
    assert api.query("m") == {"t": [24.6, 25.0]}


@pytest.mark.parametrize("protocol", ["grpc", "lines"])
def test_large_integers_are_exact_as_rows_and_as_aggregates(server: Server, protocol: str) -> None:
    if protocol == "grpc":
        Api(server.address).write("m", range(4), column("v", "INT64", INTEGERS), device="k=d")
    else:
        lines = [f"m,k=d v={value}i {time}" for time, value in enumerate(INTEGERS)]
        assert server.post("/write", "\n".join(lines)).status == 204
    expected = {"min(v)": [-(2**63)], "max(v)": [2**63 - 1], "sum(v)": [-1]}
    for api in stages(server):
        assert api.query("m") == {"v": INTEGERS}
        assert api.aggregate("m", "min", "max", "sum") == expected
        assert api.aggregate("m", "max", end_time=2) == {"max(v)": [2**53 + 1]}
    assert [int(row[2]) for row in printed(server, "m")] == INTEGERS
    assert printed(server, "m", "--agg", "min,max,sum") == [[str(v) for [v] in expected.values()]]


def test_a_sum_that_overflows_is_an_error_and_its_mean_is_right(server: Server) -> None:
    largest = f"v={2**63 - 1}i"
    assert (
        server.post("/write", f"m,k=a {largest} 1\nm,k=a {largest} 2\nm,k=b v=0i 1").status == 204
    )
    for api in stages(server):
        error = api.refusal("Query", {"table": "m", "aggregation": {"functions": ["FUNCTION_SUM"]}})
        assert error.code() == grpc.StatusCode.OUT_OF_RANGE
        assert api.aggregate("m", "avg") == {"avg(v)": [2**64 / 3]}
    for form in ("csv", "json", "table"):
        result = server.run("query", "m", "--agg", "sum", "--format", form, status=1)
        assert result.stdout == ""
        assert '"v"' in result.stderr and "does not fit in INT64" in result.stderr


def test_finite_doubles_never_add_up_to_infinity(server: Server) -> None:
    assert server.post("/write", "m v=1e308 1\nm v=1e308 2").status == 204
    for function in ("sum", "avg"):
        result = server.run("query", "m", "--agg", function, status=1)
        assert "overflows DOUBLE" in result.stderr


def test_unusual_doubles_keep_their_bits(server: Server) -> None:
    values = [1, 2, 1.8e19, 3, 3e-314, -0.0, math.inf, math.nan, 4]
    [marked_nan] = struct.unpack("<d", struct.pack("<Q", 0xFFF8_0000_0000_BEEF))
    columns = column("v", "DOUBLE", values), column("nan", "DOUBLE", [marked_nan], rows=[0])
    Api(server.address).write("m", range(len(values)), *columns)
    for api in stages(server):
        assert bits(api.query("m")["v"]) == bits(values)
        assert bits(api.query("m")["nan"]) == bits([marked_nan])
        assert bits(row[2] for row in server.query("m")[1:]) == bits(values)


def test_scan_last_and_max_give_the_same_bits(server: Server) -> None:
    [single] = struct.unpack("<f", struct.pack("<f", 1.23456789))
    columns = column("d", "DOUBLE", [1.23456789]), column("f", "FLOAT", [single])
    Api(server.address).write("m", [1], *columns)
    for api in stages(server):
        for result in (api.query("m"), api.query("m", last=True), api.aggregate("m", "max")):
            assert list(result.values()) == [[1.23456789], [single]]


def test_line_protocol_escapes_are_undone(server: Server) -> None:
    assert server.post("/write", r'm\ x,k=a\,b\=c s="q\"\\, z" 1').status == 204
    for api in stages(server):
        selector = {"tags": [{"key": "k", "value": "a,b=c"}]}
        assert api.query("m x", devices=selector) == {"s": ['q"\\, z']}
    assert server.query("m x", "--agg", "last", "--group-by", "k")[1:] == [["a,b=c", 'q"\\, z']]
