"""Apache's query reader returns, bit for bit, what was written to a server and sealed."""

import csv
import math
import os
import random
import struct
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path

import pytest

from interop.apache_reader import NANOSECONDS, ApacheReader, Dump, Points
from support.server import Server

ROOT = Path(__file__).resolve().parents[2]
SECOND = 1_000_000_000
START = 1_700_000_000 * SECOND

Value = bool | int | float | str
# From a field's name to its type and its value in each row, if it has one.
Columns = Mapping[str, tuple[str, Sequence[Value | None]]]


@pytest.fixture(scope="session")
def apache() -> ApacheReader:
    return ApacheReader(ROOT / "build/interop")


@pytest.fixture
def rng() -> random.Random:
    seed = int(os.environ.get("VARVE_SEED", "1"))
    print(f"VARVE_SEED={seed}")
    return random.Random(seed)


def bits(kind: str, value: Value) -> tuple[str, int | str]:
    if kind in ("FLOAT", "DOUBLE"):
        return kind, int.from_bytes(struct.pack(">f" if kind == "FLOAT" else ">d", value))
    return kind, value if isinstance(value, str) else int(value)


def quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


def cell(kind: str, value: Value | None) -> str:
    if value is None:
        return ""
    if isinstance(value, str):
        return quoted(value)
    if kind == "FLOAT":
        value = struct.unpack("f", struct.pack("f", value))[0]
    return repr(value).lower()


def write(server: Server, device: str, times: Sequence[int], columns: Columns) -> Points:
    """Imports the rows into table `t`, and returns the points that they make."""
    lines = [",".join(["time", *map(quoted, columns)])]
    points: Points = {}
    for row, time in enumerate(times):
        cells = [str(time)]
        for name, (kind, values) in columns.items():
            value = values[row]
            cells.append(cell(kind, value))
            if value is not None:
                points[device, name, time] = bits(kind, value)
        lines.append(",".join(cells))
    file = server.data_dir.with_name("rows.csv")
    file.write_bytes("\n".join([*lines, ""]).encode())
    types = [f"--type={name}={kind.lower()}" for name, (kind, _) in columns.items()]
    server.run("import", file, "--table=t", f"--device={device}", "--time-unit=ns", *types)
    return points


def seal_and_read(server: Server, apache: ApacheReader) -> Dump:
    server.run("flush", "--seal")
    server.stop()
    return apache.read(sorted(server.data_dir.rglob("*.tsfile")))


def assert_same(found: Points, written: Points) -> None:
    """Shows a few differences, where pytest would take minutes to show all."""
    wrong = sorted(found.items() ^ written.items(), key=repr)[:5]
    assert not wrong, [(key, found.get(key), written.get(key)) for key, _ in wrong]


