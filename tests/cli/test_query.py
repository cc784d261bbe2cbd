"""varve query, and the commands that list and report."""

import json
import math
import socket
import subprocess
from pathlib import Path

import pytest

from support.command import environment, run
from support.server import Server

FLEET = """\
cpu,host=a,site=north temp=1.5,load=10i 0
cpu,host=a,site=north temp=2.5 1800
cpu,host=a,site=north temp=4,load=30i 3600
cpu,host=b,site=south temp=8,load=5i 60
"""
A = "host=a,site=north"
B = "host=b,site=south"


@pytest.fixture
def fleet(server: Server) -> Server:
    server.run("import", "-", "--time-unit", "s", stdin=FLEET)
    return server


def test_raw_rows_are_ordered_by_device_then_time(fleet: Server) -> None:
    assert fleet.run("query", "cpu", "--format", "csv").stdout == (
        "time,device,temp,load\n"
        f'1970-01-01T00:00:00Z,"{A}",1.5,10\n'
        f'1970-01-01T00:30:00Z,"{A}",2.5,\n'
        f'1970-01-01T01:00:00Z,"{A}",4,30\n'
        f'1970-01-01T00:01:00Z,"{B}",8,5\n'
    )


def test_selectors_narrow_the_rows(fleet: Server) -> None:
    def times(*selectors: str) -> list[int]:
        return [int(row[0]) for row in fleet.query("cpu", "--epoch", "s", *selectors)[1:]]

    assert times("--device", B) == [60]
    assert times("--device", B, "--device", A) == [0, 1800, 3600, 60]
    assert times("--where", "site=south") == [60]
    assert times("--where", "site=south", "--where", "host=a") == []
    assert times("--fields", "load") == [0, 3600, 60]
    assert times("--from", "1970-01-01T00:01:00Z", "--to", "1970-01-01T02:00+01:00") == [1800, 60]
    assert times("--from", "1800") == [1800, 3600]
    assert times("--to", "1970-01-01") == []
    assert fleet.query("cpu", "--fields", "load,temp")[0] == ["time", "device", "load", "temp"]


def test_relative_times_count_from_now(fleet: Server) -> None:
    fleet.run("import", "-", stdin="cpu temp=99\n")
    assert [row[2] for row in fleet.query("cpu", "--from", "-1h")[1:]] == ["99"]
    assert len(fleet.query("cpu", "--to", "now-1h")[1:]) == 4


def test_last_gives_the_newest_values(fleet: Server) -> None:
    assert fleet.query("cpu", "--last", "--epoch", "ms")[1:] == [
        ["3600000", A, "4", "30"],
        ["60000", B, "8", "5"],
    ]


def test_aggregates_show_only_the_columns_that_were_asked_for(fleet: Server) -> None:
    functions = ["count", "sum", "min", "max", "avg", "first", "last"]
    assert fleet.query("cpu", "--fields", "temp", "--agg", ",".join(functions)) == [
        [f"{function}(temp)" for function in functions],
        ["4", "16", "1.5", "8", "4", "1.5", "4"],
    ]
    assert fleet.query("cpu", "--agg", "max", "--group-by", "device") == [
        ["device", "max(temp)", "max(load)"],
        [A, "4", "30"],
        [B, "8", "5"],
    ]
    assert fleet.query("cpu", "--agg", "sum", "--every", "1h", "--group-by", "site") == [
        ["time", "site", "sum(temp)", "sum(load)"],
        ["1970-01-01T00:00:00Z", "north", "4", "10"],
        ["1970-01-01T01:00:00Z", "north", "4", "30"],
        ["1970-01-01T00:00:00Z", "south", "8", "5"],
    ]


@pytest.mark.parametrize("source", ["csv", "line protocol", "http"])
def test_large_integers_are_exact_in_every_format(server: Server, source: str) -> None:
    values = [2**53 + 1, 2**63 - 1, -(2**63)]
    lines = "".join(f"big n={value}i {time}\n" for time, value in enumerate(values))
    if source == "csv":
        rows = "time,n\n" + "".join(f"{time},{value}\n" for time, value in enumerate(values))
        server.run("import", "-", "--table=big", "--device=d", "--time-unit=ns", stdin=rows)
    elif source == "http":
        assert server.post("/write?db=root", lines).status == 204
    else:
        server.run("import", "-", stdin=lines)

    assert [int(row[2]) for row in server.query("big")[1:]] == values
    printed = json.loads(server.run("query", "big", "--format", "json").stdout)
    assert [row["n"] for row in printed] == values
    table = server.run("query", "big").stdout.splitlines()
    assert [int(line.split()[-1]) for line in table[1:]] == values
    exact = [str(number) for number in (min(values), max(values), sum(values))]
    assert server.query("big", "--agg", "min,max,sum")[1] == exact
    overflow = server.run("query", "big", "--agg", "sum", "--to", "2", "--epoch", "ns", status=1)
    assert overflow.stdout == ""


def test_json_is_valid_whatever_the_values(server: Server) -> None:
    rows = 'ts,v,time\n1,NaN,"a ""b""\\\n\x01"\n2,-Infinity,\n3,-0.0,""\n'
    flags = ["--table=t", "--device=d", "--time-column=ts", "--time-unit=ns"]
    server.run("import", "-", *flags, stdin=rows)
    printed = server.run("query", "t", "--format", "json", "--epoch", "ns").stdout
    parsed = json.loads(printed, parse_constant=pytest.fail)
    assert parsed == [
        {"time": 1, "device": "d", "v": "NaN", "time_": 'a "b"\\\n\x01'},
        {"time": 2, "device": "d", "v": "-Infinity", "time_": None},
        {"time": 3, "device": "d", "v": 0, "time_": ""},
    ]
    assert math.copysign(1, parsed[2]["v"]) == -1
    assert server.run("query", "t", "--device", "none", "--format", "json").stdout == "[]\n"


