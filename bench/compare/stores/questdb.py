"""QuestDB, from its Maven artifact."""

import json
from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from time import perf_counter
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
from bench.compare.stores.store import SingleServer
from bench.compare.tool import Figures, Repetition, Tool
from support.daemon import Ports

VERSION = "9.3.4"
CONFIG = """\
config.validation.strict=true
telemetry.enabled=false
http.net.bind.to={http_address}
line.tcp.net.bind.to={tcp_address}
line.tcp.enabled={tcp}
line.udp.enabled=false
http.min.enabled=false
pg.enabled=false
cairo.mat.view.enabled=false
"""
# By default a worker with nothing to do spins, which shortens its response and costs CPU time.
SPINNING_POOLS = ("shared", "wal.apply", "line.tcp.io", "line.tcp.writer")
NO_SPINNING = "".join(
    f"{pool}.worker.yield.threshold=1\n{pool}.worker.nap.threshold=10\n" for pool in SPINNING_POOLS
)
LOG_CONFIG = """\
writers=stdout
w.stdout.class=io.questdb.log.LogConsoleWriter
w.stdout.level=ERROR
"""
# Enough for the JVM to compile the write path.
WARM_UP_LINES = 1_000_000


class QuestDb(SingleServer):
    version = VERSION
    promise = "in the page cache; a power cut can lose it"
    # Its workers poll, so it never rests. It is done once its log has been applied.
    idle_seconds = 0.0
    query_warm_up_seconds = 1.5
    statistics: Mapping[Query, Statistic] = {Query.HOURLY_P95: nearest_rank_percentile}

    def __init__(
        self, tool: Tool, directory: Path, packages_dir: Path, tcp: bool, spin: bool
    ) -> None:
        """With `tcp`, load() streams lines over TCP, which has no acknowledgement."""
        super().__init__(tool, directory)
        self._jar = packages.fetch_jar("org.questdb", "questdb", VERSION, packages_dir)
        self._tcp = tcp
        self._config = CONFIG if spin else CONFIG + NO_SPINNING
        if tcp:
            self.promise = "(over TCP) never acknowledged"

    def command(self, ports: Ports) -> list[str | Path]:
        self.http_address, self._tcp_address = ports.reserve(), ports.reserve()
        settings = self.data_dir / "conf"
        settings.mkdir(parents=True, exist_ok=True)
        (settings / "log.conf").write_text(LOG_CONFIG)
        (settings / "server.conf").write_text(
            self._config.format(
                http_address=self.http_address,
                tcp_address=self._tcp_address,
                tcp=str(self._tcp).lower(),
            )
        )
        jvm = ["java", "-XX:+UseParallelGC", f"-Dout={settings / 'log.conf'}"]
        return [
            *jvm,
            "-p",
            self._jar,
            "-m",
            "io.questdb/io.questdb.ServerMain",
            "-d",
            self.data_dir,
        ]

    def prepare(self) -> None:
        self.server.wait_until(lambda: responds(self.http_address, "/ping"), "is ready")

    def warm_up(self, fleet: Fleet) -> None:
        rows = max(1, min(fleet.rows, WARM_UP_LINES // fleet.hosts))
        self.load(replace(fleet, rows=rows, table="warm_up"))
        self._await_applied("warm_up")
        self._rows("DROP TABLE warm_up")

    def load(self, fleet: Fleet) -> Figures:
        if not self._tcp:
            return super().load(fleet)
        started = perf_counter()
        self.tool.stream(self._tcp_address, fleet)
        self.server.wait_until(
            lambda: self._row_count(fleet.table) == fleet.hosts * fleet.rows, "has every row"
        )
        return {"points": fleet.points, "seconds": perf_counter() - started}

    def finish_load(self) -> None:
        self._await_applied("cpu")

    def add_index(self) -> None:
        """An index of hosts speeds up some queries, and slows others and the load."""
        self._rows("ALTER TABLE cpu ALTER COLUMN hostname ADD INDEX")
        self._await_applied("cpu")

    def count_points(self) -> int:
        (counts,) = self._rows(f"SELECT {_each('count({})')} FROM cpu")
        return int(sum(counts))

    def ask(self, query: Query, fleet: Fleet, how: Repetition) -> tuple[Figures, Answer]:
        target = "/exec?" + urlencode({"query": _statement(query, fleet)})
        figures, reply = self.tool.get(self.http_address, target, how)
        result = _result(reply)
        by_host = result["columns"][0]["name"] == "hostname"
        rows = result["dataset"] if by_host else (["", *row] for row in result["dataset"])
        return figures, answer_of(
            (host, int(datetime.fromisoformat(time).timestamp()), values)
            for host, time, *values in rows
        )

    def _await_applied(self, table: str) -> None:
        """A write is acknowledged from the log, and can be read only once it is in the table."""

        def applied() -> bool:
            columns = "suspended, writerTxn, sequencerTxn, bufferedTxnSize"
            statement = f"SELECT {columns} FROM wal_tables() WHERE name = '{table}'"
            ((suspended, written, logged, buffered),) = self._rows(statement)
            if suspended:
                raise BenchError(f"it has suspended the table {table}")
            return bool(written == logged and not buffered)

        self.server.wait_until(applied, "has applied its log", PATIENCE_SECONDS)

    def _row_count(self, table: str) -> int:
        if [table] not in self._rows("SELECT table_name FROM tables()"):
            return 0
        return int(self._rows(f"SELECT count() FROM {table}")[0][0])

    def _rows(self, statement: str) -> list[list[Any]]:
        reply = call(self.http_address, "GET", "/exec", query=statement)
        return list(_result(reply).get("dataset", []))


def _each(form: str) -> str:
    return ", ".join(map(form.format, FIELDS))


def _statement(query: Query, fleet: Fleet) -> str:
    start, end = (
        f"'{datetime.fromtimestamp(time, UTC):%Y-%m-%dT%H:%M:%SZ}'" for time in span(query, fleet)
    )
    during = f"timestamp >= {start} AND timestamp < {end}"
    names = ", ".join(f"'{host_name(host)}'" for host in chosen_hosts(query, fleet))

    def hourly(form: str) -> str:
        return f"SELECT hostname, timestamp, {_each(form)} FROM cpu WHERE {during} SAMPLE BY 1h"

    lags = _each("{0}, lag({0}) OVER (PARTITION BY hostname ORDER BY timestamp) old_{0}")
    rises = _each("sum(CASE WHEN {0} < old_{0} THEN {0} ELSE {0} - old_{0} END)")
    return {
        Query.HOURLY_MEAN: hourly("avg({})"),
        # Its histogram has two significant digits, which tell all values up to 100 apart.
        Query.HOURLY_P95: hourly(f"approx_percentile({{}}, {PERCENT / 100}, 2)"),
        Query.HOURLY_STDDEV: hourly("stddev_samp({})"),
        Query.HOURLY_INCREASE: f"SELECT hostname, timestamp_floor('h', timestamp), {rises} "
        f"FROM (SELECT hostname, timestamp, {lags} FROM cpu WHERE {during})",
        Query.LAST_ROW: f"SELECT hostname, timestamp, {_each('{}')} FROM cpu "
        "LATEST ON timestamp PARTITION BY hostname",
        Query.ONE_HOST: "SELECT timestamp, max(usage_user) FROM cpu "
        f"WHERE hostname = {names} AND {during} SAMPLE BY 1m",
        Query.HIGH_CPU_ALL: f"SELECT hostname, timestamp, {_each('{}')} FROM cpu "
        f"WHERE usage_user > {HIGH_CPU} AND {during}",
        Query.CPU_MAX_ALL_8: f"SELECT timestamp, {_each('max({})')} FROM cpu "
        f"WHERE hostname IN ({names}) AND {during} SAMPLE BY 1h",
        Query.GROUPBY_ORDERBY_LIMIT: "SELECT timestamp, max(usage_user) FROM cpu "
        f"WHERE timestamp < {end} SAMPLE BY 1m ORDER BY timestamp DESC LIMIT {LATEST_MINUTES}",
    }[query]


def _result(reply: bytes) -> dict[str, Any]:
    result = dict(json.loads(reply))
    if "error" in result:
        raise BenchError(f"a query failed: {result['error']}")
    return result
