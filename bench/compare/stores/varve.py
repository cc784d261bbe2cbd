"""Varve, with its default settings."""

import csv
import subprocess
from collections.abc import Iterable, Sequence
from pathlib import Path

from bench.compare.connection import responds
from bench.compare.errors import BenchError
from bench.compare.fleet import FIELDS, Fleet
from bench.compare.points import Points
from bench.compare.process import PATIENCE_SECONDS
from bench.compare.queries import Answer, Query, answer_of
from bench.compare.stores.store import SingleServer, SizedStore
from bench.compare.tool import Figures, Repetition, Tool
from support.daemon import Ports


class VarveClient(SizedStore):
    """What is the same for one server and for a cluster."""

    # A seal returns when it is done, so this is only for what follows it.
    idle_seconds = 1.0
    grpc_address = ""

    def __init__(
        self, tool: Tool, directory: Path, executable: Path, sdk: bool, flags: Sequence[str]
    ) -> None:
        """With `sdk`, load() uses the SDK in place of line protocol."""
        super().__init__(tool, directory)
        self._executable = executable
        self._sdk = sdk
        self._flags = flags
        self.version = self._run("--version").split()[-1]

    def load(self, fleet: Fleet) -> Figures:
        return self.tool.write(self.grpc_address, fleet) if self._sdk else super().load(fleet)

    def finish_load(self) -> None:
        self._run("flush", "--seal")

    def index_shapes(self, fields: Iterable[str], window: int) -> None:
        self._run("table", "alter", "cpu", *(f"--similar={field}={window}" for field in fields))
        self.finish_load()

    def count_points(self, table: str = "cpu", *flags: str) -> int:
        _, *rows = self._query(table, "--agg", "count", *flags)
        return sum(int(count) for row in rows for count in row)

    def ask(self, query: Query, fleet: Fleet, how: Repetition) -> tuple[Figures, Answer]:
        figures, result = self.tool.query(self.grpc_address, query, fleet, how)
        return figures, _parse_result(*csv.reader(result.decode().splitlines()))

    def stale_means(self) -> Answer:
        """The answer to Query.HOURLY_MEAN from whichever replicas are up."""
        flags = ["--agg", "avg", "--every", "1h", "--group-by", "hostname", "--allow-stale"]
        rows = self._query("cpu", *flags, "--epoch", "ns")
        return _parse_result(*([host, time, *values] for time, host, *values in rows))

    def compact(self) -> None:
        """The seal has done it."""

    def data_files(self) -> Iterable[Path]:
        suffixes = (".tsfile", ".idx", ".tbd")
        return (file for file in self.data_dir.rglob("*") if file.suffix in suffixes)

    def read_points(self) -> Points:
        header, *rows = self._query("cpu", "--epoch", "ms")
        return {
            (device.removeprefix("hostname="), field, int(time)): float(cell)
            for time, device, *cells in rows
            for field, cell in zip(header[2:], cells, strict=True)
            if cell
        }

    def read_back(self, fleet: Fleet) -> Figures:
        return self.tool.verify(self.grpc_address, fleet)

    def _query(self, *arguments: str) -> list[list[str]]:
        return list(csv.reader(self._run("query", *arguments, "--format", "csv").splitlines()))

    def _run(self, *arguments: str) -> str:
        result = subprocess.run(
            [self._executable, *arguments],
            env={"VARVE_SERVER": self.grpc_address},
            capture_output=True,
            timeout=PATIENCE_SECONDS,
        )
        if result.returncode != 0:
            reason = result.stderr.decode(errors="replace").strip()
            raise BenchError(f"varve {' '.join(arguments)} failed: {reason}")
        return result.stdout.decode()


class Varve(VarveClient, SingleServer):
    promise = "synced to disk"

    def command(self, ports: Ports) -> list[str | Path]:
        self.grpc_address, self.http_address = ports.reserve(), ports.reserve()
        listen = ["--listen", self.grpc_address, "--http-listen", self.http_address]
        return [self._executable, "serve", "--data-dir", self.data_dir, *listen, *self._flags]

    def prepare(self) -> None:
        self.server.wait_until(
            lambda: (
                "ready: gRPC on" in self.server.log() and responds(self.http_address, "/readyz")
            ),
            "is ready",
            PATIENCE_SECONDS,
        )


def _parse_result(header: list[str], *rows: list[str]) -> Answer:
    """Each row is a host's name, a time in nanoseconds, and columns named like `f` or `max(f)`."""
    names = [column.rpartition("(")[2].removesuffix(")") for column in header]
    order = sorted(range(2, len(names)), key=lambda column: FIELDS.index(names[column]))
    return answer_of((row[0], int(row[1]) // 10**9, [row[i] for i in order]) for row in rows)
