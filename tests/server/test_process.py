"""Starting, stopping, configuring and watching a server."""

import http.client
import itertools
import json
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from support.command import TIMEOUT_SECONDS, run
from support.server import Server

ANY_PORT = "127.0.0.1:0"


def metrics(server: Server) -> dict[str, float]:
    reply = server.get("/metrics")
    assert reply.status == 200
    assert reply.headers["content-type"].startswith("text/plain; version=0.0.4")
    samples = (line.rsplit(" ", 1) for line in reply.text.splitlines() if line[0] != "#")
    return {name: float(value) for name, value in samples}


@pytest.mark.parametrize("flag", ["--data-dir", "--listen", "--http-listen"])
def test_a_second_server_cannot_share_a_directory_or_a_port(
    server: Server, tmp_path: Path, flag: str
) -> None:
    taken = {
        "--data-dir": str(server.data_dir),
        "--listen": server.address,
        "--http-listen": server.http_address,
    }[flag]
    flags = {"--data-dir": tmp_path / "other", "--listen": ANY_PORT, "--http-listen": ANY_PORT}
    arguments = itertools.chain(*{**flags, flag: taken}.items())
    message = run(server.executable, "serve", *arguments, status=1).stderr.splitlines()[-1]
    assert taken in message
    assert "in use" in message
    assert server.post("/write", "m v=1 1").status == 204
    assert server.query("m", "--agg", "count")[1] == ["1"]


def test_sigterm_under_load_exits_with_0_and_loses_nothing(
    start_server: Callable[..., Server],
) -> None:
    server = start_server("--wal-segment-size", "256KiB")
    writers, rows = 4, 200
    busy = threading.Barrier(writers + 1, timeout=TIMEOUT_SECONDS)

    def write_until_stopped(writer: int) -> int:
        acknowledged = 0
        while True:
            if acknowledged == 20 * rows:
                busy.wait()
            times = range(acknowledged, acknowledged + rows)
            try:
                reply = server.post("/write", "\n".join(f"m,w={writer} v={t}i {t}" for t in times))
            except (OSError, http.client.HTTPException):
                return acknowledged
            if reply.status != 204:
                assert reply.status == 503, reply.text
                return acknowledged
            acknowledged += rows

    with ThreadPoolExecutor(writers) as pool:
        counts = pool.map(write_until_stopped, range(writers))
        busy.wait()
        server.stop()
    assert server.log[-1].endswith("stopped")

    server.start()
    assert metrics(server)["varve_memtable_bytes"] == 0
    stored = server.query("m", "--agg", "count,max", "--group-by", "w")[1:]
    for acknowledged, (_, count, last) in zip(counts, stored, strict=True):
        # The reply to a writer's last request may have been lost.
        assert int(count) in (acknowledged, acknowledged + rows)
        assert int(last) == int(count) - 1


def test_a_flag_beats_the_environment_which_beats_the_config_file(
    varve: Path, tmp_path: Path
) -> None:
    config = tmp_path / "varve.conf"
    config.write_text("# sizes\nmemory-limit = 32MiB\nshards = 3\n")
    variable = {"VARVE_MEMORY_LIMIT": "48MiB"}
    for flags, env, mebibytes in (
        (["--config", str(config)], {}, 32),
        ([], {"VARVE_CONFIG": str(config), **variable}, 48),
        (["--config", str(config), "--memory-limit", "64MiB"], variable, 64),
    ):
        server = Server(varve, tmp_path / f"data{mebibytes}", *flags)
        server.start(env)
        try:
            assert metrics(server)["varve_memory_limit_bytes"] == mebibytes << 20
            assert json.loads(server.run("status", "--format", "json").stdout)["shards"] == 3
        finally:
            server.kill()


def test_a_bad_setting_is_named_with_its_source(varve: Path, tmp_path: Path) -> None:
    config = tmp_path / "varve.conf"
    config.write_text("shards = 3\nmemory-limt = 1GiB\n")
    serve = ["serve", "--data-dir", tmp_path / "data", "--listen", ANY_PORT]
    serve += ["--http-listen", ANY_PORT]
    assert f"{config}:2" in run(varve, *serve, "--config", config, status=2).stderr
    assert "VARVE_SHARDS" in run(varve, *serve, env={"VARVE_SHARDS": "many"}, status=2).stderr
    assert "at least 16 MiB" in run(varve, *serve, "--memory-limit", "1MiB", status=2).stderr
    assert not (tmp_path / "data").exists()


def test_a_directory_keeps_its_number_of_shards(start_server: Callable[..., Server]) -> None:
    server = start_server("--shards", "3")
    assert server.post("/write", "\n".join(f"m,d={i} v={i} 1" for i in range(20))).status == 204
    server.flags = ["--shards", "8"]
    server.restart()
    assert json.loads(server.run("status", "--format", "json").stdout)["shards"] == 3
    assert server.query("m", "--device", "d=7", "--agg", "max")[1] == ["7"]


def test_health_and_readiness_have_routes(server: Server) -> None:
    assert [server.get(path).status for path in ("/healthz", "/readyz", "/x")] == [200, 200, 404]


def test_metrics_follow_writes_failures_and_files(server: Server) -> None:
    assert server.post("/write", "m,d=1 a=1,b=2 1\nm,d=1 a=3 2\nbad").status == 400
    server.run("query", "unknown", status=1)
    before = metrics(server)
    assert all(name.startswith("varve_") for name in before)
    assert before["varve_points_written_total"] == 3
    assert before['varve_requests_total{api="grpc",code="NOT_FOUND",method="Query"}'] == 1
    assert 0 < before["varve_memtable_bytes"] < before["varve_memory_used_bytes"]
    assert before["varve_wal_sync_duration_seconds_count"] >= 1

    server.run("flush", "--seal")
    after = metrics(server)
    assert (after["varve_memtable_bytes"], after["varve_devices"]) == (0, 1)
    assert after['varve_files{kind="tsfile"}'] == 1
    on_disk = sum(path.stat().st_size for path in server.data_dir.glob("root/*"))
    assert after['varve_file_bytes{kind="tsfile"}'] == on_disk
