"""What a server's log and its backlog metrics say."""

import json
import os
import re
from collections.abc import Callable

from support.daemon import wait_until
from support.server import Server


def gauge(server: Server, name: str) -> float:
    return float(re.findall(rf"^{name} (\S+)$", server.get("/metrics").text, re.MULTILINE)[0])


def test_json_lines_parse_and_describe_a_slow_query(start_server: Callable[..., Server]) -> None:
    server = start_server("--log-format", "json", "--slow-query", "1ns", "--log-level", "debug")
    assert server.post("/write?db=plant", 'a"é\\\\b,site=n v=1 1').status == 204
    (table,) = [
        row[0] for row in server.run("table", "list", "--db=plant", "--format=csv").rows()[1:]
    ]
    server.query(table, "--db=plant", "--agg=max", "--where=site=n", "--from=0", "--epoch=ns")
    assert gauge(server, "varve_slow_queries_total") == 1
    server.stop()

    lines = [json.loads(line) for line in server.log]
    assert all(list(line)[:3] == ["time", "level", "message"] for line in lines)
    assert {line["level"] for line in lines} == {"debug", "info", "warning"}
    (slow,) = (line for line in lines if line["message"] == "slow query")
    expected = {"database": "plant", "table": table, "kind": "aggregate", "tags": 1, "code": "OK"}
    assert slow.items() >= {**expected, "start_time": 0}.items()
    assert slow["seconds"] >= 0


def test_only_queries_past_the_threshold_are_logged(start_server: Callable[..., Server]) -> None:
    line = 'warning: slow query database="root" table="m" kind="last"'
    for threshold, logged in ("1ns", True), ("1h", False):
        server = start_server("--slow-query", threshold, "--shards", "1")
        server.post("/write", "m v=1 1")
        server.query("m", "--last")
        server.stop()
        assert (line in "\n".join(server.log)) == logged


def test_work_that_cannot_be_done_shows_as_a_backlog(start_server: Callable[..., Server]) -> None:
    server = start_server("--shards", "1")
    assert 0 < gauge(server, "varve_disk_free_bytes") <= gauge(server, "varve_disk_size_bytes")
    server.post("/write?db=first", "m v=1 1")
    server.run("flush")
    assert gauge(server, "varve_compaction_backlog_jobs") == 0
    assert gauge(server, "varve_flush_overdue_seconds") == 0
    server.stop()

    (paged,) = server.data_dir.glob("first/*.tbd")
    size = paged.stat().st_size
    paged.write_bytes(bytes(size))
    server.flags += ["--seal-after", "1ms", "--flush-after", "1ms"]
    server.start()
    assert gauge(server, "varve_compaction_backlog_jobs") == 1
    assert gauge(server, "varve_compaction_backlog_bytes") == size
    # The flush needs a directory of this name.
    (server.data_dir / "second").touch()
    server.post("/write?db=second", "m v=1 1")
    wait_until(lambda: gauge(server, "varve_flush_overdue_seconds") > 0, "the flush is overdue")


def test_the_number_of_cores_follows_the_affinity_mask(start_server: Callable[..., Server]) -> None:
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(allowed)})
    try:
        server = start_server()
    finally:
        os.sched_setaffinity(0, allowed)
    assert gauge(server, "varve_cpu_cores") == 1
    # gRPC now has one entry in its per-core tables, though the core's number may be higher.
    assert server.post("/write", "m v=1 1").status == 204
    assert len(server.query("m")) == 2
