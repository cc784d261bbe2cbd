"""Debian's InfluxDB 1."""

import json
from collections.abc import Iterator, Mapping
from itertools import pairwise
from math import nan
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

from bench.compare.connection import call, responds
from bench.compare.errors import BenchError
from bench.compare.fleet import FIELDS, Fleet, host_name
from bench.compare.process import PATIENCE_SECONDS
from bench.compare.queries import (
    HIGH_CPU,
    LATEST_MINUTES,
    PERCENT,
    Answer,
    Query,
    Statistic,
    answer_of,
    chosen_hosts,
    nearest_rank_percentile,
    span,
)
from bench.compare.stores import packages
from bench.compare.stores.store import DATABASE, SingleServer
from bench.compare.tool import Figures, Repetition, Tool
from support.daemon import Ports
from support.influxdb import influxd_command


def _sum_of_rises(before: bytes, values: bytes) -> float:
    return sum(new - old for old, new in pairwise(before + values) if new > old)


class InfluxDb(SingleServer):
    promise = "synced to disk"
    # It looks for files to compact every second.
    idle_seconds = 2.0
    statistics: Mapping[Query, Statistic] = {
        Query.HOURLY_P95: nearest_rank_percentile,
        Query.HOURLY_INCREASE: _sum_of_rises,
    }

    def __init__(self, tool: Tool, directory: Path, packages_dir: Path) -> None:
        super().__init__(tool, directory)
        self._package = packages.unpack("influxdb", packages_dir)
        self.version = self._package.version

    def command(self, ports: Ports) -> list[str | Path]:
        self.http_address = ports.reserve()
        influxd = self._package.root / "usr/bin/influxd"
        return influxd_command(influxd, self.data_dir, self.http_address, cold_after="3s")

    def prepare(self) -> None:
        self.server.wait_until(lambda: responds(self.http_address, "/ping"), "is ready")
        self._query(f"CREATE DATABASE {DATABASE}")

    def finish_load(self) -> None:
        """It has no command for this, but writes out its cache once that has gone cold."""
        self.server.wait_until(self._log_is_empty, "has written out its cache", PATIENCE_SECONDS)

    def compact(self) -> None:
        """After finish_load(), has it merge each shard into one file, as it would in four hours."""
        self.server.terminate()
        self.server.wrapper = ["env", "INFLUXDB_DATA_COMPACT_FULL_WRITE_COLD_DURATION=1s"]
        self.start()

        def merged() -> bool:
            shards = [file.parent for file in self.data_dir.rglob("*.tsm*")]
            return len(shards) == len(set(shards))

        self.server.wait_until(merged, "has merged its files", PATIENCE_SECONDS)

    def count_points(self) -> int:
        return sum(
            sum(series["values"][0][1:]) for series in self._query("SELECT count(*) FROM cpu")
        )

    def ask(self, query: Query, fleet: Fleet, how: Repetition) -> tuple[Figures, Answer]:
        parameters = {"db": DATABASE, "q": _statement(query, fleet), "epoch": "s"}
        figures, reply = self.tool.get(self.http_address, f"/query?{urlencode(parameters)}", how)
        # Each statement gives further values of the same rows.
        answer: Answer = {}
        for result in _results(reply):
            for key, values in _answer(result).items():
                answer[key] = answer.get(key, ()) + values
        return figures, answer

    def _log_is_empty(self) -> bool:
        try:
            return not any(file.stat().st_size for file in self.data_dir.rglob("*.wal"))
        except FileNotFoundError:
            return False

    def _query(self, statement: str) -> list[dict[str, Any]]:
        (result,) = _results(call(self.http_address, "POST", "/query", db=DATABASE, q=statement))
        return result


def _statement(query: Query, fleet: Fleet) -> str:
    def each(form: str) -> str:
        return ", ".join(map(form.format, FIELDS))

    start, end = span(query, fleet)
    during = f"time >= {start}s AND time < {end}s"
    hosts = " OR ".join(f"hostname = '{host_name(host)}'" for host in chosen_hosts(query, fleet))

    def hourly(columns: str, source: str = "cpu") -> str:
        return f"SELECT {columns} FROM {source} WHERE {during} GROUP BY time(1h), hostname"

    # One statement for all fields would run its whole subquery for each of them.
    rises = "(SELECT non_negative_difference({}) AS rise FROM cpu GROUP BY hostname)"
    return {
        Query.HOURLY_MEAN: hourly(each("mean({})")),
        Query.HOURLY_P95: hourly(each(f"percentile({{}}, {PERCENT})")),
        Query.HOURLY_STDDEV: hourly(each("stddev({})")),
        Query.HOURLY_INCREASE: "; ".join(hourly("sum(rise)", rises.format(f)) for f in FIELDS),
        Query.LAST_ROW: f"SELECT {each('{}')} FROM cpu GROUP BY hostname "
        "ORDER BY time DESC LIMIT 1",
        Query.ONE_HOST: f"SELECT max(usage_user) FROM cpu WHERE {hosts} AND {during} "
        "GROUP BY time(1m)",
        Query.HIGH_CPU_ALL: f"SELECT {each('{}')} FROM cpu WHERE usage_user > {HIGH_CPU} "
        f"AND {during} GROUP BY hostname",
        Query.CPU_MAX_ALL_8: f"SELECT {each('max({})')} FROM cpu WHERE ({hosts}) AND {during} "
        "GROUP BY time(1h)",
        Query.GROUPBY_ORDERBY_LIMIT: f"SELECT max(usage_user) FROM cpu WHERE time < {end}s "
        f"GROUP BY time(1m) ORDER BY time DESC LIMIT {LATEST_MINUTES}",
    }[query]


def _results(reply: bytes) -> Iterator[list[dict[str, Any]]]:
    """The series of each statement."""
    for result in json.loads(reply)["results"]:
        if "error" in result:
            raise BenchError(f"a query failed: {result['error']}")
        yield list(result.get("series", []))


def _answer(result: list[dict[str, Any]]) -> Answer:
    return answer_of(
        (series.get("tags", {}).get("hostname", ""), time, [nan if v is None else v for v in row])
        for series in result
        for time, *row in series["values"]
    )
