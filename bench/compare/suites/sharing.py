"""How long writes take when the server is quiet, and when it is busy with heavy queries."""

import re
from contextlib import ExitStack
from dataclasses import replace

from bench.compare.connection import call
from bench.compare.errors import BenchError
from bench.compare.measure import running_with_usual_load
from bench.compare.queries import Query
from bench.compare.run import VARVE, Run
from bench.compare.stores.varve import Varve
from bench.compare.tool import Figures

QUIET, BUSY = "quiet", "busy"
CLIENTS = 12
HEAVY = Query.HOURLY_P95
LINES, REQUESTS_PER_SECOND = 100, 200
# A stall holds up one request on each connection. With few of them it would not reach the p99.
CONNECTIONS = 32
# For each host. The time runs out first.
ROWS = 10**6


def run(bench: Run) -> None:
    sizes = bench.sizes

    def measure(store: Varve, figures: Figures) -> None:
        # The writes have a table of their own, so that the queries' work stays the same.
        written = replace(sizes.fleet(), rows=ROWS, table="written")
        points = 0.0

        def write(state: str) -> None:
            nonlocal written, points
            timed = bench.tool.post(
                store.http_address,
                written,
                connections=CONNECTIONS,
                lines=LINES,
                lines_per_second=LINES * REQUESTS_PER_SECOND,
                seconds=sizes.small_write_seconds,
            )
            if timed["retries"]:
                raise BenchError(f"it refused {timed['retries']:.0f} writes while {state}")
            rows = int(timed["runs"]) * LINES // written.hosts + 1
            written = replace(written, skip_rows=written.skip_rows + rows)
            points += timed["points"]
            figures.update({f"{name} {state}": value for name, value in timed.items()})

        with running_with_usual_load(store, sizes):
            write("warming up")
            write(QUIET)
            with ExitStack() as clients:
                for _ in range(CLIENTS):
                    clients.enter_context(
                        bench.tool.querying(store.grpc_address, HEAVY, sizes.fleet(), store.log_dir)
                    )
                store.server.wait_until(lambda: _answered(store) >= CLIENTS, "answers the clients")
                before = _answered(store)
                write(BUSY)
                answered = _answered(store) - before
            figures["queries_per_second"] = answered / figures[f"seconds {BUSY}"]
            if (count := store.count_points(written.table)) != points:
                raise BenchError(f"it holds {count:,} of the {points:,.0f} points written")

    bench.case(VARVE, bench.varve(), measure)


def _answered(store: Varve) -> int:
    """How many queries have succeeded."""
    metrics = call(store.http_address, "GET", "/metrics").decode()
    series = r'^varve_requests_total\{api="grpc",code="OK",method="Query"\} (\S+)$'
    return sum(int(float(count)) for count in re.findall(series, metrics, re.MULTILINE))
