"""Debian's InfluxDB 1."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from bench.compare import debian
from bench.compare.connection import call, responds
from bench.compare.errors import BenchError
from bench.compare.store import DATABASE, SingleServer
from bench.compare.workload import Means, Workload
from support.daemon import Daemon, Ports

# Debian spells the switch for usage reports one way and upstream the other.
CONFIG = """\
reporting-enabled = false
reporting-disabled = true
bind-address = "127.0.0.1:0"

[meta]
dir = {meta}

[data]
dir = {data}
wal-dir = {wal}
query-log-enabled = false
cache-snapshot-write-cold-duration = "3s"

[monitor]
store-enabled = false

[http]
bind-address = "{http_address}"
log-enabled = false
"""


class InfluxDb(SingleServer):
    name = "InfluxDB"
    promise = "synced to disk"

    def __init__(self, packages_dir: Path) -> None:
        self._package = debian.unpack("influxdb", packages_dir)
        self.version = self._package.version

    def command(self, data_dir: Path, ports: Ports) -> list[str | Path]:
        self.http_address = ports.reserve()
        config = data_dir.with_name("influxdb.conf")
        config.write_text(
            CONFIG.format(
                http_address=self.http_address,
                **{name: json.dumps(str(data_dir / name)) for name in ("meta", "data", "wal")},
            )
        )
        return [self._package.root / "usr/bin/influxd", "run", "-config", config]

    def prepare(self, server: Daemon) -> None:
        server.wait_until(lambda: responds(self.http_address, "/ping"), "is ready")
        _series(self._query(f"CREATE DATABASE {DATABASE}"))

    def finish_load(self) -> None:
        """It has no command for this, but writes out its cache once that has gone cold."""

    def count_points(self, workload: Workload) -> int:
        reply = self._query("SELECT count(*) FROM cpu")
        return sum(sum(series["values"][0][1:]) for series in _series(reply))

    def query_means(self, workload: Workload) -> bytes:
        return self._query(
            f"SELECT mean(*) FROM cpu WHERE time >= {workload.start}s AND time < {workload.end}s "
            "GROUP BY time(1h), hostname"
        )

    def parse_means(self, reply: bytes) -> Means:
        means = {}
        for series in _series(reply):
            fields = [column.removeprefix("mean_") for column in series["columns"][1:]]
            for hour, *row in series["values"]:
                for field, mean in zip(fields, row, strict=True):
                    if mean is not None:
                        means[series["tags"]["hostname"], field, hour] = float(mean)
        return means

    def data_files(self, data_dir: Path) -> Iterable[Path]:
        return data_dir.rglob("*.tsm")

    def _query(self, statement: str) -> bytes:
        return call(self.http_address, "POST", "/query", db=DATABASE, q=statement, epoch="s")


def _series(reply: bytes) -> list[dict[str, Any]]:
    (result,) = json.loads(reply)["results"]
    if "error" in result:
        raise BenchError(f"a query failed: {result['error']}")
    return list(result.get("series", []))
