"""Published sensor recordings come back exactly as Python itself reads them."""

import csv
import struct
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path

import pytest

from support.server import Server

# (device, field, seconds) to the bits of a double.
Points = dict[tuple[str, str, int], bytes]


def add_row(points: Points, device: str, seconds: int, cells: dict[str, str]) -> None:
    for field, cell in cells.items():
        if cell:
            points[device, field, seconds] = struct.pack("<d", float(cell))


def points_in_files(paths: list[Path], delimiter: str) -> Points:
    points: Points = {}
    for path in paths:
        with path.open(newline="") as file:
            header, *rows = csv.reader(file, delimiter=delimiter)
        for time, *cells in rows:
            seconds = int(datetime.fromisoformat(time).replace(tzinfo=UTC).timestamp())
            add_row(points, path.stem, seconds, dict(zip(header[1:], cells, strict=True)))
    return points


def check_stored(server: Server, expected: Points) -> None:
    header, *rows = server.query("t", "--epoch", "ns")
    points: Points = {}
    for time, device, *cells in rows:
        seconds, fraction = divmod(int(time), 10**9)
        assert fraction == 0
        add_row(points, device, seconds, dict(zip(header[2:], cells, strict=True)))
    order = [(row[1], int(row[0])) for row in rows]
    assert all(earlier < later for earlier, later in pairwise(order))
    assert sorted(points.items() ^ expected.items())[:5] == []
    assert sum(map(int, server.query("t", "--agg", "count")[1])) == len(expected)


@pytest.mark.parametrize(
    ("name", "delimiter", "count"), [("nab", ",", 321_157), ("skab", ";", 449_250)]
)
def test_every_point_survives_a_kill_a_seal_and_a_restart(
    server: Server, reference_dir: Path, name: str, delimiter: str, count: int
) -> None:
    paths = sorted((reference_dir / "data" / name).glob("*.csv"))
    expected = points_in_files(paths, delimiter)
    assert len(expected) == count

    server.run("import", *paths, "--table", "t")
    check_stored(server, expected)
    server.restart(kill=True)
    check_stored(server, expected)
    server.run("flush", "--seal")
    server.restart()
    check_stored(server, expected)
