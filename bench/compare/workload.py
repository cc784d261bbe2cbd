"""The generated data: the requests that load it, and the answers that it must give."""

import csv
import itertools
import math
import subprocess
from dataclasses import dataclass
from pathlib import Path

from bench.compare.errors import BenchError

LINES_PER_REQUEST = 10_000
HOUR = 3600

# The mean for each host name, field, and start of an hour in seconds since 1970.
Means = dict[tuple[str, str, int], float]


@dataclass(frozen=True)
class Workload:
    lines_file: Path
    # The offset and size of each request's body in that file.
    requests: list[tuple[int, int]]
    points: int
    means: Means
    # In seconds since 1970. The end is excluded.
    start: int
    end: int

    def check_count(self, count: int) -> None:
        if count != self.points:
            raise BenchError(f"it holds {count:,} points, not {self.points:,}")

    def check_means(self, means: Means) -> None:
        if stray := means.keys() - self.means.keys():
            raise BenchError(f"it gave a mean for {min(stray)}, which has no points")
        for key, expected in self.means.items():
            if key not in means:
                raise BenchError(f"it gave no mean for {key}")
            if not math.isclose(means[key], expected, rel_tol=1e-9):
                raise BenchError(f"its mean for {key} is {means[key]}, not {expected}")


def generate(generator: Path, directory: Path, hosts: int, hours: int, seed: int) -> Workload:
    lines_file, totals_file = directory / "cpu.lp", directory / "totals.csv"
    command = [generator, hosts, hours, seed, lines_file, totals_file]
    subprocess.run([str(word) for word in command], check=True)
    with totals_file.open(newline="") as totals:
        rows = list(csv.DictReader(totals))
    starts = {int(row["hour"]) for row in rows}
    return Workload(
        lines_file=lines_file,
        requests=_split_requests(lines_file),
        points=sum(int(row["count"]) for row in rows),
        means={
            (row["host"], row["field"], int(row["hour"])): int(row["sum"]) / int(row["count"])
            for row in rows
        },
        start=min(starts),
        end=max(starts) + HOUR,
    )


def _split_requests(lines_file: Path) -> list[tuple[int, int]]:
    requests = []
    with lines_file.open("rb") as lines:
        while size := sum(map(len, itertools.islice(lines, LINES_PER_REQUEST))):
            requests.append((lines.tell() - size, size))
    return requests
