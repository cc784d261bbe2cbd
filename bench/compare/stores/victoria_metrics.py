"""Debian's VictoriaMetrics, as a single server."""

import json
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from urllib.parse import urlencode

from bench.compare import points
from bench.compare.connection import call, responds
from bench.compare.fleet import FIELDS, HOUR, INTERVAL, Fleet, host_name
from bench.compare.process import PATIENCE_SECONDS, wait_until_idle
from bench.compare.queries import (
    MINUTE,
    PERCENT,
    Answer,
    Query,
    Statistic,
    answer_of,
    chosen_hosts,
    population_stddev,
    span,
)
from bench.compare.stores import packages
from bench.compare.stores.store import SingleServer, SizedStore
from bench.compare.tool import Figures, Repetition, Tool
from support.daemon import Ports

# Each field of a line becomes a series named cpu_<field>.
ALL_FIELDS = '__name__=~"cpu_.*"'
# Its export is JSON, which is too slow for all of a large fleet.
READ_BACK_HOSTS = 20


def _increase_pure(before: bytes, values: bytes) -> float:
    """A series starts from 0, and a fall of under an eighth is no reset and counts for nothing."""
    return sum(
        new if 8 * (old - new) >= old else max(0, new - old)
        for old, new in pairwise((before or bytes(1)) + values)
    )


class VictoriaMetrics(SingleServer, SizedStore):
    promise = "in memory; a crash can lose it"
    # It looks for parts to merge every second.
    idle_seconds = 2.0
    statistics: Mapping[Query, Statistic] = {
        Query.HOURLY_STDDEV: population_stddev,
        Query.HOURLY_INCREASE: _increase_pure,
    }

    def __init__(self, tool: Tool, directory: Path, packages_dir: Path) -> None:
        super().__init__(tool, directory)
        self._package = packages.unpack("victoria-metrics", packages_dir)
        self.version = self._package.version

    def command(self, ports: Ports) -> list[str | Path]:
        self.http_address = ports.reserve()
        return [
            self._package.root / "usr/bin/victoria-metrics",
            f"-storageDataPath={self.data_dir}",
            f"-httpListenAddr={self.http_address}",
            "-retentionPeriod=100y",
            "-search.disableCache",
            # Otherwise every write of old data empties the cache, which is not in use.
            "-search.disableAutoCacheReset",
        ]

    def prepare(self) -> None:
        self.server.wait_until(lambda: responds(self.http_address, "/health"), "is ready")

    def finish_load(self) -> None:
        call(self.http_address, "GET", "/internal/force_flush")

    def count_points(self) -> int:
        return self._metric(r'vm_rows\{type="storage/\w+"\}')

    def ask(self, query: Query, fleet: Fleet, how: Repetition) -> tuple[Figures, Answer] | None:
        if (asked := _expression(query, fleet)) is None:
            return None
        expression, step = asked
        start, end = span(query, fleet)
        if query is Query.LAST_ROW:
            start = end - step
        # A window includes its end and not its start, so each ends on its bucket's last second.
        times = {"start": start + step - 1, "end": end - 1, "step": step}
        target = "/api/v1/query_range?" + urlencode({"query": expression, **times})
        figures, reply = self.tool.get(self.http_address, target, how)
        rows: dict[tuple[str, int], dict[int, str]] = defaultdict(dict)
        for series in json.loads(reply)["data"]["result"]:
            field = FIELDS.index(series["metric"]["__name__"].removeprefix("cpu_"))
            for time, value in series["values"]:
                rows[series["metric"].get("hostname", ""), int(time) + 1 - step][field] = value
        return figures, answer_of(
            (*key, map(row.__getitem__, sorted(row))) for key, row in rows.items()
        )

    def compact(self) -> None:
        call(self.http_address, "GET", "/internal/force_merge")
        # The merge starts after the reply.
        wait_until_idle(self.processes, self.idle_seconds / 2)
        self.server.wait_until(
            lambda: self._metric("vm_active_force_merges") == 0, "has merged", PATIENCE_SECONDS
        )

    def data_files(self) -> Iterable[Path]:
        return (file for file in (self.data_dir / "data").rglob("*") if file.is_file())

    def read_points(self, selector: str = ALL_FIELDS) -> points.Points:
        reply = call(self.http_address, "GET", "/api/v1/export", **{"match[]": f"{{{selector}}}"})
        stored: points.Points = {}
        for series in map(json.loads, reply.splitlines()):
            host, name = series["metric"]["hostname"], series["metric"]["__name__"]
            for time, value in zip(series["timestamps"], series["values"], strict=True):
                stored[host, name.removeprefix("cpu_"), time] = float(value)
        return stored

    def read_back(self, fleet: Fleet) -> Figures:
        sample = replace(fleet, hosts=min(fleet.hosts, READ_BACK_HOSTS))
        stored = self.read_points(_any_host(range(sample.hosts)))
        return points.compare(stored, points.from_lines(self.tool.lines(sample)))

    def _metric(self, pattern: str) -> int:
        text = call(self.http_address, "GET", "/metrics").decode()
        values = re.findall(rf"^{pattern} (\d+)$", text, re.MULTILINE)
        assert values, f"it has no metric like {pattern}"
        return sum(map(int, values))


def _any_host(hosts: Iterable[int]) -> str:
    return f'hostname=~"{"|".join(map(host_name, hosts))}"'


def _expression(query: Query, fleet: Fleet) -> tuple[str, int] | None:
    """The MetricsQL and the width of its buckets."""
    hosts = chosen_hosts(query, fleet)
    hour, by_host = f"{{{ALL_FIELDS}}}[1h]", "by (__name__, hostname)"
    match query:
        case Query.HOURLY_MEAN:
            return f"avg(avg_over_time({hour})) {by_host}", HOUR
        case Query.HOURLY_P95:
            return f"avg(quantile_over_time({PERCENT / 100}, {hour})) {by_host}", HOUR
        case Query.HOURLY_STDDEV:
            return f"avg(stddev_over_time({hour}) keep_metric_names) {by_host}", HOUR
        case Query.HOURLY_INCREASE:
            return f"avg(increase_pure({hour}) keep_metric_names) {by_host}", HOUR
        case Query.LAST_ROW:
            return f"last_over_time({{{ALL_FIELDS}}}[{INTERVAL}s])", INTERVAL
        case Query.ONE_HOST:
            series = f'cpu_usage_user{{hostname="{host_name(hosts[0])}"}}'
            return f"max(max_over_time({series}[1m])) by (__name__)", MINUTE
        case Query.CPU_MAX_ALL_8:
            series = f"{{{ALL_FIELDS},{_any_host(hosts)}}}"
            return f"max(max_over_time({series}[1h])) by (__name__)", HOUR
        case Query.HIGH_CPU_ALL | Query.GROUPBY_ORDERBY_LIMIT:
            # It has no rows to filter by one field, and no way to ask for the newest buckets.
            return None
