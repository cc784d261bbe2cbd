"""TsFile 4 and NanoTS go both ways between Varve and those formats' own libraries."""

import json
import os
import random
import shutil
import struct
import subprocess
from pathlib import Path

import pytest

from interop.apache_reader import JavaProgram
from support import tables
from support.command import run
from support.points import Points, exact, listed, stored, types
from support.server import Server

HERE = Path(__file__).parent
BUILD = HERE.parents[1] / "build/interop"
ARTIFACTS = (
    "org.apache.tsfile:tsfile:2.1.1",
    "org.apache.tsfile:common:2.1.1",
    "com.github.luben:zstd-jni:1.6.0-1",
    "at.yawk.lz4:lz4-java:1.14.1",
    "org.xerial.snappy:snappy-java:1.1.10.12",
    "commons-io:commons-io:2.22.0",
    "org.apache.commons:commons-lang3:3.22.0",
    "org.antlr:antlr4-runtime:4.9.3",
    "org.slf4j:slf4j-api:2.0.20",
    "org.slf4j:slf4j-nop:2.0.20",
)
ENCODINGS = {
    "BOOLEAN": "PLAIN RLE",
    "INT32": "PLAIN RLE TS_2DIFF GORILLA ZIGZAG",
    "INT64": "PLAIN RLE TS_2DIFF GORILLA ZIGZAG",
    "FLOAT": "PLAIN RLE TS_2DIFF GORILLA GORILLA_V1",
    "DOUBLE": "PLAIN RLE TS_2DIFF GORILLA GORILLA_V1",
    "TEXT": "PLAIN DICTIONARY",
    "STRING": "PLAIN DICTIONARY",
}


@pytest.fixture(scope="module")
def java() -> JavaProgram:
    return JavaProgram("TsFile4", ARTIFACTS, BUILD)


def from_java(java: JavaProgram, *arguments: str | Path) -> Points:
    points: Points = {}
    for line in java.run(*arguments).splitlines():
        device, field, time, kind, value = line.split("\t")
        text = bytes.fromhex(value).decode() if kind in ("TEXT", "STRING") else value
        key = (bytes.fromhex(device).decode(), bytes.fromhex(field).decode(), int(time))
        points[key] = exact(kind, text)
    return points


def from_python(*arguments: str | Path) -> dict[tuple, object]:
    command = [os.environ["VARVE_INTEROP_PYTHON"], HERE / "outside_files.py", *arguments]
    return {tuple(key): value for *key, value in json.loads(subprocess.check_output(command))}


def as_python(kind: str, value: object) -> object:
    """A value of support.points, as outside_files.py spells it."""
    if isinstance(value, bytes):
        return struct.unpack("f" if len(value) == 4 else "d", value)[0].hex()
    return json.loads(str(value)) if kind in ("BOOLEAN", "INT32", "INT64") else value


def cat(varve: Path, path: Path) -> list[tuple[str, str, int, str, object]]:
    run(varve, "verify", path)
    assert str(path) in run(varve, "inspect", path).stdout
    # For `./dev fuzz` to start from.
    BUILD.mkdir(parents=True, exist_ok=True)
    shutil.copy(path, BUILD)
    return listed(run(varve, "cat", path).stdout)


def fill_large(server: Server) -> None:
    """Adds many devices, and one with several groups of which the last lacks a field."""
    lines = [f"t,Site=s{i} device={i}.5 1000000" for i in range(300)]
    lines += [f"t,Site=long device={i / 7}{',On=t' * (i < 9)} {i}000000" for i in range(17_000)]
    # Decimals, which are stored as scaled integers.
    for places in range(5):
        for i in range(400):
            value = (i * i % 977 - 500) / 10**places
            lines.append(f"t,Site=p{places} device={value},f\\=1\\,\\ x={i / 4} {i}000000")
    server.run("import", "-", stdin="\n".join(lines))


def test_both_of_apaches_readers_read_our_version_4(
    server: Server, java: JavaProgram, tmp_path: Path
) -> None:
    tables.fill(server, "t")
    fill_large(server)
    path = tmp_path / "t.tsfile"
    server.run("export", "t", "-o", path, "--format=tsfile-4")
    # Names are in lower case, and the device's own column and a tag have taken "device".
    names = {name: name.lower() for name in tables.FIELDS} | {"device": "device_2"}
    ours = {(d, names[f], time): value for (d, f, time), value in stored(server, "t", "ms").items()}
    kinds = {names[name]: kind for name, kind in tables.FIELDS.items()}

    by_java = from_java(java, "read", path)
    assert {key: value for key, value in by_java.items() if key[1] in kinds} == ours
    assert by_java["Site=s7", "site", 1] == "s7"
    by_python = from_python("read_tsfile", path)
    expected = {key: as_python(kinds[key[1]], value) for key, value in ours.items()}
    assert {key: value for key, value in by_python.items() if key[1] in kinds} == expected
    assert by_python["Site=s7", "site", 1] == "s7"


