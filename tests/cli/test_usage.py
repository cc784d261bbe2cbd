"""What the executable does before it reaches a server."""

import re
import socket
from collections.abc import Iterator
from pathlib import Path

import pytest

from support.command import run


@pytest.fixture
def closed_address() -> Iterator[str]:
    """A port of ours on which nothing listens."""
    with socket.socket() as bound:
        bound.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{bound.getsockname()[1]}"


def test_prints_its_version(varve: Path) -> None:
    assert re.fullmatch(r"varve \d+\.\d+\.\d+\n", run(varve, "--version").stdout)


def test_help_goes_to_stdout_only_when_asked_for(varve: Path) -> None:
    assert "import" in run(varve, "--help").stdout
    assert "--group-by" in run(varve, "query", "--help").stdout
    bare = run(varve, "table", status=2)
    assert bare.stdout == ""
    assert "show" in bare.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("qurey", "qurey"),
        ("query", "TABLE is required"),
        ("query t --nope", "--nope"),
        ("query t --format xml", "not one of table, csv, json"),
        ("query t --from yesterday", '--from: "yesterday" is not a time'),
        ("query t --from 1700000000", "--epoch"),
        ("query t --from 2024-02-01 --to 2024-01-01", "later than"),
        ("query t --agg max --select a", "--agg cannot be used with --select"),
        ("query t --fields a --select a", "--fields cannot be used with --select"),
        ("query t --fill null", "need --agg or --select"),
        ("query t --agg max --outer-every 1h", "need --outer-select"),
        ("query t --plot --order-by a", "--order-by cannot be used with --plot"),
        ("query t --every 1h", "need --agg"),
        ("query t --agg avg --every 0s", "more than zero"),
        ("query t --agg avg --last", "--last cannot"),
        ("delete t --where site", "is not TAG=VALUE"),
        ("delete t --where site!=lyon", "is not TAG=VALUE"),
        ("delete t --where site=~^l", "is not TAG=VALUE"),
        ("delete t --where site!~^l", "is not TAG=VALUE"),
        ("similar t --field v --where site!=lyon", "is not TAG=VALUE"),
        ("query t --server http://127.0.0.1:1", "HOST:PORT"),
        ("status --timeout 1s", "needs --wait"),
        ("drain", "NODE is required"),
        ("drain a --undo --timeout 1s", "cannot be used"),
        ("accept-loss", "either shard numbers or --all"),
        ("accept-loss 1 --all", "either shard numbers or --all"),
        ("accept-loss 1x", "not a shard's number"),
        ("import", "FILE is required"),
        ("import - --type v=decimal", "FIELD=TYPE"),
        ("import - --tz Mars/Olympus", "not a time zone"),
        ("import - --device a --device-column b", "together"),
        ("import - --encoding klingon", "unknown"),
        ("import - --device d", "--table must name"),
        ("import - --table t", "use --device"),
        ("import http://u:secret@127.0.0.1:1", "write an InfluxDB's URL as influxdb://"),
        ("import influxdb://127.0.0.1:1/d?p=secret", "write an InfluxDB's URL as influxdb://"),
        ("import - influxdb://u:secret@127.0.0.1:1", "URL alone"),
        ("import influxdb://127.0.0.1:1/a --db b", "different databases"),
        ("import influxdb://127.0.0.1:1 --table t", "--table is for files"),
        ("import influxdb://127.0.0.1:1 --influx-ca ca.pem", "needs an influxdbs:// URL"),
        ("ql --from 2024-01-01", "--from"),
    ],
)
def test_a_usage_error_exits_with_2(
    varve: Path, closed_address: str, arguments: str, message: str
) -> None:
    env = {"VARVE_SERVER": closed_address}
    result = run(varve, *arguments.split(), stdin="time,v\n2024-01-01,1\n", env=env, status=2)
    assert result.stdout == ""
    assert result.stderr.startswith("varve: ")
    assert message in result.stderr
    assert "secret" not in result.stderr


@pytest.mark.parametrize("command", ["query t", "import -", "status --wait --timeout 1ms"])
def test_an_unreachable_server_fails_with_advice(
    varve: Path, closed_address: str, command: str
) -> None:
    result = run(varve, *command.split(), "--server", closed_address, stdin="m v=1\n", status=1)
    assert result.stdout == ""
    assert f"cannot reach a Varve server at {closed_address}" in result.stderr
    assert "varve serve" in result.stderr
