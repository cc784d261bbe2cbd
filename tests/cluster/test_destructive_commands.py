"""Deletes, drops and changes of retention say how much they cover."""

import os
import pty
import subprocess
import time

import grpc
import pytest

from support import api
from support.gate import Gate

DAY = 86_400 * 10**9


def fill(deployment, table, db="root"):
    """Three devices, each with a number and a text that are 1, 100 and 200 days old."""
    now = time.time_ns()
    lines = (
        f'{table},d={d} v=1,note="x" {now - days * DAY}\n' for d in "abc" for days in (1, 100, 200)
    )
    deployment.write("".join(lines), db)


def on_terminal(deployment, typed, *arguments):
    """The exit status, and what was printed to standard error."""
    keyboard, terminal = pty.openpty()
    os.write(keyboard, typed)
    process = deployment.spawn(*arguments, stdin=terminal, stderr=subprocess.PIPE, text=True)
    said = process.communicate()[1]
    os.close(keyboard)
    os.close(terminal)
    return process.returncode, said


def test_a_delete_and_its_dry_run_count_devices_and_points(deployment):
    fill(deployment, "counted")
    deployment.run("flush")
    deployment.write("counted,d=recent v=1")
    assert "19 points of 4 devices" in deployment.run("delete", "counted", "--dry-run").stdout
    old = ["delete", "counted", "--to", "-3mo"]
    assert "12 points of 3 devices" in deployment.run(*old, "--dry-run").stdout
    assert len(deployment.query("counted")) == 10
    assert "Deleted 4 points of 1 device " in deployment.run(*old, "--where", "d=a").stderr
    assert "Deleted 8 points of 2 devices" in deployment.run(*old).stderr
    assert "Deleted 0 points of 0 devices" in deployment.run(*old).stderr
    deployment.run("delete", "typo", "--dry-run", status=1)


def test_a_count_is_not_bound_by_the_limit_on_groups(start_server):
    server = start_server("--max-groups", "10", "--shards", "2")
    assert server.post("/write", "".join(f"m,d={d} v=1\n" for d in range(2000))).status == 204
    assert "2,000 points of 2,000 devices" in server.run("delete", "m", "--yes").stderr


def test_a_retried_delete_gives_the_first_count_or_none(deployment):
    fill(deployment, "retried")
    request = {"table": "retried", "everything": True}
    for _ in range(2):
        [reply] = api.call(deployment.address, "Delete", **request, request_id=b"counted")
        assert (reply.covered.devices, reply.covered.points) == (3, 18)
    [reply] = api.call(deployment.address, "Delete", **request, request_id=b"other", retry=True)
    assert not reply.HasField("covered")
    assert "retried" in reply.uncounted


def test_a_delete_goes_ahead_when_its_count_fails(start_server):
    server = start_server("--shards", "1")
    assert server.post("/write", "".join(f"m v={t}.5 {t}\n" for t in range(99))).status == 204
    server.run("flush")
    server.stop()
    [path] = server.data_dir.glob("root/m.*")
    path.write_bytes(bytes(path.stat().st_size))
    server.start()
    with pytest.raises(grpc.RpcError):
        api.call(server.address, "Query", table="m")
    assert "could not be counted" in server.run("delete", "m", "--yes").stderr
    assert server.query("m")[1:] == []


def test_a_server_that_cannot_count_deletes_nothing_in_a_dry_run_and_still_drops(deployment):
    fill(deployment, "older")
    with Gate(deployment.address, PlanDelete=0) as gate:
        server = ["--server", gate.address]
        refusal = deployment.run("delete", "older", "--dry-run", "--yes", *server, status=1)
        assert "cannot count" in refusal.stderr
        assert len(deployment.query("older")) == 9
        assert "could not be counted" in deployment.run("table", "drop", "older", *server).stderr
    deployment.run("query", "older", status=1)


def test_drops_say_what_they_removed(deployment):
    for table in "abc":
        fill(deployment, table, "leaving")
    status, said = on_terminal(deployment, b"no\n", "table", "drop", "a", "--db", "leaving")
    assert (status, "18 points of 3 devices" in said) == (1, True)
    said = deployment.run("table", "drop", "a", "--db", "leaving").stderr
    assert 'Dropped table "a", with 18 points of 3 devices' in said
    said = deployment.run("database", "drop", "leaving").stderr
    assert "2 tables and 36 points of 6 devices" in said


def test_a_shorter_retention_asks_on_a_terminal(deployment):
    fill(deployment, "asked")
    alter = ["table", "alter", "asked", "--retention"]
    status, said = on_terminal(deployment, b"no\n", *alter, "6m")
    assert status == 1
    assert "6m (minutes" in said
    assert "18 points of 3 devices" in said
    assert len(deployment.query("asked")) == 9
    assert "Retention" not in deployment.run("table", "show", "asked").stdout

    assert on_terminal(deployment, b"yes\n", *alter, "6mo")[0] == 0
    assert len(deployment.query("asked")) == 6
    # A question would be answered with no.
    assert on_terminal(deployment, b"no\n", *alter, "5y")[0] == 0
    assert "Retention: 1825d (5y)" in deployment.run("table", "show", "asked").stdout
    assert on_terminal(deployment, b"no\n", *alter, "1mo", "--yes")[0] == 0
    assert len(deployment.query("asked")) == 3


def test_a_shorter_retention_goes_on_without_a_terminal_and_says_so(deployment):
    fill(deployment, "unasked")
    said = deployment.run("table", "alter", "unasked", "--retention", "6mo").stderr
    assert "no terminal" in said
    assert "is now 180d (6mo), which deleted 6 points of 3 devices" in said
    assert len(deployment.query("unasked")) == 6
