"""Plain SQL through PostgreSQL, beside the SDK's own calls and beside an ordinary table."""

import functools
import json
import operator
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

from bench.compare.errors import BenchError
from bench.compare.fleet import FIELDS, Fleet, host_name
from bench.compare.measure import settle
from bench.compare.queries import (
    HIGH_CPU,
    LATEST_MINUTES,
    Answer,
    Query,
    Truth,
    answer_of,
    check,
    chosen_hosts,
    span,
)
from bench.compare.run import VARVE, Run
from bench.compare.sizes import SCALE
from bench.compare.stores.store import DATABASE
from bench.compare.stores.varve import Varve
from bench.compare.suites.query_times import HOT, SEALED
from bench.compare.tool import Figures, Repetition
from support.postgres import Postgres

NAME = "sql"
QUERIES = (
    Query.HOURLY_MEAN,
    Query.LAST_ROW,
    Query.ONE_HOST,
    Query.HIGH_CPU_ALL,
    Query.CPU_MAX_ALL_8,
    Query.GROUPBY_ORDERBY_LIMIT,
)
# What SQL on Varve is compared with.
NATIVE, POSTGRES = "Native call", "PostgreSQL alone"
# The figures, besides those of the queries, which are like "last-row hot Native call".
SENDING, LOCAL_MEAN = "sending_seconds", "local_mean_seconds"
SCAN_RATE, WIDE_SCAN_RATE = "scan_rows_per_second", "wide_scan_rows_per_second"
SCAN_PEAK, SHORT_SCAN_PEAK = "scan_peak_bytes", "short_scan_peak_bytes"
COPY_RATE = "copy_rows_per_second"

# Of each query, however slow it is.
LEAST_RUNS = 3
# The ordinary tables fit in the buffers, and their groups in the working memory.
SETTINGS = {
    "shared_preload_libraries": "varve",
    "shared_buffers": "1GB",
    "work_mem": "256MB",
    "random_page_cost": "1.1",
}
ROW = ", ".join(["hostname", "time", *FIELDS])
HOURS, MINUTES = (f"date_bin('1 {unit}', time, '2000-01-01Z')" for unit in ("hour", "minute"))


def run(bench: Run) -> None:
    bench.case(VARVE, bench.varve(), functools.partial(_measure, bench))


def statement(query: Query, fleet: Fleet) -> str:
    """One of QUERIES, on the table of the fleet's name."""
    start, end = map(_timestamp, span(query, fleet))
    table, during = fleet.table, f"time >= {start} AND time < {end}"
    hosts = ", ".join(f"'{host_name(host)}'" for host in chosen_hosts(query, fleet))
    means, maxima = (", ".join(f"{name}({field})" for field in FIELDS) for name in ("avg", "max"))
    return {
        Query.HOURLY_MEAN: f"SELECT hostname, {HOURS} AS hour, {means} FROM {table}"
        f" WHERE {during} GROUP BY 1, 2 ORDER BY 1, 2",
        Query.LAST_ROW: f"SELECT DISTINCT ON (hostname) {ROW} FROM {table}"
        " ORDER BY hostname, time DESC",
        Query.ONE_HOST: f"SELECT {MINUTES} AS minute, max(usage_user) FROM {table}"
        f" WHERE hostname = {hosts} AND {during} GROUP BY 1 ORDER BY 1",
        Query.HIGH_CPU_ALL: f"SELECT {ROW} FROM {table} WHERE usage_user > {HIGH_CPU} AND {during}",
        Query.CPU_MAX_ALL_8: f"SELECT {HOURS} AS hour, {maxima} FROM {table}"
        f" WHERE hostname IN ({hosts}) AND {during} GROUP BY 1 ORDER BY 1",
        Query.GROUPBY_ORDERBY_LIMIT: f"SELECT {MINUTES} AS minute, max(usage_user) FROM {table}"
        f" WHERE time < {end} GROUP BY 1 ORDER BY 1 DESC LIMIT {LATEST_MINUTES}",
    }[query]


def parse_result(result: bytes) -> Answer:
    """Each row is a host's name if the query has one, a time, and values."""
    header, *rows = (line.split("\t") for line in result.decode().splitlines())
    if header[0] != "hostname":
        rows = [["", *row] for row in rows]
    if any("" in row[1:] for row in rows):
        raise BenchError("it gave a NULL")
    return answer_of(
        (host, int(datetime.fromisoformat(time).timestamp()), values)
        for host, time, *values in rows
    )


def rows_from_varve(plan: dict[str, Any]) -> int:
    """How many rows the foreign scans gave, in a plan from EXPLAIN (ANALYZE, FORMAT JSON)."""
    if plan["Node Type"] == "Foreign Scan":
        return int(plan["Actual Rows"] * plan["Actual Loops"])
    return sum(map(rows_from_varve, plan.get("Plans", [])))


def _timestamp(seconds: int) -> str:
    return f"'{datetime.fromtimestamp(seconds, UTC):%Y-%m-%d %H:%M:%S}Z'"


def _measure(bench: Run, store: Varve, figures: Figures) -> None:
    with store.running(), Postgres(bench.paths.varve, store.log_dir, SETTINGS) as postgres:
        _Suite(bench, store, postgres, figures).measure()


