"""A whole IoTDB data directory, with its sidecars."""

import gzip
import shutil
import struct
from pathlib import Path

import pytest

from support.command import run
from support.points import reference_rows, stored
from support.server import Server

DEVICE = "root.sg.d"


def write_file(server: Server, path: Path, values: dict[int, int], version: int = 0) -> None:
    """A TsFile and its resource, with one group of the given version."""
    rows = "time,v(INT64)\n" + "".join(f"{time},{value}\n" for time, value in values.items())
    server.run(
        "import", "-", "--table", path.name, "--device", DEVICE, "--time-unit=ms", stdin=rows
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    server.run("export", path.name, "-o", path)
    data = bytearray(path.read_bytes())
    # In the metadata, the version follows the device and the group's two offsets.
    at = data.index(DEVICE.encode() + struct.pack(">q", 12)) + len(DEVICE) + 16
    data[at : at + 8] = struct.pack(">q", version)
    path.write_bytes(data)


def values(server: Server) -> dict[int, object]:
    return {time: value for (_, _, time), value in stored(server, "t", "ms").items()}


@pytest.fixture
def directory(server: Server, tmp_path: Path) -> Path:
    top = tmp_path / "iotdb"
    write_file(server, top / "sequence/root.sg/900-9-0.tsfile", {1: 9, 2: 9, 3: 9, 4: 9})
    write_file(server, top / "sequence/root.sg/100-105-0.tsfile", {3: 105, 4: 105}, 106)
    write_file(server, top / "unsequence/root.sg/200-10-0.tsfile", {2: 10, 3: 10})
    # Opened before 105, and flushed after it.
    write_file(server, top / "unsequence/root.sg/300-103-0.tsfile", {4: 107}, 107)
    return top


def test_later_versions_win(server: Server, directory: Path) -> None:
    said = server.run("import", directory, "--table=t").stderr
    assert values(server) == {1: "9", 2: "10", 3: "105", 4: "107"}
    assert "from 4 files" in said
    assert "9 read, 4 stored, 5 overwritten" in said


def test_deletions_are_applied_to_what_came_before_them(server: Server, directory: Path) -> None:
    for path in directory.glob("*/*/*.tsfile"):
        Path(f"{path}.mods").write_text(f"DELETION,{DEVICE}.v,106,3\nDELETION,{DEVICE}.w,200,9\n")
    assert "5 deleted by .mods" in server.run("import", directory, "--table=t").stderr
    assert values(server) == {3: "105", 4: "107"}


@pytest.mark.parametrize(
    ("suffix", "text"), [(".mods", "DELETION,root.**,999,5\n"), (".mods2", "\1")]
)
def test_deletions_that_cannot_be_applied_stop_it_before_it_stores_anything(
    server: Server, directory: Path, suffix: str, text: str
) -> None:
    path = directory / f"unsequence/root.sg/300-103-0.tsfile{suffix}"
    path.write_text(text)
    assert str(path) in server.run("import", directory, "--table=t", status=1).stderr
    server.run("query", "t", status=1)


def pack(path: Path) -> Path:
    """Does what gzip does."""
    packed = Path(f"{path}.gz")
    packed.write_bytes(gzip.compress(path.read_bytes()))
    path.unlink()
    return packed


@pytest.mark.parametrize("pattern", ["*.tsfile", "*.mods", "*.tsfile*"])
def test_gzip_hides_neither_a_file_nor_its_deletions(
    server: Server, directory: Path, pattern: str
) -> None:
    for path in directory.glob("*/*/*.tsfile"):
        Path(f"{path}.mods").write_text(f"DELETION,{DEVICE}.v,106,3\n")
    for path in list(directory.rglob(pattern)):
        pack(path)
    assert "5 deleted by .mods" in server.run("import", directory, "--table=t").stderr
    assert values(server) == {3: "105", 4: "107"}
    assert "12 files" in server.run("verify", directory).stdout
    assert server.run("inspect", directory).stdout.count(f'device "{DEVICE}"') == 4

    named = sorted(directory.glob("sequence/*/900-*"))
    server.run("import", *named, "--table=alone")
    assert stored(server, "alone", "ms") == {(DEVICE, "v", 4): "9"}
    assert "has deletions beside it" in server.run("cat", named[0]).stderr


def test_a_packed_copy_beside_the_original_is_named(server: Server, directory: Path) -> None:
    path = directory / "sequence/root.sg/900-9-0.tsfile"
    Path(f"{path}.gz").write_bytes(gzip.compress(path.read_bytes()))
    said = server.run("import", directory, "--table=t").stderr
    assert f"{path}.gz is left out" in said
    assert "from 4 files" in said
    for suffix, text in ((".mods", "DELETION,a.b,1,1\n"), (".mods2", "\1")):
        Path(f"{path}{suffix}").write_text(text)
        packed = pack(Path(f"{path}{suffix}"))
        Path(f"{path}{suffix}").write_text("")
        assert str(packed) in server.run("import", directory, "--table=u", status=1).stderr
        packed.unlink()


def test_in_version_4_unsequence_wins_whatever_its_version(server: Server, tmp_path: Path) -> None:
    top = tmp_path / "unsequence/data"
    files = {
        "sequence/db/1/0/100-9-0-0.tsfile": (1, 2, 3, 4),
        "sequence/db/1/0/50-10-0-0.tsfile": (2, 3, 4),
        "unsequence/db/1/0/300-2-0-0.tsfile": (3, 4),
        "unsequence/db/1/0/200-3-0-0.tsfile": (4,),
    }
    for value, (name, times) in enumerate(files.items(), 1):
        lines = "".join(f"f{value},d=a v={value}i {time}\n" for time in times)
        server.run("import", "-", "--time-unit=ms", stdin=lines)
        (top / name).parent.mkdir(parents=True, exist_ok=True)
        server.run("export", f"f{value}", "-o", top / name, "--format=tsfile-4")
    server.run("import", top, "--table=t")
    assert values(server) == {1: "1", 2: "2", 3: "3", 4: "4"}


def test_an_unclosed_file_gives_its_whole_groups(
    server: Server, reference_dir: Path, tmp_path: Path
) -> None:
    sample = reference_dir / "formats/tsfile-0.8.0/09_unclosed.tsfile"
    (tmp_path / "in").mkdir()
    (tmp_path / "in/1-1-0.tsfile").write_bytes(sample.read_bytes() + bytes(100))
    (tmp_path / "in/2-2-0.tsfile").write_bytes(b"TsFile000001")
    assert "not closed" in server.run("import", tmp_path / "in", "--table=t").stderr
    assert stored(server, "t", "ms") == {row[:3]: row[4] for row in reference_rows(sample)}
    (tmp_path / "in/1-1-0.tsfile.mods").write_text("DELETION,a.b,1,1\n")
    assert (
        "1-1-0.tsfile.mods" in server.run("import", tmp_path / "in", "--table=u", status=1).stderr
    )


def test_inspect_gives_the_overview_the_resource_and_the_sketch(
    varve: Path, directory: Path
) -> None:
    path = directory / "sequence/root.sg/100-105-0.tsfile"
    span = f'device "{DEVICE}", start time 3 (1970-01-01T00:00:00.003Z), end time 4 ('
    overview = run(varve, "inspect", directory).stdout
    assert overview.index("  sequence/") < overview.index(path.name) < overview.index(span)
    assert span in run(varve, "inspect", f"{path}.resource").stdout

    sketch = [line.split(None, 1) for line in run(varve, "inspect", path).stdout.splitlines()]
    assert sketch[2][0] == "12"
    assert f'chunk group of "{DEVICE}": 1 chunks, version 106' in sketch[2][1]
    assert ["min_value", "105, max_value 105, first 105, last 105, sum 210"] in sketch
    assert sketch[-1] == [str(path.stat().st_size - 6), "tail magic TsFile"]


def test_verify_holds_a_resource_to_its_file(varve: Path, directory: Path) -> None:
    assert "8 files" in run(varve, "verify", directory).stdout
    wrong = directory / "sequence/root.sg/900-9-0.tsfile.resource"
    shutil.copy(directory / "sequence/root.sg/100-105-0.tsfile.resource", wrong)
    assert f"{wrong}: damaged" in run(varve, "verify", directory, status=1).stderr


def test_verify_excuses_a_later_sidecar_but_no_tsfile(varve: Path, directory: Path) -> None:
    path = directory / "sequence/root.sg/900-9-0.tsfile"
    Path(f"{path}.resource").write_bytes(b"\1 and so on")
    assert "a later IoTDB" in run(varve, "verify", directory).stderr
    path.write_bytes(b"TsFile\3" + path.read_bytes()[7:])
    assert f"{path}: this TsFile has version 3" in run(varve, "verify", directory, status=1).stderr


def test_a_node_s_own_directory_is_not_taken_for_one(server: Server) -> None:
    said = server.run("import", server.data_dir, "--table=t", status=1).stderr
    assert "Varve data directory" in said