def test_both_of_apaches_readers_read_what_is_sealed_into_version_4(
    server: Server, java: JavaProgram
) -> None:
    server.run("table", "create", "t", "--tsfile-version=4")
    rng = random.Random(4)
    lines = ["t,d=other alone=1i 1000000"]
    walk = 0
    for i in range(20_000):
        walk += rng.randint(-3, 3)
        values = f"walk={walk}i,cents={walk / 100},wide={rng.getrandbits(21)}i,noise={rng.random()}"
        lines.append(f"t,d=long {values}{',early=t' * (i < 9)} {i * 1000 + i // 5000}000000")
    server.run("import", "-", stdin="\n".join(lines))
    server.run("flush", "--seal")
    ours, kinds = stored(server, "t", "ms"), types(server, "t")
    by_java, by_python = {}, {}
    for path in server.data_dir.glob("root/*.tsfile"):
        by_java |= from_java(java, "read", path)
        by_python |= from_python("read_tsfile", path)
    assert {key: value for key, value in by_java.items() if key[1] in kinds} == ours
    expected = {key: as_python(kinds[key[1]], value) for key, value in ours.items()}
    assert {key: value for key, value in by_python.items() if key[1] in kinds} == expected


def test_a_field_that_starts_late_is_read_by_python_and_warned_of(
    server: Server, tmp_path: Path
) -> None:
    lines = [f"t,d=1 a=1{',late=2' * (i == 16_999)} {i}000000" for i in range(17_000)]
    server.run("import", "-", stdin="\n".join(lines))
    said = server.run("export", "t", "-o", tmp_path / "f", "--format=tsfile-4").stderr
    assert 'field "late"' in said
    assert from_python("read_tsfile", tmp_path / "f")["d=1", "late", 16_999] == (2.0).hex()


@pytest.mark.parametrize("writer", ["write_table", "write_tree", "write_nanots"])
def test_reads_what_the_python_packages_write(varve: Path, tmp_path: Path, writer: str) -> None:
    path = tmp_path / (f"{writer}.ntt" if "nanots" in writer else f"{writer}.tsfile")
    written = from_python(writer, path)
    assert {row[:3]: as_python(*row[3:]) for row in cat(varve, path)} == written


def test_imports_javas_table_model_with_its_table_and_tags(
    server: Server, java: JavaProgram, tmp_path: Path
) -> None:
    path = tmp_path / "java_table.tsfile"
    written = from_java(java, "table", path)
    assert {row[:3]: row[4] for row in cat(server.executable, path)} == written
    server.run("import", path)
    assert stored(server, "plant", "ms") == written
    assert types(server, "plant") == {"at": "INT64", "day": "INT32", "raw": "TEXT", "v": "DOUBLE"}
    assert server.query("plant", "--where=id=d7", "--fields=v")[1][1] == "id=d7"


def test_reads_javas_tree_model_in_each_encoding(
    varve: Path, java: JavaProgram, tmp_path: Path
) -> None:
    pairs = [f"{kind}-{each}" for kind, names in ENCODINGS.items() for each in names.split()]
    compressors = ["LZ4", "SNAPPY", "ZSTD", "UNCOMPRESSED"]
    series = [f"{pair}-{compressors[i % 4]}" for i, pair in enumerate(pairs)]
    path = tmp_path / "java_tree.tsfile"
    written = from_java(java, "tree", path, *series)
    assert {row[:3]: row[4] for row in cat(varve, path)} == written


@pytest.mark.parametrize(
    ("series", "cause"),
    [("DOUBLE-CHIMP-LZ4", "encoding CHIMP"), ("INT32-RLE-GZIP", "compression GZIP")],
)
def test_other_encodings_and_compressors_are_refused_by_name(
    varve: Path, java: JavaProgram, tmp_path: Path, series: str, cause: str
) -> None:
    java.run("tree", tmp_path / "f", series)
    assert cause in run(varve, "cat", tmp_path / "f", status=1).stderr


def test_nanots_opens_our_file(server: Server, tmp_path: Path) -> None:
    tables.fill(server, "t", rows=1200)
    server.run("export", "t", "-o", tmp_path / "t.ntt")
    positions = {name: i for i, name in enumerate(tables.FIELDS)}
    expected = {
        (device, positions[field], time): as_python(tables.FIELDS[field], value)
        for (device, field, time), value in stored(server, "t", "ms").items()
    }
    devices = {device for device, _, _ in expected}
    assert from_python("read_nanots", tmp_path / "t.ntt", *devices) == expected
