"""Every file of another writer reads to the rows beside it, by `cat` and by import."""

import json
import struct
from pathlib import Path

import pytest

from support.command import run
from support.points import exact, listed, reference_rows, stored, types
from support.server import Server

SETS = [("tsfile-0.8.0/*.tsfile", 9), ("tsfile-000001/*.tsfile", 9), ("nanots/**/*.ntt", 13)]


def samples(reference_dir: Path, pattern: str, count: int) -> list[Path]:
    paths = sorted((reference_dir / "formats").glob(pattern))
    assert len(paths) >= count
    return paths


@pytest.mark.parametrize(("pattern", "count"), SETS)
def test_cat_inspect_and_verify(varve: Path, reference_dir: Path, pattern: str, count: int) -> None:
    for path in samples(reference_dir, pattern, count):
        unclosed = "unclosed" in path.name
        result = run(varve, "cat", path)
        assert listed(result.stdout) == reference_rows(path), path.name
        assert "not closed" in result.stderr if unclosed else result.stderr == ""
        assert str(path) in run(varve, "inspect", path).stdout
        verified = run(varve, "verify", path, status=1 if unclosed else 0)
        assert "offset" in verified.stderr if unclosed else "OK" in verified.stdout


@pytest.mark.parametrize(("pattern", "count"), SETS)
def test_import_then_query(server: Server, reference_dir: Path, pattern: str, count: int) -> None:
    for path in samples(reference_dir, pattern, count):
        rows = reference_rows(path)
        unit = "ns" if "extremes" in path.name else "ms"
        flags = ["--time-unit=ns"] if unit == "ns" else []
        said = server.run("import", path, "--table", path.stem, *flags).stderr
        kinds = types(server, path.stem)
        # A field has one type in a table, so whole numbers join the doubles of the same name.
        expected = {
            (device, field, time): value
            if kind == kinds[field]
            else exact(kinds[field], str(value))
            for device, field, time, kind, value in rows
        }
        assert stored(server, path.stem, unit) == expected, path.name
        counts = f"{len(rows):,} read, {len(expected):,} stored, {len(rows) - len(expected):,} over"
        assert counts in said, path.name


def test_a_time_that_does_not_fit_is_refused_with_the_flag_to_use(
    server: Server, reference_dir: Path
) -> None:
    path = reference_dir / "formats/tsfile-000001/08_extremes.tsfile"
    said = server.run("import", path, "--table=t", status=1).stderr
    assert "time 9223372036854775807: in ms this time is outside" in said
    assert "--time-unit" in said


def test_sst_rows_become_fields(server: Server, reference_dir: Path) -> None:
    for listing in samples(reference_dir, "sst/*.jsonl", 3):
        [path] = listing.parent.glob(f"{listing.stem}.sst*")
        server.run("import", path, "--table", listing.stem)
        assert "OK" in server.run("verify", path).stdout
        expected: dict[tuple[str, str, int], object] = {}
        for row in map(json.loads, listing.read_bytes().splitlines()):
            device = row["data"].pop("device", listing.stem)
            for field, value in row["data"].items():
                if type(value) in (int, float):
                    expected[device, field, row["time"]] = struct.pack("d", value)
                elif value is not None:
                    text = json.dumps(value, separators=(",", ":"))
                    expected[device, field, row["time"]] = value if type(value) is str else text
        assert stored(server, listing.stem) == expected


def test_reads_a_file_that_follows_the_nanots_document_word_for_word(
    varve: Path, tmp_path: Path
) -> None:
    def record(kind: int, payload: bytes) -> bytes:
        framed = struct.pack("<BI", kind, len(payload)) + payload
        checksum = 0x811C9DC5
        for byte in framed:
            checksum = (checksum ^ byte) * 0x01000193 % 2**32
        return framed + struct.pack("<I", checksum)

    def sized(data: bytes, code: str = "<I") -> bytes:
        return struct.pack(code, len(data)) + data

    table = sized(b"pump", "<H")
    schema = b"NTSC\1\2\0" + sized(b"on", "<H") + b"\3" + sized(b"note", "<H") + b"\4"
    segment = b"NTTB\2" + struct.pack("<QQIqqH", 1, 3, 3, 1000, 3000, 0)
    segment += b"\1" + sized(bytes.fromhex("54533634 00000003 01 04 D00F D00F")) + b"\2\0"
    segment += sized(b"") + b"\4" + sized(bytes([0b101]))
    segment += sized(bytes([0b110])) + b"\5" + sized(struct.pack("<4I", 0, 0, 0, 2) + b"hi")
    path = tmp_path / "literal.ntt"
    path.write_bytes(b"NTSF\2" + record(2, table + schema) + record(3, table + segment))
    assert [row[1:3] + row[4:] for row in run(varve, "cat", path).rows()[1:]] == [
        ["note", "2000", ""],
        ["note", "3000", "hi"],
        ["on", "1000", "true"],
        ["on", "2000", "false"],
        ["on", "3000", "true"],
    ]