def test_every_type_in_every_encoding(
    server: Server, apache: ApacheReader, rng: random.Random
) -> None:
    rows = range(3000)
    steps = [i // 500 * 37 for i in rows]
    ramp = [i * 1000 + rng.randrange(8) - 1_000_000 for i in rows]
    columns: dict[str, tuple[str, Sequence[Value | None]]] = {
        "flag": ("BOOLEAN", [step % 2 == 0 for step in steps]),
        "flag_once": ("BOOLEAN", [True if i == 7 else None for i in rows]),
        "note": ("TEXT", [rng.choice(["", "é", "a", 'say "hi",\nthen go', "😀"]) for _ in rows]),
    }
    for kind, width in (("INT32", 32), ("INT64", 64)):
        top = 2 ** (width - 1)
        columns[f"{kind}_steps"] = (kind, steps)
        columns[f"{kind}_ramp"] = (kind, ramp)
        columns[f"{kind}_noise"] = (kind, [rng.randrange(-top, top) for _ in rows])
        columns[f"{kind}_extremes"] = (kind, [rng.choice([-top, top - 1]) for _ in rows])
    for kind in ("FLOAT", "DOUBLE"):
        columns[f"{kind}_steps"] = (kind, [step / 10 for step in steps])
        columns[f"{kind}_ramp"] = (kind, [level / 100 for level in ramp])
        columns[f"{kind}_binary"] = (kind, [math.ldexp(rng.randrange(256), -90) for _ in rows])
        columns[f"{kind}_nan"] = (kind, [math.nan if i % 100 == 0 else i / 4 for i in rows])
    written = write(server, "pump", [START + i * SECOND for i in rows], columns)

    dump = seal_and_read(server, apache)
    assert_same(dump.points, written)
    integer = ["PLAIN", "RLE", "TS_2DIFF"]
    possible = {
        "BOOLEAN": ["PLAIN", "RLE"],
        "INT32": integer,
        "INT64": integer,
        "FLOAT": [*integer, "GORILLA"],
        "DOUBLE": [*integer, "GORILLA"],
        "TEXT": ["PLAIN"],
    }
    assert dump.encodings == {(kind, name) for kind, names in possible.items() for name in names}
    assert dump.compressions == {"SNAPPY", "UNCOMPRESSED"}


def test_special_floats_keep_their_bits(server: Server, apache: ApacheReader) -> None:
    values = [1.0, 2.0, 1.8e19, 3.0, 3e-314, -0.0, math.inf, math.nan, 4.0]
    without_nan = [-math.inf if math.isnan(value) else value for value in values]
    columns = {
        "double": ("DOUBLE", values * 20),
        "double_without_nan": ("DOUBLE", sorted(without_nan * 20)),
        "float": ("FLOAT", values * 20),
        "float_without_nan": ("FLOAT", sorted(without_nan * 20)),
        "only_nan": ("DOUBLE", [math.nan] * 180),
        "nine_digits": ("DOUBLE", [1.23456789] * 180),
    }
    written = write(server, "d", [START + i * SECOND for i in range(180)], columns)
    assert_same(seal_and_read(server, apache).points, written)


@pytest.mark.parametrize("unit", NANOSECONDS)
def test_times_on_both_sides_of_the_epoch_are_in_the_coarsest_exact_unit(
    server: Server, apache: ApacheReader, rng: random.Random, unit: str
) -> None:
    far = (2**63 - 1) // NANOSECONDS[unit]
    ticks = sorted({-far, -1, 0, 1, far, *rng.sample(range(-100_000, 100_000), 500)})
    times = [tick * NANOSECONDS[unit] for tick in ticks]
    written = write(server, "d", times, {"tick": ("INT64", ticks)})

    dump = seal_and_read(server, apache)
    assert_same(dump.points, written)
    assert dump.time_units == {unit}


def test_sparse_fields_and_devices_that_lack_some(
    server: Server, apache: ApacheReader, rng: random.Random
) -> None:
    written: Points = {}
    rows = range(40_000)
    for device, fields in (("all", "abc"), ("some", "b")):
        columns = {
            name: ("INT64", [i if rng.random() < share else None for i in rows])
            for name, share in zip(fields, (0.9, 0.3, 0.0002), strict=False)
        }
        written |= write(server, device, [START + i * SECOND for i in rows], columns)
    assert_same(seal_and_read(server, apache).points, written)


def test_awkward_names(server: Server, apache: ApacheReader) -> None:
    stored = {"a.b": "a%2Eb", "a%2Eb": "a%252Eb", ".": "%2E"}
    names = [*stored, "cpu%", 'say "x"', "it's", "flow rate", "x,y", "温度😀", "*", "a\\b"]
    columns = {name: ("INT64", [i]) for i, name in enumerate(names)}
    written: Points = {}
    for device in ("a.b", "a.", '"q', "'x'.\"y\"", "host=a,region=b", " a ", "设备😀", "x" * 4000):
        written |= write(server, device, [START], columns)
    assert server.post("/write", f"t a.b=5i {START}").status == 204
    written["", "a.b", START] = ("INT64", 5)

    expected = {(d, stored.get(f, f), t): value for (d, f, t), value in written.items()}
    assert_same(seal_and_read(server, apache).points, expected)


def test_more_chunks_than_one_query_loads_are_spread_over_files(
    server: Server, apache: ApacheReader
) -> None:
    # Enough that each of the 16 shards alone is past the reader's limit.
    written: Points = {}
    lines = []
    for host in range(4000):
        fields = ",".join(f"f{i}={host + i}i" for i in range(50))
        lines.append(f"t,host={host} {fields} {START}")
        written |= {(f"host={host}", f"f{i}", START): ("INT64", host + i) for i in range(50)}
    assert server.post("/write", "\n".join(lines)).status == 204

    dump = seal_and_read(server, apache)
    assert_same(dump.points, written)
    assert max(dump.chunks_by_file.values()) < 10_000


@pytest.mark.parametrize(
    ("name", "delimiter", "count"), [("nab", ",", 321_157), ("skab", ";", 449_250)]
)
def test_real_sensor_data(
    server: Server, apache: ApacheReader, reference_dir: Path, name: str, delimiter: str, count: int
) -> None:
    files = sorted((reference_dir / "data" / name).glob("*.csv"))
    written: Points = {}
    for file in files:
        header, *rows = csv.reader(file.read_text().splitlines(), delimiter=delimiter)
        for row in rows:
            time = int(datetime.fromisoformat(row[0]).replace(tzinfo=UTC).timestamp()) * SECOND
            for field, text in zip(header[1:], row[1:], strict=True):
                written[file.stem, field, time] = bits("DOUBLE", float(text))
    assert len(written) == count
    server.run("import", *files, "--table", name)
    assert_same(seal_and_read(server, apache).points, written)


def test_an_export(server: Server, apache: ApacheReader, tmp_path: Path) -> None:
    values = [i / 7 for i in range(20_000)]
    times = [START + i * SECOND for i in range(len(values))]
    written = write(server, "root.d", times, {"v": ("DOUBLE", values)})
    server.run("export", "t", "-o", tmp_path / "t.tsfile")
    assert_same(apache.read([tmp_path / "t.tsfile"]).points, written)
