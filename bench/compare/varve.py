"""Varve, with its default settings."""

import csv
import subprocess
from collections.abc import Iterable
from datetime import datetime
from pathlib import Path

from bench.compare.errors import BenchError
from bench.compare.process import PATIENCE_SECONDS
from bench.compare.store import SingleServer, Store
from bench.compare.workload import Means, Workload
from support.daemon import Daemon, Ports


class VarveClient(Store):
    """What is the same for one server and for a cluster."""

    seals = True

    def __init__(self, executable: Path) -> None:
        self._executable = executable
        self._grpc_address = ""
        self.version = self._run("--version").decode().split()[-1]

    def finish_load(self) -> None:
        self._run("flush", "--seal")

    def count_points(self, workload: Workload) -> int:
        return self._count()

    def query_means(self, workload: Workload) -> bytes:
        return self._means()

    def parse_means(self, reply: bytes) -> Means:
        means = {}
        for row in csv.DictReader(reply.decode().splitlines()):
            hour = int(datetime.fromisoformat(row.pop("time")).timestamp())
            tags = dict(tag.split("=") for tag in row.pop("device").split(","))
            for column, mean in row.items():
                field = column.removeprefix("avg(").removesuffix(")")
                means[tags["hostname"], field, hour] = float(mean)
        return means

    def data_files(self, data_dir: Path) -> Iterable[Path]:
        return (file for file in data_dir.rglob("*") if file.suffix in (".tsfile", ".idx", ".tbd"))

    def _count(self, *flags: str) -> int:
        reply = self._run("query", "cpu", "--agg", "count", "--format", "csv", *flags)
        rows = list(csv.reader(reply.decode().splitlines()))
        return sum(int(count) for row in rows[1:] for count in row)

    def _means(self, *flags: str) -> bytes:
        grouping = ["--every", "1h", "--group-by", "device"]
        return self._run("query", "cpu", "--agg", "avg", *grouping, "--format", "csv", *flags)

    def _run(self, *arguments: str) -> bytes:
        result = subprocess.run(
            [self._executable, *arguments],
            env={"VARVE_SERVER": self._grpc_address},
            capture_output=True,
            timeout=PATIENCE_SECONDS,
        )
        if result.returncode != 0:
            reason = result.stderr.decode(errors="replace").strip()
            raise BenchError(f"varve {' '.join(arguments)} failed: {reason}")
        return result.stdout


class Varve(VarveClient, SingleServer):
    name = "Varve"
    promise = "synced to disk"

    def command(self, data_dir: Path, ports: Ports) -> list[str | Path]:
        self._grpc_address, self.http_address = ports.reserve(), ports.reserve()
        listen = ["--listen", self._grpc_address, "--http-listen", self.http_address]
        return [self._executable, "serve", "--data-dir", data_dir, *listen]

    def prepare(self, server: Daemon) -> None:
        server.wait_until(lambda: "ready: gRPC on" in server.log(), "is ready")