def test_a_table_is_aligned_and_cannot_steer_the_terminal(server: Server) -> None:
    rows = "time,device,note,v\n1,漢字,\x1b[2J,1.25\n2,a,,100\n"
    server.run("import", "-", "--table=t", "--time-unit=s", stdin=rows)
    assert server.run("query", "t", "--epoch", "s").stdout.splitlines() == [
        "time  device  note        v",
        "   2  a                 100",
        "   1  漢字    \\x1b[2J  1.25",
    ]


def test_an_unknown_name_fails_with_nothing_on_stdout(fleet: Server) -> None:
    for command in ("query nope", "query cpu --fields nope", "devices nope", "table show nope"):
        result = fleet.run(*command.split(), "--format", "csv", status=1)
        assert result.stdout == ""
        assert "nope" in result.stderr


def test_a_closed_pipe_is_quiet_and_a_full_disk_is_not(server: Server) -> None:
    server.run("import", "-", stdin="".join(f"m v={i} {i}\n" for i in range(50_000)))
    command = [str(server.executable), "query", "m", "--server", server.address]
    with subprocess.Popen(
        command, env=environment(), stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        assert process.stdout is not None
        assert process.stderr is not None
        assert process.stdout.readline().startswith(b"time")
        process.stdout.close()
        assert process.stderr.read() == b""
    assert process.returncode == 0
    with Path("/dev/full").open("wb") as full:
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, check=False)
    assert done.returncode == 1
    assert b"cannot write the output" in done.stderr


def test_lists_databases_tables_fields_and_devices(fleet: Server) -> None:
    def rows(command: str) -> list[list[str]]:
        return fleet.run(*command.split(), "--format", "csv").rows()

    fleet.run("import", "-", "--db", "other", stdin='log note="x" 1\n')
    assert sorted(rows("databases")[1:]) == [["other"], ["root"]]
    assert rows("table list") == [["table", "fields", "retention"], ["cpu", "2", ""]]
    assert rows("table list --db other")[1:] == [["log", "1", ""]]
    assert rows("table show cpu") == [["field", "type"], ["temp", "DOUBLE"], ["load", "INT64"]]
    assert rows("devices cpu") == [["device", "tags"], [A, A], [B, B]]
    assert rows("devices cpu --where host=b")[1:] == [[B, B]]


def test_status_follows_flush_and_seal(fleet: Server) -> None:
    def files(kind: str) -> int:
        status = json.loads(fleet.run("status", "--format", "json", "--wait").stdout)
        assert status["healthy"] is True
        [node] = status["nodes"]
        assert node["id"]
        assert node["up"] is True
        assert node["replicas"] == node["leads"] == status["shards"]
        return int(node[kind]["files"])

    assert files("paged_tables") == files("tsfiles") == 0
    fleet.run("flush")
    assert files("paged_tables") + files("tsfiles") > 0
    fleet.run("flush", "--seal")
    assert files("paged_tables") == 0
    assert files("tsfiles") > 0
    assert "is healthy" in fleet.run("status").stdout


def test_the_flag_beats_the_environment_and_passes_over_dead_addresses(fleet: Server) -> None:
    with socket.socket() as bound:
        bound.bind(("127.0.0.1", 0))
        dead = f"127.0.0.1:{bound.getsockname()[1]}"
        env = {"VARVE_SERVER": dead, "http_proxy": f"http://{dead}", "no_proxy": ""}
        servers = f"{dead},{fleet.address}"
        assert "cpu" in run(fleet.executable, "table", "list", "--server", servers, env=env).stdout


def test_the_sdk_example_writes_and_queries(server: Server) -> None:
    example = server.executable.with_name("varve_sdk_example")
    assert run(example, server.address).stdout == "pump-1 2.5\npump-2 449.875\n"


def test_a_time_in_an_expression_is_in_the_zone_that_is_given(fleet: Server) -> None:
    ask = ["query", "cpu", "--select=count(temp)", "--filter", "time >= '1970-01-01 01:00'"]
    assert fleet.run(*ask, "--format=csv").rows()[1] == ["1"]
    zoned = fleet.run(*ask, "--tz=+00:30", "--format=csv")
    assert (zoned.rows()[1], zoned.stderr) == (["2"], "")


def test_a_missing_tag_is_null(fleet: Server) -> None:
    fleet.run("import", "-", stdin="cpu,host=c temp=1 1\n")
    chosen = fleet.run("devices", "cpu", "--where", "site IS NULL", "--format=csv").rows()
    assert [row[0] for row in chosen[1:]] == ["host=c"]


def test_an_outer_query_makes_up_no_times(fleet: Server) -> None:
    ask = ["query", "cpu", "--select", "max(temp) AS t", "--group-by=device", "--format=csv"]
    assert fleet.run(*ask, "--outer-select", "top(t, 1)").rows() == [
        ["top(t, 1)", "device"],
        ["8", B],
    ]
    assert "needs times" in fleet.run(*ask, "--outer-select", "max_time(t)", status=1).stderr
