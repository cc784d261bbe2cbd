"""Disks that fill up or fail."""

import contextlib
import os
import subprocess
from collections.abc import Iterator
from pathlib import Path

import pytest

from support.daemon import wait_until
from support.faulty_disk import FaultyDisk
from support.memory import noise
from support.server import Server


@pytest.fixture
def small_disk(tmp_path: Path) -> Iterator[Path]:
    """A tmpfs. Without the privilege to mount one a test is skipped, or fails under CI=true."""
    command = ["mount", "-t", "tmpfs", "-o", "size=48m", "tmpfs", tmp_path]
    mounted = subprocess.run(command, capture_output=True, text=True, check=False)
    if mounted.returncode != 0:
        give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        give_up(f"mounting a tmpfs needs CAP_SYS_ADMIN: {mounted.stderr.strip()}")
    yield tmp_path
    subprocess.run(["umount", tmp_path], check=True)


def fill(path: Path) -> None:
    with path.open("wb", buffering=0) as file, contextlib.suppress(OSError):
        while True:
            file.write(bytes(1 << 20))
    assert os.statvfs(path).f_bavail == 0


def test_writes_fail_while_the_disk_is_full_and_resume_without_a_restart(
    varve: Path, small_disk: Path
) -> None:
    # Space is set aside ahead of the writes, so the rows must come to more than a segment.
    server = Server(varve, small_disk / "data", "--wal-segment-size", "256KiB")

    def write(row: int) -> bool:
        reply = server.post("/write", f'm v="{noise(8192, row)}" {row}')
        if reply.status != 204:
            assert (reply.status, reply.headers["retry-after"]) == (503, "1"), reply.text
            assert reply.headers["varve-write-outcome"] == "not-written"
        return reply.status == 204

    server.start()
    try:
        assert all(map(write, range(1, 101)))
        fill(small_disk / "filler")
        taken = [row for row in range(101, 201) if write(row)]
        assert len(taken) < 100
        assert server.query("m", "--agg", "count")[1] == [str(100 + len(taken))]
        (small_disk / "filler").unlink()
        wait_until(lambda: write(201), "writes resume")
        assert all(map(write, range(202, 301)))
        server.restart(kill=True)
        rows = [(int(at), text) for at, _, text in server.query("m", "--epoch", "ns")[1:]]
    finally:
        server.kill()
    assert rows == [(row, noise(8192, row)) for row in [*range(1, 101), *taken, *range(201, 301)]]


@pytest.mark.parametrize("killed_while_full", [False, True])
def test_a_write_to_allocated_space_that_finds_no_room_is_retryable(
    varve: Path, tmp_path: Path, killed_while_full: bool
) -> None:
    server = Server(varve, tmp_path / "data", "--wal-segment-size", "1MiB")
    disk = FaultyDisk(server.data_dir, tmp_path / "shim")

    def write(row: int):
        return server.post("/write", f'm a="{noise(40_000, row)}",b={row} {row}')

    def rows() -> list[int]:
        found = server.query("m", "--epoch", "ns")[1:]
        assert all(a == noise(40_000, int(at)) and b == at for at, _, a, b in found)
        return [int(at) for at, *_ in found]

    server.start(disk.env)
    try:
        assert write(1).status == 204
        disk.controls.writes_find_no_room = True
        replies = [write(2), write(3)]
        assert {reply.status for reply in replies} <= {429, 503}
        outcomes = [reply.headers["varve-write-outcome"] for reply in replies]
        assert outcomes == ["unknown", "not-written"]
        assert all("is full" in reply.text for reply in replies)
        assert rows() == [1]
        assert "no room for the WAL" in server.run("status", status=None).stdout
        assert [server.get(path).status for path in ("/healthz", "/readyz")] == [200, 200]

        if killed_while_full:
            server.restart(kill=True)
        disk.controls.writes_find_no_room = False
        wait_until(lambda: write(4).status == 204, "writes resume")
        expected = [1, 4] if killed_while_full else [1, 2, 4]
        assert rows() == expected
        server.restart(kill=True)
        assert rows() == expected
    finally:
        server.kill()


def test_a_failed_sync_fails_the_liveness_probe_until_the_restart(
    varve: Path, tmp_path: Path
) -> None:
    server = Server(varve, tmp_path / "data", "--wal-segment-size", "1MiB")
    disk = FaultyDisk(server.data_dir, tmp_path / "shim")
    server.start(disk.env)
    try:
        assert server.post("/write", "m v=1 1").status == 204
        disk.controls.syncs_fail = True
        assert server.post("/write", "m v=2 2").status == 503
        disk.controls.syncs_fail = False
        reply = server.get("/healthz")
        assert reply.status == 503 and "restart the server" in reply.text
        server.restart(kill=True)
        assert server.get("/healthz").status == 200
        assert server.post("/write", "m v=3 3").status == 204
    finally:
        server.kill()
