"""`varve cat` on other writers' files and on our own."""

import json
import re
import struct
from collections.abc import Callable
from pathlib import Path

import pytest

from support.command import run
from support.server import Server

HEADER = ["device", "field", "time", "type", "value"]
LINES = 'm,d=1 a.b=1.5,n=-7i 1000\nm,d=1 a.b=-0.0,s="x,\ny" 2000\nm,d=2 ok=t,s="" 3000\n'
# With times in milliseconds.
POINTS = [
    ["d=1", "a.b", 1000, "DOUBLE", "1.5"],
    ["d=1", "a.b", 2000, "DOUBLE", "-0"],
    ["d=1", "n", 1000, "INT64", "-7"],
    ["d=1", "s", 2000, "TEXT", "x,\ny"],
    ["d=2", "ok", 3000, "BOOLEAN", "true"],
    ["d=2", "s", 3000, "TEXT", ""],
]


def exact(rows: list[list[str]]) -> list[list[str | bytes]]:
    """With floats as their bits, since Java spells them differently."""
    codes = {"FLOAT": "f", "DOUBLE": "d"}
    return [
        [*row[:4], struct.pack(codes[row[3]], float(row[4])) if row[3] in codes else row[4]]
        for row in rows
    ]


def expected_rows(unit: int) -> list[list[str | bytes]]:
    points = [[d, f, str(time * 10**6 // unit), t, value] for d, f, time, t, value in POINTS]
    return exact([HEADER, *points])


@pytest.fixture
def written(start_server: Callable[..., Server]) -> Server:
    """A server that holds POINTS in its one shard."""
    server = start_server("--shards", "1")
    assert server.post("/write?precision=ms", LINES).status == 204
    return server


@pytest.fixture
def tsfile(written: Server) -> Path:
    written.run("flush", "--seal")
    written.stop()
    [path] = written.data_dir.glob("root/*.tsfile")
    return path


def test_reads_every_sst_sample(varve: Path, reference_dir: Path) -> None:
    references = sorted(reference_dir.glob("formats/sst/*.jsonl"))
    assert len(references) >= 3
    for reference in references:
        [path] = reference.parent.glob(f"{reference.stem}.sst*")
        rows = [json.loads(line) for line in run(varve, "cat", path).stdout.splitlines()]
        assert rows == [json.loads(line) for line in reference.read_bytes().splitlines()]


def test_reads_our_paged_table(varve: Path, written: Server) -> None:
    written.run("flush")
    [path] = written.data_dir.glob("root/*.tbd")
    assert exact(run(varve, "cat", path).rows()) == expected_rows(unit=1)


def test_reads_our_tsfile_and_warns_if_it_cannot_be_checked(varve: Path, tsfile: Path) -> None:
    checked = run(varve, "cat", tsfile)
    assert (exact(checked.rows()), checked.stderr) == (expected_rows(unit=10**6), "")
    tsfile.with_suffix(".idx").unlink()
    unchecked = run(varve, "cat", tsfile)
    assert unchecked.stdout == checked.stdout
    assert f"{tsfile.with_suffix('.idx')} is missing" in unchecked.stderr


def test_reads_our_sst(varve: Path, tsfile: Path) -> None:
    [path] = tsfile.parent.parent.glob("log/s00/*.sst")
    rows = [json.loads(line) for line in run(varve, "cat", path).stdout.splitlines()]
    assert [(row["seq"], row["data"]["kind"]) for row in rows] == [(1, "epoch_start"), (2, "write")]


def test_no_damaged_byte_of_our_tsfile_changes_what_is_printed(varve: Path, tsfile: Path) -> None:
    sound = tsfile.read_bytes()
    right = run(varve, "cat", tsfile).stdout
    # Every copy of a name and of a value, and a sample of the other bytes.
    copies = rb"d=[12]|a%2Eb|x,\ny|" + re.escape(struct.pack("<d", 1.5))
    offsets = {found.end() - 1 for found in re.finditer(copies, sound)}
    failures = 0
    for offset in sorted(offsets | set(range(20, len(sound), 41))):
        tsfile.write_bytes(sound[:offset] + bytes([sound[offset] ^ 4]) + sound[offset + 1 :])
        result = run(varve, "cat", tsfile, status=None)
        assert (result.status, result.stdout) in ((0, right), (1, "")), offset
        if result.status == 1:
            assert re.search(re.escape(str(tsfile)) + r".* offset \d+", result.stderr), offset
            failures += 1
    assert failures >= len(offsets)


def test_other_files_are_refused_by_name(varve: Path, tsfile: Path, tmp_path: Path) -> None:
    (tmp_path / "empty").touch()
    (tmp_path / "short.tsfile").write_bytes(tsfile.read_bytes()[:40])
    others = [tmp_path / name for name in ("empty", "missing", "short.tsfile")]
    for path in (*others, tmp_path, tsfile.with_suffix(".idx")):
        result = run(varve, "cat", path, status=1)
        assert (result.stdout, str(path) in result.stderr) == ("", True)