class _Suite:
    def __init__(self, bench: Run, store: Varve, postgres: Postgres, figures: Figures) -> None:
        self._tool = bench.tool
        self._sizes = sizes = bench.sizes
        self._store = store
        self._postgres = postgres
        self._figures = figures
        self._fleet = sizes.fleet()
        self._copied = replace(self._fleet, table="copied")
        self._values = bench.tool.values(self._fleet)
        self._expected = functools.cache(Truth(self._fleet, self._values).answer)
        warm_up = store.query_warm_up_seconds * sizes.patience
        self._repetition = Repetition(warm_up, sizes.query_seconds, LEAST_RUNS)

    def measure(self) -> None:
        self._load()
        wrong = self._time_queries(HOT)
        self._store.finish_load()
        wrong += self._time_queries(SEALED)
        for step in self._time_sending, self._time_local_mean, self._time_scans, self._time_copy:
            try:
                step()
            except BenchError as error:
                wrong.append(str(error))
        if wrong:
            raise BenchError("; ".join(wrong))

    def _load(self) -> None:
        self._store.load(self._fleet)
        # One row, which COPY later writes again, gives that table its columns.
        self._store.load(replace(self._copied, hosts=1, rows=1))
        self._postgres.psql(f"""
            CREATE EXTENSION varve;
            CREATE SERVER fleet FOREIGN DATA WRAPPER varve
                OPTIONS (address '{self._store.grpc_address}');
            CREATE USER MAPPING FOR CURRENT_USER SERVER fleet;
            IMPORT FOREIGN SCHEMA {DATABASE} FROM SERVER fleet INTO public;
            ANALYZE {self._fleet.table};
        """)

    def _time_queries(self, state: str) -> list[str]:
        """Returns what went wrong."""
        settle(self._store, self._sizes)
        wrong = []
        for query in QUERIES:
            name = f"{query} {state}"
            try:
                timings, answer = self._store.ask(query, self._fleet, self._repetition)
                check(answer, self._expected(query))
                self._figures[f"{name} {NATIVE}"] = timings["p50_seconds"]
            except BenchError as error:
                wrong.append(f"{name}, through the SDK: {error}")
            try:
                self._time(name, statement(query, self._fleet), query)
            except BenchError as error:
                wrong.append(str(error))
        return wrong

    def _time_sending(self) -> None:
        self._postgres.psql(f"""
            CREATE TABLE high_cpu AS {statement(Query.HIGH_CPU_ALL, self._fleet)};
            VACUUM (FREEZE, ANALYZE) high_cpu;
            CHECKPOINT;
        """)
        self._time(SENDING, "SELECT * FROM high_cpu", Query.HIGH_CPU_ALL)

    def _time_local_mean(self) -> None:
        # Without the statistics the planner takes nearly every row for a group of its own.
        self._postgres.psql(f"""
            CREATE TABLE local_cpu AS SELECT {ROW} FROM {self._fleet.table};
            CREATE INDEX ON local_cpu (hostname, time DESC);
            CREATE INDEX ON local_cpu (time DESC);
            CREATE STATISTICS hours (ndistinct) ON hostname, ({HOURS}) FROM local_cpu;
            VACUUM (FREEZE, ANALYZE) local_cpu;
            CHECKPOINT;
        """)
        local = replace(self._fleet, table="local_cpu")
        self._time(LOCAL_MEAN, statement(Query.HOURLY_MEAN, local), Query.HOURLY_MEAN)

    def _time(self, name: str, text: str, query: Query) -> None:
        """Adds the figure if the statement gives the query's answer."""
        try:
            timings, result = self._tool.sql(self._postgres.url(), text, self._repetition)
            check(parse_result(result), self._expected(query))
        except BenchError as error:
            raise BenchError(f"{name}: {error}") from error
        self._figures[name] = timings["p50_seconds"]

    def _time_scans(self) -> None:
        """Arithmetic on fields is never pushed, so PostgreSQL must be given every row."""
        fleet, values, figures = self._fleet, self._values, self._figures
        short = replace(fleet, rows=fleet.rows // SCALE)
        products = sum(map(operator.mul, values[:: len(FIELDS)], values[1 :: len(FIELDS)]))
        figures[SCAN_RATE], _ = self._scan(" * ".join(FIELDS[:2]), fleet, products)
        total = " + ".join(FIELDS)
        figures[WIDE_SCAN_RATE], figures[SCAN_PEAK] = self._scan(total, fleet, sum(values))
        _, figures[SHORT_SCAN_PEAK] = self._scan(total, short, sum(values[: short.points]))

    def _scan(self, expression: str, fleet: Fleet, expected: int) -> tuple[float, float]:
        """Sums the expression. Returns the rows a second, and the backend's peak memory."""
        rows = fleet.hosts * fleet.rows
        text = f"SELECT sum({expression}) FROM {fleet.table} WHERE time < {_timestamp(fleet.end)}"
        explained = self._postgres.psql(f"EXPLAIN (ANALYZE, TIMING OFF, FORMAT JSON) {text}")
        if (scanned := rows_from_varve(json.loads(explained)[0]["Plan"])) != rows:
            raise BenchError(f"{text} took {scanned:,} rows from Varve, not {rows:,}")
        timings, result = self._tool.sql(self._postgres.url(), text, self._repetition)
        if (given := result.decode().split()[-1]) != str(expected):
            raise BenchError(f"{text} gave {given}, not {expected}")
        return rows / timings["p50_seconds"], timings["backend_peak_bytes"]

    def _time_copy(self) -> None:
        sent = self._tool.copy(self._postgres.url(), self._copied)
        stored = self._store.read_back(self._copied)
        if stored != {"compared": self._copied.points, "altered": 0}:
            raise BenchError(f"COPY sent {self._copied.points:,} points, and Varve has {stored}")
        self._figures[COPY_RATE] = sent["rows"] / sent["seconds"]
