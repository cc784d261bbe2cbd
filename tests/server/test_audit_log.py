"""The log line that each destructive request leaves."""

import json
import re
from collections.abc import Callable
from pathlib import Path

import grpc
import pytest

from support import api
from support.command import run
from support.server import Server

TOKENS = """\
# Every token has "s3cret" in it.
s3cret-admin admin        # name=ops
s3cret-read  read         # was s3cret-old
"""


def test_each_leaves_one_line_with_its_caller_and_never_the_token(
    start_server: Callable[..., Server], tmp_path: Path
) -> None:
    (tmp_path / "tokens").write_text(TOKENS)
    flags = ["--tokens-file", str(tmp_path / "tokens"), "--log-format", "json", "--shards", "2"]
    server = start_server(*flags)

    def command(token: str, *arguments: str | Path, status: int = 0) -> None:
        env = {"VARVE_SERVER": server.address, "VARVE_TOKEN": token}
        run(server.executable, *arguments, env=env, status=status)

    assert server.post("/write?p=s3cret-admin", "m,site=a v=1\nm,site=b v=2").status == 204
    command("s3cret-admin", "backup", tmp_path / "backup")
    delete = ["delete", "m", "--where", "site=a", "--from", "2024-01-01"]
    command("s3cret-admin", *delete, "--dry-run")
    for token, status in ("s3cret-admin", 0), ("s3cret-read", 1), ("s3cret-guess", 1), ("", 1):
        command(token, *delete, status=status)
    command("s3cret-admin", "table", "alter", "m", "--retention", "6mo")
    command("s3cret-admin", "table", "drop", "m")
    command("s3cret-admin", "restore", tmp_path / "backup")
    command("s3cret-admin", "database", "drop", "root")
    command("s3cret-admin", "drain", "nobody", status=1)
    server.stop()

    assert "s3cret" not in "\n".join(server.log)
    lines = [line for line in map(json.loads, server.log) if line["message"] == "audit"]
    assert [(line["action"], line["outcome"]) for line in lines] == [
        ("Delete", "done"),
        *[("Delete", "refused")] * 3,
        ("AlterTable", "done"),
        ("DropTable", "done"),
        ("BeginRestore", "done"),
        ("FinishRestore", "done"),
        ("DropDatabase", "done"),
        ("Drain", "failed"),
    ]
    assert all(line["level"] == "warning" and "127.0.0.1:" in line["client"] for line in lines)
    assert re.fullmatch(r"ops, line 2, fingerprint [0-9a-f]{8}", lines[0]["token"])
    assert [line["token"].split(",")[0] for line in lines[1:4]] == ["line 3", "unknown", "none"]
    asked = {
        "database": "root",
        "table": "m",
        "devices.tags.0.value": "a",
        "start_time": "2024-01-01T00:00:00Z",
    }
    assert asked.items() <= lines[1].items()
    assert {**asked, "result.covered.points": 1}.items() <= lines[0].items()
    assert lines[4]["retention"] == "180d (6mo)"
    assert lines[6]["tables.0.table"] == "m"

    # A fingerprint that is not a function of the token alone cannot confirm a guess.
    server.start()
    command("s3cret-admin", *delete, status=1)
    server.stop()
    [again] = [line for line in map(json.loads, server.log) if line["message"] == "audit"]
    assert again["token"] != lines[0]["token"]


def test_a_line_of_text_stays_one_short_line_whatever_is_asked(server: Server) -> None:
    table = 'x"\n2024 warning: audit ' + "y" * 100_000
    with pytest.raises(grpc.RpcError):
        api.call(server.address, "Delete", table=table, devices={"ids": ["d"] * 10_000})
    server.stop()
    [line] = [line for line in server.log if "audit" in line]
    assert ' warning: audit action="Delete" outcome="failed" client="ipv4:127.0.0.1:' in line
    assert 'token="not required"' in line
    assert "devices.ids.count=10000" in line
    assert len(line) < 4000
