"""A real file system that fills up."""

import contextlib
import os
import subprocess
from collections.abc import Iterator
from pathlib import Path

import pytest

from support.daemon import wait_until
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
            assert reply.status in (429, 503), reply.text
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
