"""Today's clients ask the last release's server what it knows, and say so if they cannot."""

import os
import shlex
from pathlib import Path

import pytest

from support.command import run
from support.plant import LINES
from support.server import Server

SDK_PROGRAM = """
import sys, pytest, varve
client = varve.Client(sys.argv[1])
result = client.query("pumps", fields="temp", aggregate="max", group_by="site", fill="none")
assert result.to_dict("list") == {"site": ["lyon", "oslo"], "max(temp)": [80, 30]}
for call in (
    lambda: client.query("pumps", where="site!=lyon"),
    lambda: client.query("pumps", aggregate="p95"),
    lambda: client.query("pumps", outer={"limit": 1}),
    lambda: list(client.list_devices("pumps", where="site!=lyon")),
    lambda: client.list_tags("pumps"),
    client.list_queries,
):
    with pytest.raises(varve.FailedPreconditionError, match="must be upgraded"):
        call()
"""


@pytest.fixture(scope="module")
def old(released, tmp_path_factory):
    server = Server(released, tmp_path_factory.mktemp("old") / "data")
    server.start()
    server.run("import", "-", stdin=LINES)
    yield server
    server.kill()


@pytest.mark.parametrize(
    "command",
    [
        "query pumps --where site=lyon --filter 'temp>15' --filter state=ok --desc --limit 2",
        "query pumps --agg count,max --every 1h --group-by site",
        "query pumps --agg last --group-by device",
        "query pumps --fields temp --agg avg",
        "query pumps --last",
        "devices pumps --where site=oslo",
    ],
)
def test_what_it_knows_prints_as_it_did(old, varve, command):
    words = shlex.split(command)
    assert run(varve, *words, "--server", old.address).stdout == old.run(*words).stdout


@pytest.mark.parametrize(
    "command",
    [
        "query pumps --where site!=lyon",
        "query pumps --filter temp>kwh",
        "query pumps --agg p95",
        "query pumps --agg max,p95",
        "query pumps --agg max --group-by site,line",
        "query pumps --select max(temp) --every 1h",
        "query pumps --offset 1",
        "devices pumps --where site!=lyon",
        "tags pumps",
        "queries",
    ],
)
def test_anything_else_asks_for_an_upgrade(old, varve, command):
    result = run(varve, *command.split(), "--server", old.address, status=1)
    assert "the server must be upgraded" in result.stderr
    assert result.stdout == ""


def test_the_python_sdk_does_the_same(old):
    run(Path(os.environ["VARVE_SDK_PYTHON"]), "-c", SDK_PROGRAM, old.address)
