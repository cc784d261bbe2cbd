"""What a server makes of a directory after a crash, or with damage in it."""

import re
import shutil
from collections.abc import Callable
from pathlib import Path

import pytest

from support.server import Server

WAL_HEADER_BYTES = 32
WAL_FRAME_BYTES = 24 + 16384


def flip(path: Path, offset: int) -> None:
    contents = bytearray(path.read_bytes())
    contents[offset] ^= 0x10
    path.write_bytes(contents)


def write(server: Server, time: int, text: str = "x") -> None:
    assert server.post("/write", f'm s="{text}" {time}').status == 204


def times(server: Server) -> list[int]:
    return [int(row[0]) for row in server.query("m", "--epoch", "ns")[1:]]


def used_bytes(segment: Path) -> int:
    """The end of the last frame. The rest of a new segment is zeros."""
    frames = -(-(len(segment.read_bytes().rstrip(b"\0")) - WAL_HEADER_BYTES) // WAL_FRAME_BYTES)
    return WAL_HEADER_BYTES + frames * WAL_FRAME_BYTES


def test_a_cut_in_the_last_commit_loses_only_that_commit(server: Server, tmp_path: Path) -> None:
    for time in range(5):
        write(server, time)
    [segment] = server.data_dir.glob("wal/wal.*")
    begin = used_bytes(segment)
    # Stands for a commit that was never synced. It takes several frames.
    write(server, 5, "y" * 40_000)
    end = used_bytes(segment)
    server.kill()
    saved = shutil.copytree(server.data_dir, tmp_path / "saved")

    for size in (begin, begin + 1, begin + 24, begin + WAL_FRAME_BYTES, end - 9000, end - 1, end):
        shutil.rmtree(server.data_dir)
        shutil.copytree(saved, server.data_dir)
        with segment.open("r+b") as file:
            file.truncate(size)
        server.start()
        write(server, 6)
        server.restart(kill=True)
        assert times(server) == [0, 1, 2, 3, 4, *([5] if size == end else []), 6], size - begin
        server.kill()


def test_damage_before_the_tail_stops_the_start_and_changes_nothing(server: Server) -> None:
    write(server, 0)
    [segment] = server.data_dir.glob("wal/wal.*")
    frame = used_bytes(segment)
    write(server, 1)
    write(server, 2)
    server.kill()
    flip(segment, frame + 1000)
    damaged = segment.read_bytes()

    with pytest.raises(AssertionError, match=re.escape(f"{segment}: damaged at offset {frame}:")):
        server.start()
    assert segment.read_bytes() == damaged
    flip(segment, frame + 1000)
    server.start()
    assert times(server) == [0, 1, 2]


def test_a_kill_loses_nothing_that_is_only_in_sst_files(
    start_server: Callable[..., Server],
) -> None:
    server = start_server("--wal-segment-size", "64KiB")
    time = 0
    while len(list(server.data_dir.glob("log/*/*.sst"))) < 40:
        write(server, time)
        time += 1
    server.kill()
    assert not list(server.data_dir.glob("root/*"))
    server.start()
    assert times(server) == list(range(time))


@pytest.mark.parametrize(
    ("suffix", "offset"), [(".tbd", -100), (".idx", -100), (".tsfile", 150), (".tsfile", None)]
)
def test_a_damaged_file_fails_only_the_queries_that_need_it(
    server: Server, suffix: str, offset: int | None
) -> None:
    lines = [f"{table} v={time * 7919 % 1000}i {time}" for time in range(500) for table in "mn"]
    assert server.post("/write", "\n".join(lines)).status == 204
    server.run("flush", *([] if suffix == ".tbd" else ["--seal"]))
    [path] = server.data_dir.glob(f"root/m.*{suffix}")
    if offset is None:
        path.write_bytes(path.read_bytes()[:200])
    else:
        flip(path, offset)

    result = server.run("query", "m", "--format", "csv", status=1)
    assert result.stdout == ""
    assert re.search(re.escape(f"{path}: damaged at offset ") + r"\d+", result.stderr)
    assert len(server.query("n")) == 1 + 500
    write(server, 1000)
