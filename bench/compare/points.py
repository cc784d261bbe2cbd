"""Sets of points small enough to compare one by one: the recorded data, and samples of a fleet."""

import csv
import struct
from collections import defaultdict
from datetime import UTC, datetime
from pathlib import Path

from bench.compare.errors import BenchError
from bench.compare.tool import Figures

# By the tag `hostname`, the field, and the time in milliseconds.
Points = dict[tuple[str, str, int], float]
NANOSECONDS_PER_MILLISECOND = 10**6


def read_recordings(directory: Path, most_files: int = 0) -> Points:
    """Each CSV file is a host. Of a repeated time, the last values stay."""
    points: Points = {}
    for path in sorted(directory.glob("*.csv"))[: most_files or None]:
        lines = path.read_text().splitlines()
        header, *rows = csv.reader(lines, delimiter=";" if ";" in lines[0] else ",")
        fields = [name.replace(" ", "_") for name in header[1:]]
        for time, *cells in rows:
            milliseconds = int(datetime.fromisoformat(time).replace(tzinfo=UTC).timestamp()) * 1000
            for field, cell in zip(fields, cells, strict=True):
                if cell:
                    points[path.stem, field, milliseconds] = float(cell)
    if not points:
        raise BenchError(f"there are no CSV files in {directory}; set VARVE_REFERENCE_DIR")
    return points


def to_lines(points: Points, table: str) -> list[str]:
    rows = defaultdict(list)
    for (host, field, time), value in points.items():
        rows[host, time].append(f"{field}={value!r}")
    return [
        f"{table},hostname={host} {','.join(fields)} {time * NANOSECONDS_PER_MILLISECOND}\n"
        for (host, time), fields in rows.items()
    ]


def from_lines(text: str) -> Points:
    """Reads the generator's lines, which have no escapes and begin with the host's name."""
    points: Points = {}
    for line in text.splitlines():
        series, fields, time = line.split(" ")
        host = series.split(",")[1].removeprefix("hostname=")
        for field, value in (pair.split("=") for pair in fields.split(",")):
            points[host, field, int(time) // NANOSECONDS_PER_MILLISECOND] = float(value.rstrip("i"))
    return points


def compare(stored: Points, sent: Points) -> Figures:
    """Counts the values that differ in any bit. A point that is missing or stray is a failure."""
    if missing := sent.keys() - stored.keys():
        raise BenchError(f"it lacks {len(missing):,} points, such as {min(missing)}")
    if stray := stored.keys() - sent.keys():
        raise BenchError(f"it has {len(stray):,} points too many, such as {min(stray)}")
    bits = struct.Struct("d").pack
    altered = sum(bits(stored[key]) != bits(value) for key, value in sent.items())
    return {"compared": len(sent), "altered": altered}
