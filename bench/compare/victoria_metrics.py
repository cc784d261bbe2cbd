"""Debian's VictoriaMetrics, as a single server."""

import json
from collections.abc import Iterable
from pathlib import Path

from bench.compare import debian
from bench.compare.connection import call, responds
from bench.compare.store import SingleServer
from bench.compare.workload import HOUR, Means, Workload
from support.daemon import Daemon, Ports

# Each field of a line becomes a series named cpu_<field>.
ALL_FIELDS = '{__name__=~"cpu_.*"}'


class VictoriaMetrics(SingleServer):
    name = "VictoriaMetrics"
    promise = "in memory"

    def __init__(self, packages_dir: Path) -> None:
        self._package = debian.unpack("victoria-metrics", packages_dir)
        self.version = self._package.version

    def command(self, data_dir: Path, ports: Ports) -> list[str | Path]:
        self.http_address = ports.reserve()
        return [
            self._package.root / "usr/bin/victoria-metrics",
            f"-storageDataPath={data_dir}",
            f"-httpListenAddr={self.http_address}",
            "-retentionPeriod=100y",
            "-search.disableCache",
            # Otherwise every write of old data empties the cache, which is not in use.
            "-search.disableAutoCacheReset",
        ]

    def prepare(self, server: Daemon) -> None:
        server.wait_until(lambda: responds(self.http_address, "/health"), "is ready")

    def finish_load(self) -> None:
        call(self.http_address, "GET", "/internal/force_flush")

    def count_points(self, workload: Workload) -> int:
        span = workload.end - workload.start
        query = f"sum(count_over_time({ALL_FIELDS}[{span}s]) keep_metric_names)"
        reply = call(self.http_address, "GET", "/api/v1/query", query=query, time=workload.end - 1)
        return sum(int(series["value"][1]) for series in json.loads(reply)["data"]["result"])

    def query_means(self, workload: Workload) -> bytes:
        # A window includes its end and not its start, so each ends on an hour's last second.
        return call(
            self.http_address,
            "GET",
            "/api/v1/query_range",
            query=f"avg(avg_over_time({ALL_FIELDS}[1h])) by (__name__, hostname)",
            start=workload.start + HOUR - 1,
            end=workload.end - 1,
            step=HOUR,
        )

    def parse_means(self, reply: bytes) -> Means:
        means = {}
        for series in json.loads(reply)["data"]["result"]:
            host = series["metric"]["hostname"]
            field = series["metric"]["__name__"].removeprefix("cpu_")
            for last_second, mean in series["values"]:
                means[host, field, int(last_second) + 1 - HOUR] = float(mean)
        return means

    def data_files(self, data_dir: Path) -> Iterable[Path]:
        return (file for file in (data_dir / "data").rglob("*") if file.is_file())
