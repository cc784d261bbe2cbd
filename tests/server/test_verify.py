"""`varve inspect` and `varve verify` on a node's own files."""

import re
import shutil
from collections.abc import Iterator
from pathlib import Path

import pytest

from support.command import run
from support.server import Server

PATTERNS = ["turdb.meta", "wal/wal.*", "log/s00/*.sst", "root/*.tbd", "root/*.idx", "root/*.tsfile"]


@pytest.fixture(scope="module")
def running(varve: Path, tmp_path_factory: pytest.TempPathFactory) -> Iterator[Server]:
    """A server with a file of every kind."""
    server = Server(varve, tmp_path_factory.mktemp("data"), "--shards", "1")
    server.start()
    server.post("/write", "sealed,d=1 v=1.5 1\nsealed,d=1 v=2.5 2")
    server.run("flush", "--seal")
    server.post("/write", "paged,d=1 v=3.5 1")
    server.run("flush")
    server.post("/write", "logged,d=1 v=4.5 1")
    yield server
    server.kill()


@pytest.fixture
def directory(running: Server, tmp_path: Path) -> Path:
    return shutil.copytree(running.data_dir, tmp_path / "copy")


def contents(directory: Path) -> dict[Path, bytes]:
    return {path: path.read_bytes() for path in directory.rglob("*") if path.is_file()}


def test_a_sound_directory_passes_unchanged_even_while_it_is_served(
    varve: Path, running: Server, directory: Path
) -> None:
    before = contents(directory)
    for path in (running.data_dir, directory):
        assert "OK" in run(varve, "verify", path).stdout
        overview = run(varve, "inspect", path).stdout
        assert (
            'table "sealed" of database "root": 2 points in 0 paged tables and 1 TsFiles'
            in overview
        )
    assert contents(directory) == before


@pytest.mark.parametrize(
    ("pattern", "part"),
    list(
        zip(
            PATTERNS,
            ["next table ID", "write, ", "row 1: ", '"v": 1 points', "CRC", "bloom"],
            strict=True,
        )
    ),
)
def test_each_file_is_described_and_its_damage_is_named(
    varve: Path, directory: Path, pattern: str, part: str
) -> None:
    path = min(directory.glob(pattern))
    assert part in run(varve, "inspect", path).stdout
    assert "OK" in run(varve, "verify", path).stdout
    sound = path.read_bytes()
    for at in (0, 100, 16500) if path.suffix in (".tbd", ".idx") else (0, 100):
        path.write_bytes(sound[:at] + bytes([sound[at] ^ 16]) + sound[at + 1 :])
        for target in (path, directory):
            said = run(varve, "verify", target, status=1).stderr
            assert re.search(re.escape(str(path)) + r".* offset \d+", said), (at, said)
    path.write_bytes(sound[:90])
    assert str(path) in run(varve, "verify", path, status=1).stderr
    path.unlink()
    assert str(path) in run(varve, "verify", directory, status=1).stderr


def test_every_damaged_file_is_named_even_without_a_catalog(varve: Path, directory: Path) -> None:
    shutil.rmtree(directory / "turdb_catalog")
    damaged = [min(directory.glob(pattern)) for pattern in ("root/*.tbd", "log/s00/*.sst")]
    for path in damaged:
        path.write_bytes(b"?" + path.read_bytes()[1:])
    said = run(varve, "verify", directory, status=1).stderr
    assert all(str(path) in said for path in [*damaged, directory / "turdb_catalog"])


def test_a_file_that_a_crash_left_behind_is_no_damage(varve: Path, directory: Path) -> None:
    (directory / "root/paged.s00.999999.tbd").write_bytes(b"half")
    assert "not in the catalog" in run(varve, "verify", directory).stderr


def test_an_absurd_size_is_refused_without_being_read(varve: Path, tmp_path: Path) -> None:
    with (tmp_path / "huge.tsfile").open("wb") as file:
        file.write(b"TsFile000001")
        file.seek(3 << 30)
        file.write(b"\x7f\xff\xff\xffTsFile")
    for command in ("cat", "inspect", "verify"):
        said = run(varve, command, tmp_path / "huge.tsfile", status=1).stderr
        assert re.search(r"offset \d+: .* over the limit", said)


@pytest.mark.parametrize("head", [b"TsFile000003", b"TsFile\x03"])
def test_a_file_that_cannot_be_read_does_not_pass(
    varve: Path, directory: Path, head: bytes
) -> None:
    path = min(directory.glob("root/*.tsfile"))
    path.write_bytes(head + path.read_bytes()[len(head) :])
    for target in (directory, path.parent):
        result = run(varve, "verify", target, status=1)
        assert re.search(re.escape(str(path)) + r".* offset \d+", result.stderr)
        assert "OK" not in result.stdout


def test_a_live_file_that_is_cut_short_does_not_pass(varve: Path, directory: Path) -> None:
    path = min(directory.glob("root/*.tsfile"))
    sound = path.read_bytes()
    for size in (0, 7, 12, len(sound) // 2, len(sound) - 1):
        path.write_bytes(sound[:size])
        assert str(path) in run(varve, "verify", directory, status=1).stderr
